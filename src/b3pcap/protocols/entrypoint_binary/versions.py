"""Picks the layout for a message's version and template, and knows when none can be trusted."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from b3pcap.codecs.sbe.model import Field, Schema, Template
from b3pcap.codecs.sbe.notation import read_notation
from b3pcap.errors import Warn

SCHEMA_ID = 1
RELEASES = {0: "7.0.1", 1: "7.1.0", 2: "8.0.0", 3: "8.1.1", 4: "8.2.1", 5: "8.3.3", 6: "8.4.2"}
LAYOUTS = Path(__file__).with_name("layouts")
HEADER = "businessHeader"
MASK = "***"
_CREDENTIALS_TAG = 35512
_SIMPLE_NEW_ORDER = 100


class Refusal(NamedTuple):
    cause: str
    detail: str


def is_secret(field: Field) -> bool:
    return field.id == _CREDENTIALS_TAG or field.name.casefold() == "credentials"


@cache
def built_in(version: int) -> Schema:
    return read_notation(RELEASES[version], lambda release: (LAYOUTS / f"{release}.txt").read_text("utf-8"))


@cache
def _draft_blocks() -> frozenset[tuple[int, ...]]:
    """The version, template and block length of each message that gives a draft away."""
    lines = (LAYOUTS / "drafts.txt").read_text("utf-8").splitlines()[1:]
    return frozenset(tuple(map(int, line.split())) for line in lines)


class Versions:
    def __init__(self, paths: Iterable[Path], warn: Warn) -> None:
        self._warn = warn
        self._warned: set[int] = set()
        self._own: dict[int, Schema] = {}
        for path in paths:
            from b3pcap.codecs.sbe.xml_schema import read_xml

            schema = read_xml(path)
            if schema.id == SCHEMA_ID:
                if schema.version in self._own:
                    warn(f"{path}: replaces an earlier schema file for Binary EntryPoint version {schema.version}")
                self._own[schema.version] = schema

    def layout(self, version: int, number: int, block_length: int) -> Template | Refusal:
        schema = self._nearest(version)
        template = schema.templates.get(number) if number else None  # template 0 only describes the framing
        if template and block_length == template.block_length:
            return template
        if (version, number, block_length) in _draft_blocks():
            advice = "give the sender's schema with --schema"
            return Refusal("unsafe-layout", f"template {number} has the length of a draft from before 7.0; {advice}")
        if template is None:
            return Refusal("unknown-template", f"schema {schema.release} has no template {number}")
        if block_length > template.block_length:
            safe = not _is_draft(schema)
        else:
            safe = version <= schema.version and _can_end_at(template, block_length)
        if safe:
            return template
        return Refusal(
            "unsafe-layout",
            f"{template.name} of version {version} has a block of {block_length} bytes, "
            f"which does not fit the {template.block_length} of schema {schema.release}",
        )

    def _nearest(self, version: int) -> Schema:
        nearest = min([*RELEASES, *self._own], key=lambda known: (abs(known - version), known))
        schema = self._own.get(nearest) or built_in(nearest)
        if nearest != version and version not in self._warned:
            self._warned.add(version)
            self._warn(
                f"Binary EntryPoint schema version {version} is unknown and is read as version {nearest} "
                f"({schema.release}); give its XML with --schema"
            )
        return schema


def _is_draft(schema: Schema) -> bool:
    order = schema.templates.get(_SIMPLE_NEW_ORDER)
    return order is not None and all(field.name != HEADER for field in order.fields)


def _can_end_at(template: Template, block_length: int) -> bool:
    """Whether an earlier release could have ended the block here: only whole optional fields are missing."""
    missing = [field for field in template.fields if field.end > block_length]
    return all(field.offset >= block_length and _is_optional(field) for field in missing)


def _is_optional(field: Field) -> bool:
    return field.null is not None or (field.type.kind == "struct" and all(map(_is_optional, field.type.members)))
