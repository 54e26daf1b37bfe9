"""Imports a dictionary from QuickFIX's XML."""

from pathlib import Path
from xml.etree.ElementTree import Element

from b3pcap.codecs.fix.dictionary import MAX_TAG, Dictionary, Field, Message
from b3pcap.codecs.fix.layout import Members
from b3pcap.codecs.xml_file import read_root
from b3pcap.errors import InputError
from b3pcap.text import printable

MAX_DEPTH = 32  # of groups and components within each other
MAX_MEMBERS = 1_000_000  # of all messages together, with their components written out


def load(path: Path) -> Dictionary:
    try:
        return _Importer(read_root(path)).dictionary()
    except ValueError as error:
        raise InputError(f"{path}: {printable(str(error))}") from None


class _Importer:
    def __init__(self, root: Element) -> None:
        if root.tag != "fix":
            raise ValueError(f"not a QuickFIX dictionary: its root element is <{root.tag}>, not <fix>")
        self._root = root
        self._fields: dict[int, Field] = {}
        self._tags: dict[str, int] = {}
        for tag, known in map(_field, root.iterfind("fields/field")):
            self._fields.setdefault(tag, known)  # B3 defines a few tags twice, under two spellings, and uses both
            if self._tags.setdefault(known.name, tag) != tag:
                raise ValueError(f"two fields are named {known.name}")
        self._components = {_word(part, "name"): part for part in root.iterfind("components/component")}
        self._member_count = 0

    def dictionary(self) -> Dictionary:
        header, trailer = (self._members(self._root.find(name), 0) for name in ("header", "trailer"))
        messages = {
            _word(message, "msgtype"): Message(_word(message, "name"), self._members(message, 0))
            for message in self._root.iterfind("messages/message")
        }
        return Dictionary(self._fields, header, trailer, messages)

    def _members(self, parent: Element | None, depth: int) -> Members:
        members: dict[int, Members] = {}
        for element in () if parent is None else parent:
            if element.tag not in ("field", "group", "component"):
                continue
            name = _word(element, "name")
            self._member_count += 1
            if depth > MAX_DEPTH:
                raise ValueError(f"{name} is nested deeper than the limit of {MAX_DEPTH}")
            if self._member_count > MAX_MEMBERS:
                raise ValueError(f"the messages have more than the limit of {MAX_MEMBERS:,} members")
            if name not in (self._components if element.tag == "component" else self._tags):
                raise ValueError(f"the {element.tag} {name} is used but not defined")
            if element.tag == "component":
                members.update(self._members(self._components[name], depth + 1))
            else:
                members[self._tags[name]] = self._members(element, depth + 1) or members.get(self._tags[name], {})
        return members


def _field(element: Element) -> tuple[int, Field]:
    name, number = _word(element, "name"), _word(element, "number")
    if not number.isdecimal() or not 0 < int(number) <= MAX_TAG:
        raise ValueError(f"the number of the field {name} is '{number}', not one from 1 to {MAX_TAG:,}")
    values = {
        wire: "_".join((value.get("description") or wire).split()) or wire
        for value in element.iterfind("value")
        if (wire := value.get("enum"))
    }
    return int(number), Field(name, _word(element, "type").lower(), values)


def _word(element: Element, attribute: str) -> str:
    if word := "_".join(element.get(attribute, "").split()):
        return word
    raise ValueError(f"a <{element.tag}> has no {attribute}")
