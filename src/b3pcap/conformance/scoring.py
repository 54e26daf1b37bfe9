"""What a run gains by its attempts, and what each departure from the script costs it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from b3pcap.conformance.attempts import Attempt, Certainty, Context
from b3pcap.conformance.events import Event, Thread
from b3pcap.conformance.language.model import Scenario, Step
from b3pcap.conformance.language.vocabulary import CONNECTION_SENDS

# A passed step of one order gains 17 if its words are telling, and 11 if any order might have done.
START = 12.0
START_MIDWAY = 2.0
NEEDLESS = 2.0  # to run again what went right
RESUME = 8.0  # a run that another scenario interrupted
NEW_INSTRUMENT = 12.0
NEW_SESSION = 8.0
RETRY = 1.0
RETURN = 4.0  # the least that a step of coming back gains, in its turn
NOT_APPLICABLE = 8.0  # a scenario for another --segment or --access
UNBACKED = 10.0  # where --scenario names others, until the run has passed two telling steps
VAGUE_BOTCH = 3.0  # the most that a botched try gains if it might as well be another step's
BACK_TO_A_FAILURE = 2.0
OUT_OF_TURN = 9.0
MOST_FOR_SKIPPING = 8.0
# Between scenarios that look the same, these decide, from the first to the last.
BACKWARDS, AGAIN = 1.0, 0.5
NOT_NAMED, NOT_REQUIRED, LATER = 0.06, 0.02, 1e-4


class Credit(NamedTuple):
    gain: float
    holds: bool
    if_repeated: float  # what is left of the gain once the step is tried again


@dataclass(frozen=True, eq=False)
class Progress:
    """A run as its latest attempt leaves it."""

    scenario: int
    attempt: Attempt
    before: "Progress | None"

    @cached_property
    def first(self) -> Attempt:
        return self.before.first if self.before else self.attempt

    @cached_property
    def weight(self) -> float:
        """Of the passed steps; above zero once there is one."""
        return (self.before.weight if self.before else 0) + max(self.attempt.weight, LATER) * self.attempt.holds

    @cached_property
    def telling_passes(self) -> int:
        return (self.before.telling_passes if self.before else 0) + (self.attempt.holds and self.attempt.telling)

    @cached_property
    def credits(self) -> Mapping[int, Credit]:
        earlier, index = self.before.credits if self.before else {}, self.attempt.step.index
        gain, holds = self.attempt.gain, self.attempt.holds
        kept = 0.0 if holds or index in earlier else gain if self.attempt.telling else min(gain, VAGUE_BOTCH)
        return {**earlier, index: Credit(gain, holds, kept)}

    @cached_property
    def places(self) -> frozenset[object]:
        """The sessions and instruments that the run has used."""
        actions = (proof.event for proof in self.attempt.proofs if proof.line.makes)
        own = {place for event in actions for place in (("session", event.session), event.facts.get("symbol"))}
        return (self.before.places if self.before else frozenset()) | own | {("session", self.attempt.opening.session)}

    @cached_property
    def context(self) -> Context:
        earlier, attempt = self.before.context if self.before else Context(), self.attempt
        proved: dict[Thread, float] = dict(earlier.proved)
        for event, _ in attempt.proofs:
            proved[event.thread] = max(event.index, proved.get(event.thread, -1.0))
        owed = sum(p.certainty is not Certainty.WRONG and "fill" in p.line.kinds for p in attempt.problems)
        return Context({**earlier.bindings, **attempt.made}, proved, attempt.end, earlier.owed_fills + owed)


def cost_of_moving(scenario: Scenario, run: Progress, event: Event) -> float:
    symbol = event.facts.get("symbol")
    elsewhere = ("session", event.session) not in run.places
    if symbol is None and event.kind not in ("mass_cancel", "define"):
        return float("inf") if elsewhere else 0.0  # another session's logon or logout is never this run's
    first_instrument = all(isinstance(place, tuple) or place is None for place in run.places)
    settled = symbol in run.places or event.kind != "order" or first_instrument or scenario.several_instruments
    return NEW_SESSION * elsewhere + NEW_INSTRUMENT * (not settled)


def cost_of_turn(scenario: Scenario, run: Progress, step: Step, mismatches: int) -> float | None:
    """For taking this step next; None if the event is too unlike it to be taken out of turn."""
    current, credits = run.attempt.step, run.credits
    credit = credits.get(step.index)
    if credit and credit.holds and (mismatches or not (step.telling or step.linked)):
        return None
    if step.index <= current.index:
        if step is current:
            return RETRY
        # What followed a logon rests on it, so a later one does not make up for it.
        if mismatches or not (step.telling or step.linked) or step.opener.kinds[0] in CONNECTION_SENDS:
            return None
        if credit is None:
            return OUT_OF_TURN
        return BACK_TO_A_FAILURE if not all(each.holds for each in credits.values()) else None
    skipped = [s for s in scenario.steps[current.index + 1 : step.index] if s.lines and s.index not in credits]
    if not skipped or (run.telling_passes and all(each.in_absence for each in skipped)):
        return 0.0
    if len(skipped) > 1 and not step.linked:
        begins_block = step.block == step.index
        if mismatches or not (step.telling or begins_block or step.block == current.block):
            return None
    if step.opener.kinds[0] in CONNECTION_SENDS and not step.telling and any(each.sends for each in skipped):
        return MOST_FOR_SKIPPING + 2.0  # customers log out and on between steps for reasons of their own
    first = 1.0 if any(each.required == "yes" for each in skipped) else 0.5
    return min(first + 2.0 * (len(skipped) - 1), MOST_FOR_SKIPPING) + LATER * len(skipped)


def repeats(scenario: Scenario, run: Progress, step: Step, event: Event) -> bool:
    """Whether the event does an unfinished run's last step again, and so begins no scenario with a step like it."""
    last = run.attempt
    same = last.holds and step is not last.step and step.shape == last.step.shape
    unfinished = any(each.lines for each in scenario.steps[last.step.index + 1 :])
    return same and unfinished and event.session == last.opening.session


def believable(run: Progress, attempt: Attempt, credit: Credit | None, cost: float) -> bool:
    """Any order fails a step that takes any order, so such a failure counts only where that step is due."""
    if attempt.holds:
        return True
    if credit and credit.holds:
        return False
    due = cost <= RETRY and (run.attempt.holds or run.attempt.telling or attempt.opening.kind != "order")
    return attempt.telling or due
