"""The releases of one schema, built in or the user's own, and the choice among them."""

from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from b3pcap.codecs.sbe.model import Field, Schema, Template
from b3pcap.codecs.sbe.notation import read_notation
from b3pcap.errors import Warn


class Refusal(NamedTuple):
    """Why a message has no layout that can be trusted."""

    cause: str
    detail: str


class Family(NamedTuple):
    title: str
    schema_id: int
    releases: Mapping[int, str]  # by version
    folder: Path  # has a file of notation for each release


@cache
def read_release(folder: Path, release: str) -> Schema:
    return read_notation(release, lambda name: (folder / f"{name}.txt").read_text("utf-8"))


class Catalog:
    def __init__(self, family: Family, paths: Iterable[Path], warn: Warn) -> None:
        self._family = family
        self._warn = warn
        self._warned: set[int] = set()
        self._own: dict[int, Schema] = {}
        for path in paths:
            from b3pcap.codecs.sbe.xml_schema import read_xml

            schema = read_xml(path)
            if schema.id == family.schema_id:
                if schema.version in self._own:
                    warn(f"{path}: replaces an earlier schema file for {family.title} version {schema.version}")
                self._own[schema.version] = schema

    def nearest(self, version: int) -> Schema:
        """Warns once of each version that has no schema of its own."""
        family = self._family
        nearest = min([*family.releases, *self._own], key=lambda known: (abs(known - version), known))
        schema = self._own.get(nearest) or read_release(family.folder, family.releases[nearest])
        if nearest != version and version not in self._warned:
            self._warned.add(version)
            self._warn(
                f"{family.title} schema version {version} is unknown and is read as version {nearest} "
                f"({schema.release}); give its XML with --schema"
            )
        return schema


def unknown_template(schema: Schema, number: int) -> Refusal:
    return Refusal("unknown-template", f"schema {schema.release} has no template {number}")


def misfit(schema: Schema, template: Template, version: int, block_length: int) -> Refusal:
    return Refusal(
        "unsafe-layout",
        f"{template.name} of version {version} has a block of {block_length} bytes, "
        f"which does not fit the {template.block_length} of schema {schema.release}",
    )


def can_end_at(template: Template, block_length: int) -> bool:
    """Whether an earlier release could have ended the block here: only whole optional fields are missing."""
    missing = [field for field in template.fields if field.end > block_length]
    return all(field.offset >= block_length and _is_optional(field) for field in missing)


def _is_optional(field: Field) -> bool:
    return field.null is not None or (field.type.kind == "struct" and all(map(_is_optional, field.type.members)))
