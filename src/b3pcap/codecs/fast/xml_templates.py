"""Reads FAST templates from their XML."""

import re
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from b3pcap.codecs.fast.model import INTEGERS, REMEMBERING, TEXTS, Field, Kind, Operator, Template, Value
from b3pcap.codecs.xml_file import read_root, tag_of
from b3pcap.errors import InputError, suggestion
from b3pcap.text import printable

MAX_NESTING = 16
MAX_FIELDS = 50_000  # templates that refer to templates can multiply without end

_KINDS = {
    **{kind.name.lower(): kind for kind in (*INTEGERS, Kind.DECIMAL, Kind.SEQUENCE, Kind.GROUP)},
    "string": Kind.ASCII,
    "bytevector": Kind.BYTES,
}
_OPERATORS = {operator.name.lower(): operator for operator in Operator if operator}
_RANGES = {
    Kind.UINT32: range(1 << 32),
    Kind.INT32: range(-(1 << 31), 1 << 31),
    Kind.UINT64: range(1 << 64),
    Kind.INT64: range(-(1 << 63), 1 << 63),
}
_DECIMAL = re.compile(r"([-+]?)(?=\.?[0-9])([0-9]{0,80})(?:\.([0-9]{0,80}))?(?:[eE]([-+]?[0-9]{1,3}))?")


class _TemplateError(Exception):
    pass


class _Context(NamedTuple):
    template: str
    dictionary: str
    application_type: str = ""
    depth: int = 0


def read_xml(path: Path) -> dict[int, Template]:
    """The templates that have an id. Those with none serve only as parts of others."""
    try:
        return _Importer(read_root(path)).templates()
    except _TemplateError as error:
        raise InputError(f"{path}: {printable(str(error))}") from None


def _child(element: Element, tag: str) -> Element | None:
    return next((child for child in element if tag_of(child) == tag), None)


def _namespace(element: Element) -> str:
    return element.tag.rpartition("}")[0]


def _integer(text: str, kind: Kind, what: str) -> int:
    valid = _RANGES[kind]
    if not re.fullmatch(r"\s*[-+]?[0-9]{1,20}\s*", text) or int(text) not in valid:
        raise _TemplateError(f"{what} is '{text}', not a whole number from {valid.start} to {valid.stop - 1}")
    return int(text)


def _decimal(text: str, what: str) -> tuple[int, int]:
    if match := _DECIMAL.fullmatch(text.strip()):
        sign, whole, fraction, power = match.groups("")
        # The standard has an initial value normalised, which matters to a delta from it.
        digits = (whole + fraction).rstrip("0")
        mantissa = int(sign + (digits or "0"))
        exponent = int(power or 0) + len(whole) - len(digits) if mantissa else 0
        if mantissa in _RANGES[Kind.INT64] and abs(exponent) <= 63:
            return mantissa, exponent
    raise _TemplateError(f"{what} is '{text}', not a decimal that FAST can hold")


def _value(text: str, kind: Kind, what: str) -> Value:
    if kind in INTEGERS:
        return _integer(text, kind, what)
    if kind == Kind.DECIMAL:
        return _decimal(text, what)
    try:
        return bytes.fromhex("".join(text.split())) if kind == Kind.BYTES else text.encode()
    except ValueError:
        raise _TemplateError(f"{what} is '{text}', not hexadecimal") from None


def _fix_tag(element: Element | None) -> int:
    text = "" if element is None else element.get("id", "").strip()
    return int(text) if re.fullmatch("[0-9]{1,9}", text) else 0


def _with_operator(field: Field, element: Element | None, context: _Context, part: str = "") -> Field:
    """The field with the operator that the element holds."""
    where = f"{field.name} in template {context.template}"
    children = [] if element is None else [each for each in element if _namespace(each) == _namespace(element)]
    found = [child for child in children if tag_of(child) != "length"]
    if not found:
        return field
    if len(found) > 1:
        raise _TemplateError(f"{where} has more than one operator")
    if (name := tag_of(found[0])) not in _OPERATORS:
        raise _TemplateError(f"{where} has the unknown operator <{name}>. {suggestion(name, _OPERATORS)}")
    operator, text = _OPERATORS[name], found[0].get("value")
    if field.kind not in {Operator.INCREMENT: INTEGERS, Operator.TAIL: TEXTS}.get(operator, Kind.__members__.values()):
        raise _TemplateError(f"{where} is of a type that cannot have <{name}>")
    if text is None and (operator == Operator.CONSTANT or (operator == Operator.DEFAULT and not field.optional)):
        raise _TemplateError(f"<{name}> of {where} needs a value")
    dictionary = found[0].get("dictionary", context.dictionary)
    owner = {"template": context.template, "type": context.application_type}.get(dictionary, "")
    key = (dictionary, owner, *((given, "") if (given := found[0].get("key")) else (field.name, part)))
    initial = None if text is None else _value(text, field.kind, f"the value of {where}")
    return field._replace(operator=operator, initial=initial, key=key if operator in REMEMBERING else ())


