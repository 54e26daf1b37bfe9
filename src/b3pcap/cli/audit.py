"""`b3pcap audit`."""

from typing import TYPE_CHECKING

import click

from b3pcap.cli.options import output_format, reads_captures, warn
from b3pcap.cli.output import write_lines

if TYPE_CHECKING:
    from b3pcap.api.capture import Capture


@click.command()
@reads_captures
@output_format("text", "json")
def audit(capture: "Capture", output_format: str) -> None:
    """Find protocol faults, with no script. Exits with 1 if any is an error. Times are São Paulo's."""
    from b3pcap.records import to_records
    from b3pcap.report.audit import finding_lines, for_json
    from b3pcap.report.columns import json_list

    findings = [finding for batch in capture.batches("findings") for finding in to_records(batch)]
    if capture._flows["protocol"].null_count == len(capture._flows):
        warn("the capture has no B3 traffic, so nothing was audited")
    write_lines(json_list("findings", map(for_json, findings)) if output_format == "json" else finding_lines(findings))
    if any(finding["severity"] == "error" for finding in findings):
        click.get_current_context().exit(1)
