"""Where each field of an SBE message lies, and what its bytes mean."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

DTYPES = {
    "char": np.dtype("u1"),
    **{f"{sign}int{8 * size}": np.dtype(f"<{sign or 'i'}{size}") for sign in ("", "u") for size in (1, 2, 4, 8)},
}
ROOT = -1  # stands for the root block where a section's index is expected

Kind = Literal["integer", "decimal", "time", "date", "enum", "set", "text", "struct", "data"]


def default_null(primitive: str) -> int:
    """The value that the standard reserves for null."""
    limits = np.iinfo(DTYPES[primitive])
    return 0 if primitive == "char" else int(limits.min or limits.max)


class Type(NamedTuple):
    kind: Kind
    primitive: str = "char"  # of the value, of a decimal's mantissa, or of the length before data
    length: int = 1  # in primitives
    scale: int = 0  # decimal places of a decimal, or of a time in seconds
    name: str = ""  # of an enum, a set or a struct
    choices: tuple[tuple[int, str], ...] = ()  # an enum's values or a set's bits, with their names
    members: tuple["Field", ...] = ()

    @property
    def size(self) -> int:
        return DTYPES[self.primitive].itemsize * self.length

    @property
    def is_numeric(self) -> bool:
        return self.kind not in ("text", "struct", "data")


class Field(NamedTuple):
    name: str
    id: int  # 0 for a struct's member
    type: Type
    offset: int = 0
    null: int | None = None  # None if required; 0 for optional text or an optional struct
    constant: int | str | None = None

    @property
    def end(self) -> int:
        """The offset past the field. A constant takes no bytes."""
        return self.offset + self.type.size if self.constant is None else 0


class Group(NamedTuple):
    name: str
    id: int
    size_primitive: str
    count_primitive: str
    block_length: int
    fields: tuple[Field, ...]


class Slot(NamedTuple):
    """A field that is no struct, with its offset counted from the start of its block."""

    section: int
    field: Field


@dataclass(frozen=True)
class Template:
    id: int
    name: str
    block_length: int
    fields: tuple[Field, ...]
    sections: tuple[Group | Field, ...]  # the groups and variable-length data after the root block, in wire order

    @cached_property
    def slots(self) -> dict[str, Slot]:
        """By dotted path, such as `price`, `header.time` or `legs.side`."""
        slots: dict[str, Slot] = {}

        def add(prefix: str, section: int, base: int, fields: tuple[Field, ...]) -> None:
            for field in fields:
                if field.type.kind == "struct":
                    add(f"{prefix}{field.name}.", section, base + field.offset, field.type.members)
                else:
                    moved = field._replace(offset=base + field.offset) if base else field
                    slots[prefix + field.name] = Slot(section, moved)

        add("", ROOT, 0, self.fields)
        for index, section in enumerate(self.sections):
            if isinstance(section, Group):
                add(f"{section.name}.", index, 0, section.fields)
            else:
                slots[section.name] = Slot(index, section)
        return slots


class Schema(NamedTuple):
    id: int
    version: int
    release: str
    templates: Mapping[int, Template]