class _Importer:
    def __init__(self, root: Element) -> None:
        self._elements = [root] if tag_of(root) == "template" else [each for each in root if tag_of(each) == "template"]
        self._named = {element.get("name", ""): element for element in self._elements}
        self._dictionary = root.get("dictionary", "global")
        self._fields = 0

    def templates(self) -> dict[int, Template]:
        templates: dict[int, Template] = {}
        for element in self._elements:
            if (text := element.get("id")) is not None:
                name = element.get("name") or f"Template{text}"
                number = _integer(text, Kind.UINT32, f"the id of template {name}")
                if number in templates:
                    raise _TemplateError(f"templates {templates[number].name} and {name} both have id {number}")
                templates[number] = Template(number, name, self._members(element, _Context(name, self._dictionary)))
        if not templates:
            raise _TemplateError("no FAST <template> with an id is in this file")
        return templates

    def _entered(self, element: Element, context: _Context) -> _Context:
        reference = _child(element, "typeref")
        return context._replace(
            dictionary=element.get("dictionary", context.dictionary),
            application_type=context.application_type if reference is None else reference.get("name", ""),
        )

    def _members(self, element: Element, context: _Context) -> tuple[Field, ...]:
        if context.depth > MAX_NESTING:
            raise _TemplateError(f"template {context.template} nests past the limit of {MAX_NESTING}, or in a circle")
        context = self._entered(element, context)._replace(depth=context.depth + 1)
        fields: list[Field] = []
        for child in element:
            self._fields += 1
            if self._fields > MAX_FIELDS:
                raise _TemplateError(f"the templates have more than the limit of {MAX_FIELDS} fields")
            if tag_of(child) == "templateref":
                fields += self._reference(child.get("name"), context)
            elif tag_of(child) not in ("typeref", "length") and _namespace(child) == _namespace(element):
                fields.append(self._field(child, context))
        return tuple(fields)

    def _reference(self, name: str | None, context: _Context) -> tuple[Field, ...]:
        if not name:
            return (Field("Message", 0, Kind.MESSAGE),)
        if name not in self._named:
            hint = suggestion(name, self._named)
            raise _TemplateError(f"template {context.template} refers to the unknown template '{name}'. {hint}")
        return self._members(self._named[name], context._replace(dictionary=self._dictionary))

    def _field(self, element: Element, context: _Context) -> Field:
        tag, name, presence = tag_of(element), element.get("name"), element.get("presence", "mandatory")
        if tag not in _KINDS:
            raise _TemplateError(f"template {context.template} has the unknown type <{tag}>. {suggestion(tag, _KINDS)}")
        if not name:
            raise _TemplateError(f"a <{tag}> in template {context.template} has no name")
        if presence not in ("mandatory", "optional"):
            raise _TemplateError(f"the presence of {name} is '{presence}', not mandatory or optional")
        kind = Kind.UNICODE if tag == "string" and element.get("charset") == "unicode" else _KINDS[tag]
        field = Field(name, _fix_tag(element), kind, presence == "optional")
        if kind == Kind.GROUP:
            return field._replace(members=self._members(element, context))
        if kind == Kind.SEQUENCE:
            given = _child(element, "length")
            length_name = ("" if given is None else given.get("name")) or f"No{name}"
            length = Field(length_name, _fix_tag(given) or field.tag, Kind.UINT32, field.optional)
            length = _with_operator(length, given, self._entered(element, context))
            return field._replace(tag=length.tag, parts=(length,), members=self._members(element, context))
        exponent, mantissa = _child(element, "exponent"), _child(element, "mantissa")
        if kind == Kind.DECIMAL and (exponent is not None or mantissa is not None):
            parts = (
                _with_operator(field._replace(kind=Kind.INT32), exponent, context, "exponent"),
                _with_operator(field._replace(kind=Kind.INT64, optional=False), mantissa, context, "mantissa"),
            )
            return field._replace(kind=Kind.SPLIT, parts=parts)
        return _with_operator(field, element, context)
