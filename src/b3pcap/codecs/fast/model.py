"""FAST templates, with static references already put in place."""

from enum import IntEnum, auto
from typing import NamedTuple

Value = int | bytes | tuple[int, int]  # a decimal is its mantissa and its exponent


class Kind(IntEnum):
    UINT32 = 0
    INT32 = auto()
    UINT64 = auto()
    INT64 = auto()
    DECIMAL = auto()
    ASCII = auto()
    UNICODE = auto()
    BYTES = auto()
    SPLIT = auto()  # a decimal whose `parts`, the exponent and the mantissa, each have an operator
    SEQUENCE = auto()  # its one part is the length
    GROUP = auto()
    MESSAGE = auto()  # a dynamic template reference


class Operator(IntEnum):
    NONE = 0
    CONSTANT = auto()
    DEFAULT = auto()
    COPY = auto()
    INCREMENT = auto()
    DELTA = auto()
    TAIL = auto()


INTEGERS = (Kind.UINT32, Kind.INT32, Kind.UINT64, Kind.INT64)
DECIMALS = (Kind.DECIMAL, Kind.SPLIT)
TEXTS = (Kind.ASCII, Kind.UNICODE, Kind.BYTES)
REMEMBERING = (Operator.COPY, Operator.INCREMENT, Operator.DELTA, Operator.TAIL)


class Field(NamedTuple):
    name: str
    tag: int  # 0 if it has none; a sequence has that of its length
    kind: Kind
    optional: bool = False
    operator: Operator = Operator.NONE
    initial: Value | None = None
    key: tuple[str, ...] = ()  # the dictionary and the entry in it, if the operator has one
    parts: tuple["Field", ...] = ()
    members: tuple["Field", ...] = ()

    @property
    def takes_bit(self) -> bool:
        """Whether it can use a bit of the presence map around it."""
        if self.parts:
            return any(part.takes_bit for part in self.parts)
        if self.kind == Kind.GROUP or self.operator == Operator.CONSTANT:
            return self.optional
        return self.operator not in (Operator.NONE, Operator.DELTA)

    @property
    def has_map(self) -> bool:
        return any(member.takes_bit for member in self.members)


class Template(NamedTuple):
    id: int
    name: str
    fields: tuple[Field, ...]

    @property
    def type(self) -> str:
        """MsgType(35), where the template fixes it, or else the template's name."""
        for field in self.fields:
            if field.tag == 35 and field.operator == Operator.CONSTANT and isinstance(field.initial, bytes):
                return field.initial.decode(errors="replace")
        return self.name
