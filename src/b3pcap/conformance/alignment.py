"""Aligns a whole script to a whole capture.

A *run* is one go at a scenario: attempts at its steps, in order of time. The alignment is the chain of attempts, over
all runs, with the highest score: each attempt gains by the messages it explains, and each departure from the script's
order costs. One message begins at most one attempt of a chain. The search goes once through the events and keeps, as
Viterbi's does, the few best chains that end in each step.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from heapq import heappop, heappush
from itertools import count

from b3pcap.conformance.attempts import Attempt, Context, Matcher, Openings
from b3pcap.conformance.events import Event, Thread
from b3pcap.conformance.language.loader import VOCABULARIES
from b3pcap.conformance.language.model import Scenario, Script, Step
from b3pcap.conformance.language.vocabulary import TELLING
from b3pcap.conformance.openings import first_steps, next_steps
from b3pcap.conformance.scoring import (
    AGAIN,
    BACKWARDS,
    LATER,
    NEEDLESS,
    NOT_APPLICABLE,
    NOT_NAMED,
    NOT_REQUIRED,
    RESUME,
    RETURN,
    START,
    START_MIDWAY,
    UNBACKED,
    Progress,
    believable,
    cost_of_moving,
    cost_of_turn,
    repeats,
)

_BEAM = 30.0
_KEPT_PER_STEP = 3


class _Doubt(IntEnum):
    """That the leading chain reads an event rightly."""

    NONE = 0  # it is one of the later messages of a step that went right
    LITTLE = 1
    SOME = 2  # it fits the step that is due, as many an event would
    MUCH = 3


@dataclass(frozen=True, eq=False)
class _Chain:
    score: float
    run: Progress | None = None
    before: "_Chain | None" = None
    parked: Mapping[int, Progress] = field(default_factory=dict)  # the latest run of each other scenario

    @cached_property
    def all_runs(self) -> Mapping[int, Progress]:
        return {**self.parked, self.run.scenario: self.run} if self.run else self.parked


@dataclass(eq=False)
class Run:
    scenario: Scenario
    attempts: list[Attempt]


@dataclass(frozen=True)
class Preferences:
    named: Collection[Scenario] = ()
    segment: str | None = None
    access: str | None = None


class Aligner:
    """`admits` narrows the events and the starts. With it, a run needs no passed step, and a start costs little."""

    def __init__(
        self,
        script: Script,
        matcher: Matcher,
        preferences: Preferences,
        scenarios: Collection[Scenario],
        admits: Callable[[Scenario, Attempt, bool], bool] | None = None,
    ) -> None:
        self._scenarios = script.scenarios
        self._matcher = matcher
        self._named = preferences.named
        self._admits = admits
        # A feed's scenarios are short and alike, so there a lone step may well be a whole run.
        self._is_feed = VOCABULARIES[script.protocols[0]].passive
        self._unnamed = set(scenarios).difference(self._named) if self._named and not self._is_feed else set()
        self._start_costs = {
            number: (START if admits is None else BACKWARDS / 2)
            + NOT_APPLICABLE * all(not s.applies_to(preferences.segment, preferences.access) for s in scenario.steps)
            + NOT_NAMED * (scenario not in preferences.named)
            + UNBACKED * (scenario in self._unnamed)
            + NOT_REQUIRED * (not scenario.required)
            + LATER * number
            for number, scenario in enumerate(script.scenarios)
            if scenario in scenarios
        }
        self._first, self._next = first_steps(script.scenarios), next_steps(script.scenarios)
        self._best = self._leader = _Chain(0.0)  # the leader's run may not yet show its scenario
        self._spoken_for: set[Event] = set()
        self._touched: set[Thread] = set()  # by any attempt
        self._closable = {-1: self._best}  # the best chain that may stop, for each scenario that it would stop in
        self._live: dict[int, list[_Chain]] = {}
        self._pending: list[tuple[float, int, _Chain]] = []
        self._entries: dict[int, tuple[float, _Chain]] = {}
        self._tick = count()

    def align(self) -> list[Run]:
        for event in self._matcher.events():
            if self._pending and self._pending[0][0] < event.index:
                self._release(event.index)
            follows = event.thread.is_order and event.thread.request not in (None, event)
            if follows and event.thread not in self._touched and event.kind != "replace":
                continue
            openings = self._matcher.openings(event)
            if openings.remote:
                self._take_if_due(event, openings)
            elif openings.by_scenario:
                self._advance(event, openings)
        self._release(float("inf"))
        return self._runs()

    def _take_if_due(self, event: Event, openings: Openings) -> None:
        run = self._leader.run
        if run and ("session", event.session) in run.places:
            due = (self._next[run.attempt.step], 0)
            if steps := [each for each in openings.by_scenario.get(run.scenario, ()) if each == due]:
                self._continue(self._leader, run, steps, event, 0.0, only_sound=True)

    def _advance(self, event: Event, openings: Openings) -> None:
        """Where the leading chain takes the event in its turn and all is right, few other readings are worth a try."""
        doubt = _Doubt.NONE if event in self._spoken_for else _Doubt.MUCH
        leader = self._leader.run
        tried = self._next[leader.attempt.step] if leader else None
        if leader and (due := [each for each in openings.by_scenario.get(leader.scenario, ()) if each[0] is tried]):
            for attempt in self._continue(self._leader, leader, due, event, 0.0):
                if attempt.holds and attempt.unbroken:
                    doubt = min(doubt, _Doubt.LITTLE if attempt.telling else _Doubt.SOME)
                    self._spoken_for.update(proof.event for proof in attempt.proofs)
        for scenario, step, mismatches in openings.starts if doubt else ():
            plain = not mismatches and (step in self._first or (doubt is _Doubt.SOME and step.telling))
            if scenario in self._start_costs and (doubt is _Doubt.MUCH or plain):
                self._start(scenario, step, event)
        for scenario, chains in self._live.items():
            for chain in chains if (steps := openings.by_scenario.get(scenario)) else ():
                assert chain.run is not None and steps is not None
                own = _worth_trying(steps, self._next[chain.run.attempt.step], doubt)
                if own := [each for each in own if each[0] is not tried] if chain is self._leader else own:
                    self._continue(chain, chain.run, own, event, 0.0)
        for scenario, run in self._best.parked.items() if doubt is _Doubt.MUCH else ():
            if (steps := openings.by_scenario.get(scenario)) and self._best.all_runs[scenario] is run:
                self._resume(run, steps, event)

    def _start(self, scenario: int, step: Step, event: Event) -> None:
        if scenario not in self._entries:
            scores = (
                (chain.score - (0 if last < scenario else AGAIN if last == scenario else BACKWARDS), chain)
                for last, chain in self._closable.items()
            )
            self._entries[scenario] = max(scores, key=lambda entry: entry[0])
        score, before = self._entries[scenario]
        skipped = sum(1 for earlier in self._scenarios[scenario].steps[: step.index] if earlier.lines)
        score -= self._start_costs[scenario] + (START_MIDWAY + LATER * skipped if skipped else 0)
        if (earlier := before.all_runs.get(scenario)) and all(credit.holds for credit in earlier.credits.values()):
            if skipped and step.index in earlier.credits:
                return  # nobody goes back into the middle of what went right
            score -= NEEDLESS * (step.index in earlier.credits)
        if before.run and not self._is_feed and repeats(self._scenarios[before.run.scenario], before.run, step, event):
            return
        context = Context(position=before.run.attempt.end if before.run else -1.0)
        for attempt in self._matcher.attempts(step, event, context):
            if self._admits and not self._admits(self._scenarios[scenario], attempt, True):
                continue
            if attempt.holds or not skipped or attempt.exact:
                self._push(score + attempt.gain, Progress(scenario, attempt, None), before, before.all_runs)
            if attempt.holds and attempt.telling and attempt.unbroken and not skipped:
                self._spoken_for.update(proof.event for proof in attempt.proofs)

    def _resume(self, run: Progress, steps: Collection[tuple[Step, int]], event: Event) -> None:
        credits, reached = run.credits, run.attempt.step.index
        open_steps = [
            (step, mismatches)
            for step, mismatches in steps
            if (step.linked or (step.telling and not mismatches))
            and (not credits[step.index].holds if step.index in credits else step.index > reached)
        ]
        if open_steps:
            self._continue(self._best, run, open_steps, event, RESUME)

    def _continue(
        self,
        chain: _Chain,
        run: Progress,
        steps: Collection[tuple[Step, int]],
        event: Event,
        toll: float,
        only_sound: bool = False,
    ) -> list[Attempt]:
        taken = []
        context, scenario = run.context, self._scenarios[run.scenario]
        about_the_run = event.thread in context.proved
        moving = None
        for step, mismatches in steps:
            if step.linked != about_the_run:
                continue
            if moving is None:
                moving = 0.0 if about_the_run else cost_of_moving(scenario, run, event)
            cost = cost_of_turn(scenario, run, step, mismatches)
            if cost is None or (moving and mismatches) or chain.score - toll - moving - cost < self._best.score - _BEAM:
                continue
            credit = run.credits.get(step.index)
            for attempt in self._matcher.attempts(step, event, context):
                if not (attempt.holds if only_sound else believable(run, attempt, credit, cost)):
                    continue
                if self._admits and not self._admits(scenario, attempt, False):
                    continue
                if cost and not attempt.holds and self._passes_again(run, step, event):
                    continue
                # A step counts once in a run, and so does one botched try at it: other traffic cannot pile up.
                counted = 0.0 if credit is None else credit.gain - credit.if_repeated
                gain = max(attempt.gain, RETURN) if self._is_the_return(run, attempt) else attempt.gain
                longer = Progress(run.scenario, attempt, run)
                gain += UNBACKED * (scenario in self._unnamed and run.telling_passes < 2 <= longer.telling_passes)
                score = chain.score + gain - counted - cost - moving - toll
                self._push(score, longer, chain, chain.all_runs if toll else chain.parked)
                taken += [] if moving else [attempt]
        return taken

    def _passes_again(self, run: Progress, later: Step, event: Event) -> bool:
        """An order that does the last step once more is no botched try at a step further on."""
        last = run.attempt.step
        alike = last.self_contained and last.index < later.index and last.opener.kinds == ("order",) == (event.kind,)
        return alike and any(attempt.holds for attempt in self._matcher.attempts(last, event, run.context))

    def _is_the_return(self, run: Progress, attempt: Attempt) -> bool:
        """The first logon after the script's leaving is the script's, however wrong, and so is the resend after it."""
        scenario, last, step = self._scenarios[run.scenario], run.attempt, attempt.step
        skipped = scenario.steps[last.step.index + 1 : step.index]
        if not run.telling_passes or step.index <= last.step.index or step.landmark:
            return False
        follows = attempt.opening.facts.get("left") is last.opening or (attempt.opening.kind == "resend" and last.holds)
        return follows and (all(each.in_absence for each in skipped) if skipped else scenario in self._named)

    def _push(self, score: float, run: Progress, before: _Chain, parked: Mapping[int, Progress]) -> None:
        # Of equal orders, the one that is later replaced is likelier to be the script's.
        score += LATER * any(change.kind == "replace" for change in run.attempt.opening.thread.changes)
        if score > self._best.score - _BEAM:
            self._touched.update(proof.event.thread for proof in run.attempt.proofs)
            heappush(self._pending, (run.attempt.end, next(self._tick), _Chain(score, run, before, parked)))

    def _release(self, index: float) -> None:
        """Lets the chains whose last action is over take further attempts."""
        best = self._best
        while self._pending and self._pending[0][0] < index:
            chain = heappop(self._pending)[2]
            run = chain.run
            assert run is not None
            if chain.score <= self._best.score - _BEAM:
                continue
            if chain.score > self._leader.score:
                self._leader = chain
            chains = self._live.setdefault(run.scenario, [])
            rivals = [other for other in chains if other.run and other.run.attempt.step is run.attempt.step]
            if len(rivals) >= _KEPT_PER_STEP:
                worst = min(rivals, key=lambda other: other.score)
                if worst.score <= chain.score:
                    chains.remove(worst)
                    chains.append(chain)
            else:
                chains.append(chain)
            if self._shows_the_scenario(run) and chain.score > self._closable.get(run.scenario, _LOWEST).score:
                self._closable[run.scenario] = chain
                self._entries.clear()
                if chain.score > self._best.score:
                    self._best = chain
        if self._best is not best:
            floor = self._best.score - _BEAM
            live = {number: [c for c in chains if c.score > floor] for number, chains in self._live.items()}
            self._live = {number: chains for number, chains in live.items() if chains}
            floor = self._best.score - BACKWARDS
            self._closable = {number: chain for number, chain in self._closable.items() if chain.score >= floor}

    def _shows_the_scenario(self, run: Progress) -> bool:
        named = self._scenarios[run.scenario] in self._named
        return self._admits is not None or run.weight >= TELLING or (named and run.weight > 0)

    def _runs(self) -> list[Run]:
        runs: dict[Attempt, Run] = {}
        for run in reversed(list(_history(self._best))):
            runs.setdefault(run.first, Run(self._scenarios[run.scenario], [])).attempts.append(run.attempt)
        return list(runs.values())


_LOWEST = _Chain(float("-inf"))


def _history(chain: _Chain | None) -> Iterator[Progress]:
    while chain and chain.run:
        yield chain.run
        chain = chain.before


def _worth_trying(steps: Sequence[tuple[Step, int]], due: Step | None, doubt: _Doubt) -> Sequence[tuple[Step, int]]:
    if doubt is _Doubt.MUCH:
        return steps
    return [each for each in steps if not each[1] and (each[0] is due or (doubt is _Doubt.SOME and each[0].telling))]
