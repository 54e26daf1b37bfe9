"""The compact notation of built-in templates. It covers templates that each have a dictionary of their own.

    template 145 MDIncRefresh_145
     34 MsgSeqNum uint32
     268 MDEntries sequence NoMDEntries
      270 MDEntryPx split? default=-2 delta

A line is a tag, a name, a type (with ? if optional) and the operators. Indentation shows what a sequence holds.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from urllib.parse import quote, unquote_to_bytes

from b3pcap.codecs.fast.model import REMEMBERING, TEXTS, Field, Kind, Operator, Template, Value


def write_notation(templates: Iterable[Template]) -> str:
    lines = []
    for template in sorted(templates):
        lines += [f"template {template.id} {template.name}", *_lines(template.fields, 1)]
    return "\n".join(lines) + "\n"


def _lines(fields: Iterable[Field], depth: int) -> Iterator[str]:
    for field in fields:
        words = [str(field.tag), field.name, field.kind.name.lower() + "?" * field.optional]
        words += [field.parts[0].name] if field.kind == Kind.SEQUENCE else []
        operators = [_operator(part) for part in field.parts or (field,)]
        yield " " * depth + " ".join(words if operators == ["none"] else words + operators)
        yield from _lines(field.members, depth + 1)


def _operator(field: Field) -> str:
    name, value = field.operator.name.lower(), field.initial
    if isinstance(value, tuple):
        return f"{name}={value[0]}e{value[1]}"
    return name if value is None else f"{name}={quote(value) if isinstance(value, bytes) else value}"


def read_notation(text: str) -> dict[int, Template]:
    templates = {}
    lines = deque(text.splitlines())
    while lines:
        _, number, name = lines.popleft().split()
        templates[int(number)] = Template(int(number), name, _fields(lines, " ", number))
    return templates


def _fields(lines: deque[str], indent: str, dictionary: str) -> tuple[Field, ...]:
    fields = []
    while lines and lines[0].startswith(indent):
        tag, name, kind, *rest = lines.popleft().split()
        field = Field(name, int(tag), Kind[kind.rstrip("?").upper()], kind.endswith("?"))
        if field.kind == Kind.SPLIT:
            exponent = _operated(field._replace(kind=Kind.INT32), rest[:1], dictionary, "exponent")
            mantissa = _operated(Field(name, field.tag, Kind.INT64), rest[1:], dictionary, "mantissa")
            field = field._replace(parts=(exponent, mantissa))
        elif field.kind == Kind.SEQUENCE:
            field = field._replace(
                parts=(_operated(field._replace(name=rest[0], kind=Kind.UINT32), rest[1:], dictionary),)
            )
        else:
            field = _operated(field, rest, dictionary)
        members = _fields(lines, indent + " ", dictionary)
        fields.append(field._replace(members=members) if members else field)
    return tuple(fields)


def _operated(field: Field, words: list[str], dictionary: str, part: str = "") -> Field:
    if not words:
        return field
    name, has_value, text = words[0].partition("=")
    operator = Operator[name.upper()]
    key = (dictionary, "", field.name, part) if operator in REMEMBERING else ()
    return Field(*field[:4], operator, _value(text, field.kind) if has_value else None, key)


def _value(text: str, kind: Kind) -> Value:
    if kind == Kind.DECIMAL:
        mantissa, exponent = text.split("e")
        return int(mantissa), int(exponent)
    return unquote_to_bytes(text) if kind in TEXTS else int(text)
