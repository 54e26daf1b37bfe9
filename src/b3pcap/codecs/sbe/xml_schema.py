"""Reads an SBE schema from its XML."""

import re
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from b3pcap.codecs.sbe.model import DTYPES, Field, Group, Schema, Template, Type, default_null
from b3pcap.codecs.xml_file import read_root, tag_of
from b3pcap.errors import InputError
from b3pcap.text import printable

MAX_UINT16 = 0xFFFF  # bounds ids, versions and block lengths, as the message header does
MAX_TAG = 2**31 - 1
MAX_DECIMAL_PLACES = 18
MAX_NESTING = 8
MAX_FIELDS = 200_000  # composites that refer to composites can multiply without end


class _SchemaError(Exception):
    pass


def read_xml(path: Path) -> Schema:
    try:
        return _Importer(read_root(path)).schema()
    except _SchemaError as error:
        raise InputError(f"{path}: {printable(str(error))}") from None


def _attribute(element: Element, name: str) -> str:
    if not (value := element.get(name, "").strip()):
        raise _SchemaError(f"<{tag_of(element)}> {element.get('name', '')} has no {name}")
    return value


def _integer(text: str, what: str, low: int = 0, high: int = MAX_UINT16) -> int:
    if not re.fullmatch(r"\s*[-+]?[0-9]{1,20}\s*", text) or not low <= int(text) <= high:
        raise _SchemaError(f"{what} is '{text}', not a whole number from {low} to {high}")
    return int(text)


def _value(text: str, primitive: str, what: str) -> int:
    limits = np.iinfo(DTYPES[primitive])
    return _integer(text, what, int(limits.min), int(limits.max))


def _optional(field: Field) -> Field:
    if field.null is not None or field.type.kind == "set":
        return field
    return field._replace(null=default_null(field.type.primitive) if field.type.is_numeric else 0)


def _end(fields: Iterable[Field]) -> int:
    return max((field.end for field in fields), default=0)


