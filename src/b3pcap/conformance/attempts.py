"""What a matcher hands to the alignment: one try at one step, with its evidence, its problems and its worth."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple, Protocol

from b3pcap.conformance.events import NEVER, SECOND, Event, Thread
from b3pcap.conformance.language.model import Line, Name, Step
from b3pcap.conformance.language.vocabulary import TELLING, Field

# What an attempt is worth to the alignment. Only the ratios matter; scoring.py holds the costs that they must beat.
ACTION = 4.0
RESULT = 2.0
WRONG_RESULT = 1.0
TELLING_BONUS = 6.0
PASS_BONUS = 5.0
MISMATCH = 5.0
UNSENT = 8.0
MOST_IF_UNLIKE = 20.0  # with a wrong action and a wrong result, however many orders it has

SCENARIO_TIME = 15 * 60 * SECOND  # what B3's desk allows for a scenario

# The doubts of a Finding
ENDS = "the capture ends where the proof would be"
HOLE = "the capture has a hole where the proof would be"
TOO_LATE = "the capture lacks the earlier messages that would tell"
UNFOUNDED = "the capture lacks the earlier step that this builds on"

Bindings = Mapping[Name, tuple[Thread, ...]]


class Certainty(Enum):
    WRONG = auto()  # the messages in hand contradict the step
    WRONG_UNLESS_HOLE = auto()  # a message that the capture lost could set it right
    MISSING = auto()  # as above, and only once something later shows that it will not come
    RIGHT_UNLESS_HOLE = auto()
    UNPROVED = auto()  # a request that is known only from its answer
    UNFOUNDED = auto()  # it speaks of an order whose own step is not in the capture


class Problem(NamedTuple):
    certainty: Certainty
    line: Line
    event: Event  # the offending message, or the last one before the missing
    expected: str
    actual: object = None
    field: Field | None = None
    since: float | None = None  # where a hole begins to matter, if before the attempt
    blame: Event | None = None  # the action to do without, in a second try at the step


class Proof(NamedTuple):
    event: Event
    line: Line


@dataclass(slots=True, eq=False)
class Attempt:
    step: Step
    opening: Event
    end: float  # the next step's action must come after this
    since: float  # a hole from here on may have taken one of its messages
    gain: float = 0.0
    weight: int = 0  # of the rule's words that the wire bore out
    exact: bool = True  # the action is the script's, whatever came of it
    proofs: list[Proof] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    made: dict[Name, tuple[Thread, ...]] = field(default_factory=dict)
    watched: list[tuple[Line, Thread, float]] = field(default_factory=list)  # orders that must then be left alone
    holds: bool = False
    unbroken: bool = True  # the customer sent nothing else between its messages

    @property
    def telling(self) -> bool:
        return self.weight >= TELLING or self.step.linked

    def close(self) -> "Attempt":
        doubts = (Certainty.RIGHT_UNLESS_HOLE, Certainty.UNPROVED)
        self.holds = all(problem.certainty in doubts for problem in self.problems)
        if self.holds and self.step.landmark:
            self.weight += TELLING
        self.gain += TELLING_BONUS * self.telling + PASS_BONUS * self.holds
        if not self.exact and any(problem.line in self.step.expects for problem in self.problems):
            self.gain = min(self.gain, MOST_IF_UNLIKE)
        return self


@dataclass(slots=True)
class Context:
    """What the earlier steps of a scenario's run leave to the next."""

    bindings: Bindings = field(default_factory=dict)
    proved: Mapping[Thread, float] = field(default_factory=dict)  # each thread's last event that a step has used
    position: float = -1.0
    owed_fills: int = 0  # fills that earlier steps asked for and did not find


class Finding(NamedTuple):
    """A problem, once the holes and the end of the capture have had their say."""

    problem: Problem
    doubt: str | None  # why it cannot be decided; None if it fails the step
    hole: Event | None = None


class Turn(NamedTuple):
    """Where an attempt stands among the others."""

    due: float = NEVER  # the end of the run's last attempt at an earlier step
    following: Attempt | None = None  # the run's next attempt
    moved_on: float = NEVER  # where the next attempt of any run begins


class Openings(NamedTuple):
    """The steps that an event could begin, with how many of their first line's tests it fails."""

    by_scenario: Mapping[int, Sequence[tuple[Step, int]]]
    starts: Sequence[tuple[int, Step, int]]  # those that could also begin a run
    remote: bool = False  # an ordinary request far from any telling one, which can only be the step that is due


class Matcher(Protocol):
    """Knows one family of protocols; the alignment and the verdicts know none."""

    def events(self) -> Iterable[Event]:
        """Those that could begin an attempt, in order."""

    def openings(self, event: Event) -> Openings: ...

    def attempts(self, step: Step, event: Event, context: Context) -> Sequence[Attempt]: ...

    def settle(self, attempt: Attempt, turn: Turn) -> list[Finding]: ...

    def hidden_by(self, step: Step, sessions: Iterable[str], since: float, until: float) -> Finding | None:
        """The hole, or the end of the capture, that may hide a whole attempt at the step in this stretch."""

    def unchecked(self, attempt: Attempt) -> list[str]:
        """The parts of the step that the capture cannot show."""

    def requests(self) -> Iterable[Event]:
        """What the customer asked for, to list what no step explains."""
