"""Finds every run of a script in a capture: the clear ones first, then what is left."""

from b3pcap.conformance.alignment import Aligner, Preferences, Run
from b3pcap.conformance.attempts import Attempt, Context, Matcher, Turn
from b3pcap.conformance.events import Event
from b3pcap.conformance.language.model import Scenario, Script, Step
from b3pcap.conformance.openings import first_steps


def find_runs(script: Script, matcher: Matcher, preferences: Preferences) -> list[Run]:
    ordered = [scenario for scenario in script.scenarios if not scenario.any_time]
    runs = _trimmed(Aligner(script, matcher, preferences, ordered).align(), preferences)
    if missing := [scenario for scenario in ordered if all(run.scenario is not scenario for run in runs)]:
        runs += _faint_runs(script, matcher, preferences, missing, runs)
    return runs + _any_time_runs(script, matcher, preferences, runs)


def claimed(runs: list[Run]) -> set[Event]:
    """The messages that the runs' attempts rest on."""
    events = {proof.event for run in runs for attempt in run.attempts for proof in attempt.proofs}
    return events.union(*(event.support.get("", ()) for event in events if event.support))


def _trimmed(runs: list[Run], preferences: Preferences) -> list[Run]:
    """A customer who leaves a scenario still logs out and sends orders; that is no try at the steps that were left."""
    for run in runs:
        named = run.scenario in preferences.named
        expected = run.scenario.required or named
        while len(run.attempts) > 1:
            before, last = run.attempts[-2:]
            between = run.scenario.steps[before.step.index + 1 : last.step.index]
            skipped = any(step.lines and not (named and step.in_absence) for step in between)
            opens_round = last.step.block == last.step.index and not last.exact
            if last.telling or not (skipped or (not last.holds and (opens_round or not expected))):
                break
            run.attempts.pop()
    return runs


def _faint_runs(
    script: Script, matcher: Matcher, preferences: Preferences, missing: list[Scenario], runs: list[Run]
) -> list[Run]:
    """Scenarios of which too little went right to stand out, such as one given up at its first step."""
    taken = claimed(runs)
    passed = {attempt.step for run in runs for attempt in run.attempts if attempt.holds}
    spans = [(run.attempts[0].opening, run.attempts[-1].end) for run in runs]
    first = first_steps(missing)

    def admits(scenario: Scenario, attempt: Attempt, starts: bool) -> bool:
        event = attempt.opening
        if any(proof.event in taken for proof in attempt.proofs):
            return False
        if not starts:
            return True
        if any(start.session == event.session and start.index < event.index < end for start, end in spans):
            return False
        if scenario in preferences.named:
            return attempt.telling or (attempt.step in first and (attempt.holds or not runs))
        another_try = any(
            step in passed and not mismatches and step.opener.weight >= attempt.step.opener.weight
            for steps in matcher.openings(event).by_scenario.values()
            for step, mismatches in steps
        )
        return attempt.step in first and attempt.exact and attempt.telling and not another_try

    return _trimmed(Aligner(script, matcher, preferences, missing, admits).align(), preferences)


def _any_time_runs(script: Script, matcher: Matcher, preferences: Preferences, runs: list[Run]) -> list[Run]:
    """Session steps take what the other scenarios leave, on the sessions that those used."""
    numbers = [number for number, scenario in enumerate(script.scenarios) if scenario.any_time]
    if not numbers:
        return []
    taken = claimed(runs)
    sessions = {event.session for event in taken}
    tries: dict[Step, list[Attempt]] = {step: [] for number in numbers for step in script.scenarios[number].steps}
    for event in matcher.events():
        if event not in taken and (not sessions or event.session in sessions):
            by_scenario = matcher.openings(event).by_scenario
            steps = [step for number in numbers for step, wrong in by_scenario.get(number, ()) if not wrong]
            attempts = [attempt for step in steps for attempt in matcher.attempts(step, event, Context())]
            for attempt in [each for each in attempts if each.holds] or attempts:
                tries[attempt.step].append(attempt)
    found = []
    for scenario in (script.scenarios[number] for number in numbers):
        for step in scenario.steps:
            own = [attempt for attempt in tries[step] if attempt.opening not in taken]
            judged = [(attempt, matcher.settle(attempt, Turn())) for attempt in own]
            passing = [attempt for attempt, findings in judged if not findings]
            doubtful = [attempt for attempt, findings in judged if findings and all(f.doubt for f in findings)]
            # Every session has handshakes that go wrong for reasons of their own; they fail no optional step.
            failing = own if step.required == "yes" or scenario in preferences.named else []
            if best := passing or doubtful or failing:
                found.append(Run(scenario, best[:1]))
            if passing:
                taken.add(passing[0].opening)
    return found
