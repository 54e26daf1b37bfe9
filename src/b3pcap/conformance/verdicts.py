"""Turns the runs of a script into a status for each step, and those into the verdict."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import product, zip_longest

from b3pcap.conformance.alignment import Preferences, Run
from b3pcap.conformance.attempts import UNFOUNDED, Attempt, Finding, Matcher, Turn
from b3pcap.conformance.events import NEVER
from b3pcap.conformance.evidence import describe, difference, evidence_of
from b3pcap.conformance.language.model import ACCESS_MODELS, SEGMENTS, Name, Scenario, Script, Step
from b3pcap.conformance.outcome import AttemptResult, Outcome, ScenarioResult, Status, StepResult, Verdict
from b3pcap.conformance.runs import claimed, find_runs

_RANK = {"pass": 0, "inconclusive": 1, "fail": 2}


@dataclass(frozen=True, slots=True)
class _Judged:
    attempt: Attempt
    findings: list[Finding]

    @property
    def status(self) -> Status:
        if not self.findings:
            return "pass"
        return "inconclusive" if all(finding.doubt for finding in self.findings) else "fail"

    def result(self) -> AttemptResult:
        findings = sorted(self.findings, key=lambda finding: finding.doubt is not None)
        return AttemptResult(self.status, evidence_of(self.attempt), tuple(dict.fromkeys(map(difference, findings))))


def judge(script: Script, matcher: Matcher, preferences: Preferences) -> Outcome:
    runs = find_runs(script, matcher, preferences)
    statuses = _Statuses(script, matcher, runs, preferences)
    scenarios = [scenario for scenario in script.scenarios if not preferences.named or scenario in preferences.named]
    results = {step: statuses.result(scenario, step) for scenario in scenarios for step in scenario.steps}
    segment, access, lacking = _best_covered(results, preferences)
    found = {result.status for result in results.values()}
    verdict: Verdict = "fail" if "fail" in found else "incomplete" if lacking or "pass" not in found else "pass"
    explained = claimed(runs)
    return Outcome(
        script.name,
        script.title,
        script.edition,
        script.digest,
        verdict,
        segment,
        access,
        tuple(
            ScenarioResult(
                scenario.id,
                scenario.title,
                tuple(results[step] for step in scenario.steps),
                _look_alike_note(script, scenario, runs),
            )
            for scenario in scenarios
        ),
        lacking,
        tuple(describe(request) for request in matcher.requests() if request not in explained),
        (),
    )


class _Statuses:
    def __init__(self, script: Script, matcher: Matcher, runs: list[Run], preferences: Preferences) -> None:
        self._script = script
        self._matcher = matcher
        self._runs = runs
        self._preferences = preferences
        ordered = [attempt for run in runs if not run.scenario.any_time for attempt in run.attempts]
        self._starts = sorted(attempt.opening.index for attempt in ordered)
        self._judged: dict[Step, list[_Judged]] = {}
        self._doubts: dict[tuple[Scenario, int], Finding] = {}
        for run in runs:
            self._judge(run)

    def _judge(self, run: Run) -> None:
        guessed: set[Name] = set()  # may stand for other orders than the script's, which a hole took
        for at, (attempt, following) in enumerate(zip_longest(run.attempts, run.attempts[1:])):
            earlier = (each.end for each in reversed(run.attempts[:at]) if each.step.index < attempt.step.index)
            findings = self._matcher.settle(attempt, Turn(next(earlier, NEVER), following, self._moved_on(attempt.end)))
            if guessed & attempt.step.uses:
                findings = [finding._replace(doubt=finding.doubt or UNFOUNDED) for finding in findings]
            judged = _Judged(attempt, findings)
            self._judged.setdefault(attempt.step, []).append(judged)
            guessed -= attempt.made.keys()
            if judged.status == "inconclusive" and not attempt.exact:
                guessed |= attempt.made.keys()

    def _moved_on(self, index: float) -> float:
        position = bisect_right(self._starts, index)
        return self._starts[position] if position < len(self._starts) else NEVER

    def result(self, scenario: Scenario, step: Step) -> StepResult:
        def plain(status: Status, reason: str) -> StepResult:
            return StepResult(
                step.id, scenario.id, step.title, step.required == "yes", status, reason, departs=step.departs
            )

        if not step.applies_to(self._preferences.segment, self._preferences.access):
            segments = step.applies_to(self._preferences.segment, None)
            return plain("not_applicable", f"only for {' and '.join(step.access if segments else step.segments)}")
        if step.unobservable:
            return plain("not_observable", step.unobservable)
        if step not in self._judged:
            if finding := self._hidden(scenario, step):
                return plain("inconclusive", str(difference(finding)))
            return plain("not_executed", "no attempt in the capture")
        judged = sorted(self._judged[step], key=lambda each: each.attempt.opening.index)
        first_pass = next((each for each in judged if each.status == "pass"), None)
        decisive = first_pass or min(reversed(judged), key=lambda each: _RANK[each.status])
        result = decisive.result()
        others = tuple(each.result() for each in judged if each is not decisive)
        botched = sum(other.status == "fail" for other in others)
        if result.differences:
            first = result.differences[0]
            reason = f"{first.subject} (frame {first.frame}): {first}"
        else:
            reason = "the wire shows the action and the expected result"
            reason += f"; {botched} other attempt{'s' * (botched > 1)} failed" if botched else ""
        return StepResult(
            step.id,
            scenario.id,
            step.title,
            step.required == "yes",
            result.status,
            reason,
            result.evidence,
            result.differences,
            others,
            (*self._matcher.unchecked(decisive.attempt), *filter(None, [step.unchecked])),
            step.departs,
        )

    def _hidden(self, scenario: Scenario, step: Step) -> Finding | None:
        """Why a step that has no attempt may have had one."""
        finding = next((doubt for name in step.uses if (doubt := self._doubts.get((scenario, name.step)))), None)
        for run in (run for run in self._runs if run.scenario is scenario and not scenario.any_time):
            before = [attempt for attempt in run.attempts if attempt.step.index < step.index]
            later = [attempt for attempt in run.attempts if attempt.step.index > step.index]
            if before:
                since = before[-1].end
            else:
                position = bisect_right(self._starts, later[0].opening.index - 1e-6)
                since = self._starts[position - 1] if position else -1.0
            later = [attempt for attempt in later if attempt.holds] or later
            until = later[0].opening.index if later else self._moved_on(since)
            if step.linked and later:
                # What the desk did while the customer was away comes with the next step's resend.
                until = max([until, *(proof.event.index for proof in later[0].proofs)])
            due = later or not any(each.lines for each in scenario.steps[before[-1].step.index + 1 : step.index])
            sessions = {attempt.opening.session for attempt in run.attempts}
            found = self._matcher.hidden_by(step, sorted(sessions), since, until)
            finding = finding or (found if found and (due or found.hole) else None)
        if scenario.any_time or all(run.scenario is not scenario for run in self._runs):
            finding = finding or self._hidden_whole(scenario, step)
        if finding:
            self._doubts[scenario, step.index] = finding
        return finding

    def _hidden_whole(self, scenario: Scenario, step: Step) -> Finding | None:
        """On a feed, one lost message can hide a scenario; in order entry, only a required session step."""
        at = self._script.scenarios.index(scenario)
        firsts = {run.scenario: run for run in reversed(self._runs) if not (run.scenario.any_time or scenario.any_time)}
        ends = [firsts[each].attempts[-1].end for each in self._script.scenarios[:at] if each in firsts]
        starts = [firsts[each].attempts[0].opening.index for each in self._script.scenarios[at + 1 :] if each in firsts]
        anywhere = self._runs if scenario.any_time and step.required == "yes" else ()
        sessions = sorted({run.attempts[0].opening.session for run in anywhere})
        found = self._matcher.hidden_by(step, sessions, ends[-1] if ends else -1.0, starts[0] if starts else NEVER)
        expected = ends or scenario.any_time or scenario.required or scenario in self._preferences.named
        return found if found and found.hole and expected else None


def _best_covered(results: dict[Step, StepResult], preferences: Preferences) -> tuple[str, str, tuple[str, ...]]:
    """The segment and access model with the fewest required steps unproved, and those steps."""

    def coverage(model: tuple[str, str]) -> tuple[bool, int, int]:
        passed = sum(result.status == "pass" and step.applies_to(*model) for step, result in results.items())
        return not passed, len(lacking(model)), -passed

    def lacking(model: tuple[str, str]) -> tuple[str, ...]:
        return tuple(
            step.id
            for step, result in results.items()
            if result.required and step.applies_to(*model) and result.status in ("not_executed", "inconclusive")
        )

    segments = [segment for segment in SEGMENTS if any(segment in step.segments for step in results)]
    models = product(
        [preferences.segment] if preferences.segment else segments,
        [preferences.access] if preferences.access else ACCESS_MODELS,
    )
    best = min(models, key=coverage)
    return *best, lacking(best)


def _look_alike_note(script: Script, scenario: Scenario, runs: list[Run]) -> str | None:
    steps = {attempt.step for run in runs if run.scenario is scenario for attempt in run.attempts}
    twins = [
        other.id
        for other in script.scenarios
        if other is not scenario
        and steps
        and all(step.index < len(other.steps) and other.steps[step.index].shape == step.shape for step in steps)
    ]
    if not twins:
        return None
    deciders = "script order decides, then --scenario, then what is required"
    return f"looks the same on the wire as {', '.join(twins)}; {deciders}"
