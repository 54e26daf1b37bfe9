"""The synthetic runs in tests/cases, whose expected results are model-labelled."""

import csv
import json

import pytest
from click.testing import CliRunner

from b3pcap.cli import main
from b3pcap.cli.check import EXIT_CODES
from b3pcap.conformance.language.loader import builtin_scripts, load_script
from support.transcript import CASES


@pytest.mark.parametrize("path", sorted(CASES.rglob("*.case.json")), ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_case(path):
    case = json.loads(path.read_text())
    command = ["check", str(path.parent / case["capture"]), "--script", case["script"], *case["args"]]
    if "--templates" in command:  # B3's own file is not in the repository, and its templates are built in
        at = command.index("--templates")
        del command[at : at + 2]
    result = CliRunner().invoke(main, [*command, "--format", "json"], catch_exceptions=False)
    report = json.loads(result.stdout)
    steps = {step["id"]: step for step in report["steps"]}
    wrong = {
        name: steps[name]["reason"]
        for name, due in case["steps"].items()
        if steps[name]["status"] not in due.split("|")
    }
    assert not wrong
    assert all(step["evidence"] for step in steps.values() if step["status"] == "pass")
    assert report["verdict"] in (case["verdict"] or report["verdict"]).split("|")
    assert result.exit_code == EXIT_CODES[report["verdict"]]


@pytest.mark.parametrize("name", builtin_scripts())
def test_rules_have_the_inventorys_steps(name):
    with (CASES / name / "steps.csv").open(encoding="utf-8") as file:
        inventory = [tuple(row.values())[:5] for row in csv.DictReader(file)]

    def both(values):
        return "both" if len(values) > 1 else values[0]

    assert inventory == [
        (scenario.id, step.id, step.required, both(step.segments), both(step.access))
        for scenario in load_script(name).scenarios
        for step in scenario.steps
    ]
