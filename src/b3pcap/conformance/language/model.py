"""A loaded script: scenarios, steps, lines, and the tests that a line makes of an event."""

import dataclasses
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

from b3pcap.conformance.language.vocabulary import TELLING, Field, Value

RULES_FORMAT_VERSION = 1
SEGMENTS = ("equities", "derivatives", "fixed-income")
ACCESS_MODELS = ("dma", "desk")

Requirement = Literal["yes", "no", "conditional"]
Bound = int | Decimal | None


class Name(NamedTuple):
    """What a send line made. A name is told from a later use of its spelling by the place of that line."""

    word: str
    step: int
    line: int


# Stands for the reports of the session that belong to no request.
SESSION = Name("Session", -1, -1)
Lookup = Callable[[Name, str], object]


def loosely(text: str) -> str:
    """Text without the case, spacing and punctuation that vary between B3's script and its gateway."""
    return " ".join(re.findall(r"\w+", text.casefold()))


@dataclass(frozen=True, slots=True, eq=False)
class Test:
    """`field=a|b`: holds if the value is any of the options, or, negated, none of them."""

    field: Field
    wanted: str  # in words, for reports
    negated: bool = False
    values: frozenset[Value | None] = frozenset()
    ranges: tuple[tuple[Bound, Bound], ...] = ()
    patterns: tuple[str, ...] = ()
    phrases: tuple[str, ...] = ()
    references: tuple[tuple[Name, str], ...] = ()
    weight: int = 0
    open_ended: bool = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "open_ended", bool(self.ranges or self.patterns or self.phrases))

    def holds(self, value: object, lookup: Lookup | None = None) -> bool:
        if isinstance(value, tuple):  # a tag that repeats in a group
            return all(self.holds(each, lookup) for each in value)
        found = value in self.values or (self.open_ended and value is not None and self._fits(value))
        if self.references and not found:
            others = [lookup(name, fact) for name, fact in self.references] if lookup else []
            if all(other is None for other in others):
                return True  # the step that would have given the value is not in the capture
            found = value in others
        return found != self.negated

    def _fits(self, value: object) -> bool:
        if isinstance(value, int | Decimal) and any(
            (low is None or low <= value) and (high is None or value <= high) for low, high in self.ranges
        ):
            return True
        if self.phrases and any(f" {phrase} " in f" {loosely(str(value))} " for phrase in self.phrases):
            return True
        return any(fnmatchcase(str(value), pattern) for pattern in self.patterns)


@dataclass(frozen=True, slots=True, eq=False)
class Line:
    """One thing that the customer sends, that B3 answers, or that rests."""

    source: str
    kinds: tuple[str, ...]
    names: tuple[Name, ...]  # what the line makes, or what it is about
    tests: tuple[Test, ...]
    makes: bool = False
    count: int = 1  # a send: how many orders. A result: of how many of them it must hold, with `quantifier`
    quantifier: Literal["each", "at_least", "open", "swept"] = "each"
    weight: int = 0

    @property
    def is_group(self) -> bool:
        return self.count > 1 or self.quantifier != "each"

    @property
    def refers(self) -> bool:
        """Whether it compares with what an earlier line made."""
        return any(test.references for test in self.tests)

    def names_field(self, name: str) -> bool:
        return any(test.field.name == name for test in self.tests)


@dataclass(frozen=True, eq=False)
class Step:
    id: str
    index: int  # within its scenario
    title: str
    required: Requirement
    segments: tuple[str, ...]
    access: tuple[str, ...]
    block: int  # index of the first step that came from the same `use`, or of the scenario's own run of steps
    sends: tuple[Line, ...] = ()
    expects: tuple[Line, ...] = ()
    resting: tuple[Line, ...] = ()  # kind "resting" for the customer's, "desk" for B3's own, "none" for none of ours
    unobservable: str | None = None
    unchecked: str | None = None
    departs: str | None = None
    landmark: bool = False

    @cached_property
    def lines(self) -> tuple[Line, ...]:
        return self.sends + self.expects + self.resting

    @cached_property
    def uses(self) -> frozenset[Name]:
        """The names that earlier steps made."""
        named = [name for line in self.lines for name in line.names]
        named += [name for line in self.lines for test in line.tests for name, _ in test.references]
        return frozenset(name for name in named if 0 <= name.step != self.index)

    @cached_property
    def opener(self) -> Line:
        """The line whose event begins an attempt."""
        return self.lines[0]

    @cached_property
    def linked(self) -> bool:
        """Whether an attempt begins with something that happens to an earlier step's order."""
        return not self.opener.makes and (bool(self.opener.names) or "busted" in self.opener.kinds)

    @cached_property
    def in_absence(self) -> bool:
        """Whether it happens while the customer is away, so that only the next step can bring its proof."""
        return bool(self.lines) and not self.sends and self.opener.names_field("resent")

    @cached_property
    def self_contained(self) -> bool:
        """Whether an attempt is the same whatever came before it."""
        about_earlier = any(not line.names and line.kinds != ("desk",) for line in self.lines)
        derived = any(test.field.derived for line in self.sends + self.expects for test in line.tests)
        return not (self.uses or about_earlier or derived or any(line.is_group for line in self.sends[1:]))

    @cached_property
    def telling(self) -> bool:
        return self.landmark or sum(line.weight for line in self.sends + self.expects) >= TELLING

    @cached_property
    def shape(self) -> tuple[object, ...]:
        """Equal for steps that look the same on the customer's wire."""
        return tuple(
            (line.kinds, line.count, frozenset((test.field.name, test.wanted) for test in line.tests))
            for line in self.sends + self.expects
        )

    def applies_to(self, segment: str | None, access: str | None) -> bool:
        return segment in (None, *self.segments) and access in (None, *self.access)


@dataclass(frozen=True, eq=False)
class Scenario:
    id: str
    title: str
    path: Path
    steps: tuple[Step, ...]
    several_instruments: bool = False
    any_time: bool = False  # its steps are session messages, which may come in any order and amid other scenarios

    @cached_property
    def required(self) -> bool:
        return any(step.required == "yes" for step in self.steps)


@dataclass(frozen=True, eq=False)
class Script:
    name: str
    title: str
    edition: str  # of B3's document
    protocols: tuple[str, ...]
    digest: str  # of the rule files, to tell which rules gave a report
    scenarios: tuple[Scenario, ...] = dataclasses.field(repr=False)

    @property
    def steps(self) -> list[Step]:
        return [step for scenario in self.scenarios for step in scenario.steps]


@dataclass(frozen=True, slots=True)
class Adjustment:
    """How a run's prices and lots differ from the printed ones."""

    price_offset: Decimal = Decimal(0)
    qty_scale: Decimal = Decimal(1)