class _Importer:
    """Resolves each type to a nameless Field, since a type may bring a null value or a constant with it."""

    def __init__(self, root: Element) -> None:
        self.root = root
        self.types = {each.get("name"): each for types in root if tag_of(types) == "types" for each in types}
        self.fields_read = 0

    def schema(self) -> Schema:
        if tag_of(self.root) != "messageschema":
            raise _SchemaError(f"not an SBE schema: the root element is <{tag_of(self.root)}>, not <messageSchema>")
        if self.root.get("byteOrder", "littleEndian") != "littleEndian":
            raise _SchemaError("only little-endian schemas are supported")
        templates: dict[int, Template] = {}
        for element in self.root.iter():
            if tag_of(element) == "message":
                try:
                    template = self.template(element)
                except _SchemaError as error:
                    raise _SchemaError(f"message {element.get('name', '')}: {error}") from None
                if templates.setdefault(template.id, template) is not template:
                    raise _SchemaError(f"two messages have the id {template.id}")
        if not templates:
            raise _SchemaError("the schema has no message")
        return Schema(
            _integer(_attribute(self.root, "id"), "the schema's id"),
            _integer(self.root.get("version", "0"), "the schema's version"),
            printable(self.root.get("semanticVersion", "unnamed")),
            templates,
        )

    def template(self, message: Element) -> Template:
        block_length, fields = self.block(message)
        sections = [self.section(child) for child in message if tag_of(child) in ("group", "data")]
        number = _integer(_attribute(message, "id"), "its id")
        return Template(number, _attribute(message, "name"), block_length, fields, tuple(sections))

    def block(self, parent: Element) -> tuple[int, tuple[Field, ...]]:
        fields = self.laid_out([child for child in parent if tag_of(child) == "field"], 0)
        return _integer(parent.get("blockLength", str(_end(fields))), "blockLength", _end(fields)), fields

    def section(self, element: Element) -> Group | Field:
        name = _attribute(element, "name")
        number = _integer(element.get("id", "0"), f"the id of {name}", high=MAX_TAG)
        if tag_of(element) == "data":
            (length,) = self.counters(_attribute(element, "type"), 1)
            return Field(name, number, Type("data", length))
        if any(tag_of(child) in ("group", "data") for child in element):
            raise _SchemaError(f"group {name}: groups and data inside a group are not supported")
        size, count = self.counters(element.get("dimensionType", "groupSizeEncoding"), 2)
        return Group(name, number, size, count, *self.block(element))

    def counters(self, type_name: str, wanted: int) -> list[str]:
        """The primitives of the composite that opens a group or variable-length data."""
        members = list(takewhile(lambda member: member.name != "varData", self.named(type_name, 0).type.members))
        primitives = [each.type.primitive for each in members if each.type.primitive in ("uint8", "uint16", "uint32")]
        if len(primitives) != wanted or sum(DTYPES[each].itemsize for each in primitives) != _end(members):
            raise _SchemaError(f"type {type_name} must hold just {wanted} unsigned length(s) of up to 32 bits")
        return primitives

    def laid_out(self, elements: list[Element], depth: int) -> tuple[Field, ...]:
        fields: list[Field] = []
        end = 0
        for element in elements:
            name = _attribute(element, "name")
            field = self.resolved(element, depth)
            field = field._replace(name=name, id=_integer(element.get("id", "0"), f"the id of {name}", high=MAX_TAG))
            if field.constant is None:
                offset = _integer(element.get("offset", str(end)), f"the offset of {name}", low=end)
                field = field._replace(offset=offset)
                end = field.end
            fields.append(field)
        return tuple(fields)

    def named(self, name: str, depth: int) -> Field:
        if name in self.types:
            return self.resolved(self.types[name], depth + 1)
        if name in DTYPES:
            return Field("", 0, Type("text" if name == "char" else "integer", name))
        raise _SchemaError(f"type {name} is not defined")

    def resolved(self, element: Element, depth: int) -> Field:
        self.fields_read += 1
        if depth > MAX_NESTING or self.fields_read > MAX_FIELDS:
            raise _SchemaError(f"{element.get('name')}: types nest deeper than {MAX_NESTING}, or are too many")
        match tag_of(element):
            case "type":
                field = self.simple(element)
            case "enum" | "set":
                field = self.choices(element, depth)
            case "composite":
                field = self.composite(element, depth)
            case _:
                field = self.named(_attribute(element, "type"), depth)
        if element.get("presence") == "optional":
            return _optional(field)
        if element.get("presence") == "constant" and field.constant is None:
            return field._replace(constant=self.constant(element, field.type, depth), null=None)
        return field

    def simple(self, element: Element) -> Field:
        name, primitive = _attribute(element, "name"), _attribute(element, "primitiveType")
        length = _integer(element.get("length", "1"), f"the length of {name}")
        if primitive in DTYPES and length == DTYPES[primitive].itemsize:
            length = 1  # some files give a number's length in bytes
        if primitive not in DTYPES or (length != 1 and DTYPES[primitive].itemsize > 1):
            raise _SchemaError(f"type {name}: {primitive} of length {length} is not supported")
        if primitive == "char" or length != 1:
            return Field("", 0, Type("text", length=length))
        meanings = {"LocalMktDate": Type("date", primitive), "UTCTimestamp": Type("time", primitive, scale=9)}
        null = element.get("nullValue") if element.get("presence") != "required" else None
        return Field(
            "",
            0,
            meanings.get(element.get("semanticType", ""), Type("integer", primitive)),
            null=None if null is None else _value(null, primitive, f"the null value of {name}"),
        )

    def choices(self, element: Element, depth: int) -> Field:
        name = _attribute(element, "name")
        encoding = self.named(_attribute(element, "encodingType"), depth)
        primitive, is_set = encoding.type.primitive, tag_of(element) == "set"
        choices = []
        for child in element:
            text, label = (child.text or "").strip(), _attribute(child, "name")
            if is_set:
                value = _integer(text, f"{name}.{label}", high=8 * DTYPES[primitive].itemsize - 1)
            elif primitive == "char" and len(text) == 1 and text.isascii():
                value = ord(text)
            else:
                value = _value(text, primitive, f"{name}.{label}")
            choices.append((value, label))
        kind = Type("set" if is_set else "enum", primitive, name=name, choices=tuple(choices))
        return Field("", 0, kind, null=None if is_set else encoding.null)

    def composite(self, element: Element, depth: int) -> Field:
        members = self.laid_out(list(element), depth + 1)
        if len(members) == 2 and members[0].type.kind in ("integer", "time") and members[0].end == members[0].type.size:
            value, (unit_name, *_, unit) = members
            if unit_name == "exponent" and isinstance(unit, int) and -MAX_DECIMAL_PLACES <= unit <= 0:
                if value.type.primitive != "uint64":
                    return value._replace(type=Type("decimal", value.type.primitive, scale=-unit))
            elif unit_name == "unit" and isinstance(unit, int) and 0 <= unit <= 9:
                if element.get("semanticType") == "UTCTimestamp":
                    return value._replace(type=Type("time", value.type.primitive, scale=unit))
                return value  # a duration stays a count of its unit
        kept = tuple(member for member in members if member.name != "padding")
        return Field("", 0, Type("struct", length=_end(members), name=_attribute(element, "name"), members=kept))

    def constant(self, element: Element, kind: Type, depth: int) -> int | str:
        what = f"the constant {element.get('name')}"
        text = (element.text or "").strip()
        if reference := element.get("valueRef"):
            enum, _, label = reference.partition(".")
            values = {name: value for value, name in self.named(enum, depth).type.choices}
            if label not in values:
                raise _SchemaError(f"{what} refers to {reference}, which is not defined")
            text = str(values[label])
        if kind.kind == "struct":
            raise _SchemaError(f"{what} is a composite")
        return text if kind.kind == "text" else _value(text, kind.primitive, what)
