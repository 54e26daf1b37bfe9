"""Reads and writes the compact notation in which built-in layouts are kept (see docs/schemas-sbe.md)."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import cast

from b3pcap.codecs.sbe.model import DTYPES, Field, Group, Kind, Schema, Template, Type, default_null

_PARAGRAPH = re.compile(r"\n\n+")


def read_notation(release: str, text_of: Callable[[str], str]) -> Schema:
    """The schema of a release, given the text of each. A message is parsed when it is first used."""
    heading, paragraphs = _paragraphs(release, text_of)
    return Schema(int(heading["schema"]), int(heading["version"]), release, _Templates(paragraphs))


def write_notation(schema: Schema, base: Schema | None = None) -> str:
    """The schema's text; with a base, only the paragraphs that differ from it."""
    own, inherited = _written(schema), _written(base) if base else {}
    heading = f"schema {schema.id}\nversion {schema.version}" + (f"\nbase {base.release}" if base else "")
    changed = [text for key, text in own.items() if inherited.get(key) != text]
    dropped = [f"drop {key}" for key in inherited if key not in own and key.isdigit()]
    return "\n\n".join([heading, *dropped, *changed]) + "\n"


def _paragraphs(release: str, text_of: Callable[[str], str]) -> tuple[dict[str, str], dict[str, str]]:
    """The heading, and the other paragraphs by their second word: a type's name or a template's id."""
    first, *rest = _PARAGRAPH.split(text_of(release).strip())
    heading = dict(line.split() for line in first.splitlines())
    paragraphs = _paragraphs(heading["base"], text_of)[1] if "base" in heading else {}
    for paragraph in rest:
        word, key, *_ = paragraph.split(maxsplit=2)
        if word == "drop":
            del paragraphs[key]
        else:
            paragraphs[key] = paragraph
    return heading, paragraphs


class _Templates(Mapping[int, Template]):
    def __init__(self, paragraphs: dict[str, str]) -> None:
        self._paragraphs = paragraphs
        self._templates: dict[int, Template] = {}
        self._types: dict[str, Type] = {}

    def __iter__(self) -> Iterator[int]:
        return (int(key) for key in self._paragraphs if key.isdigit())

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, number: int) -> Template:
        if number not in self._templates:
            self._templates[number] = self._template(self._paragraphs[str(number)])
        return self._templates[number]

    def _template(self, paragraph: str) -> Template:
        root, *parts = re.split(r"\n  (?=group |data )", paragraph)
        head, *lines = root.splitlines()
        _, number, name, block_length = head.split()
        sections = tuple(map(self._section, parts))
        return Template(int(number), name, int(block_length), tuple(map(self._field, lines)), sections)

    def _section(self, part: str) -> Group | Field:
        head, *lines = part.splitlines()
        word, name, number, primitive, *rest = head.split()
        if word == "data":
            return Field(name, int(number), Type("data", primitive))
        return Group(name, int(number), primitive, rest[0], int(rest[1]), tuple(map(self._field, lines)))

    def _field(self, line: str) -> Field:
        offset, name, number, type_name, *rest = line.split(maxsplit=4)
        if type_name not in self._types:
            self._types[type_name] = self._type(type_name)
        kind, tag = self._types[type_name], 0 if number == "-" else int(number)
        if offset != "=":
            null = None if not rest else default_null(kind.primitive) if rest == ["null"] else int(rest[0][5:])
            return Field(name, tag, kind, int(offset), null)
        if kind.kind == "enum":
            return Field(name, tag, kind, constant=next(value for value, label in kind.choices if label == rest[0]))
        return Field(name, tag, kind, constant=rest[0] if kind.kind == "text" else int(rest[0]))

    def _type(self, name: str) -> Type:
        if name in DTYPES:
            return Type("integer", name)
        word, *arguments = name.split(":")
        if word == "text":
            return Type("text", length=int(arguments[0]))
        if arguments:
            return Type(cast(Kind, word), arguments[0], scale=int(arguments[1]) if arguments[1:] else 0)
        head, *lines = self._paragraphs[name].splitlines()
        word, _, encoding = head.split()
        if word == "struct":
            return Type("struct", length=int(encoding), name=name, members=tuple(map(self._field, lines)))
        choices = tuple((ord(key[1]) if key[0] == "'" else int(key), label) for key, label in map(str.split, lines))
        return Type(cast(Kind, word), encoding, name=name, choices=choices)


def _written(schema: Schema) -> dict[str, str]:
    types: dict[str, str] = {}
    messages = {}
    for number, template in sorted(schema.templates.items()):
        lines = [f"message {number} {template.name} {template.block_length}", *_field_lines(template.fields, types)]
        for section in template.sections:
            if isinstance(section, Group):
                dimensions = f"{section.size_primitive} {section.count_primitive} {section.block_length}"
                lines.append(f"  group {section.name} {section.id} {dimensions}")
                lines += [f"  {line}" for line in _field_lines(section.fields, types)]
            else:
                lines.append(f"  data {section.name} {section.id} {section.type.primitive}")
        messages[str(number)] = "\n".join(lines)
    return dict(sorted(types.items())) | messages


def _field_lines(fields: Iterable[Field], types: dict[str, str]) -> Iterator[str]:
    for field in fields:
        words = [field.name, str(field.id or "-"), _type_name(field.type, types)]
        if field.constant is not None:
            labels = (label for value, label in field.type.choices if value == field.constant)
            words.append(next(labels, str(field.constant)))
        elif field.null is not None:
            words.append("null" if field.null == default_null(field.type.primitive) else f"null={field.null}")
        yield f"  {field.offset if field.constant is None else '=':<3} {' '.join(words)}"


def _type_name(kind: Type, types: dict[str, str]) -> str:
    """How a field names the type. One that needs a paragraph of its own adds it to `types`."""
    match kind.kind:
        case "integer":
            return kind.primitive
        case "text":
            return f"text:{kind.length}"
        case "date":
            return f"date:{kind.primitive}"
        case "decimal" | "time":
            return f"{kind.kind}:{kind.primitive}:{kind.scale}"
        case "struct":
            lines = [f"struct {kind.name} {kind.length}", *_field_lines(kind.members, types)]
        case _:
            lines = [f"{kind.kind} {kind.name} {kind.primitive}"]
            for value, label in kind.choices:
                is_letter = kind.primitive == "char" and chr(value).isalnum()
                lines.append(f"  {chr(value)!r} {label}" if is_letter else f"  {value} {label}")
    types[kind.name] = "\n".join(lines)
    return kind.name
