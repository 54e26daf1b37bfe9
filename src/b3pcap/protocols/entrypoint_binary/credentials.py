"""Keeps credentials out of the fields that follow them, where wrong lengths happen to add up."""

import json
from ipaddress import ip_address

from b3pcap.codecs.sbe.batch import Batch
from b3pcap.codecs.sbe.model import Field, Template
from b3pcap.protocols.entrypoint_binary.versions import is_secret


def secrets_of(template: Template) -> list[str]:
    parts = (*template.fields, *template.sections)
    return [part.name for part in parts if isinstance(part, Field) and is_secret(part)]


def end_at_doubtful_credentials(batch: Batch) -> tuple[Batch, list[int]]:
    """Ends each message at its credentials unless their end is certain. Also gives the rows that lost text by it.

    The end is certain if they are one whole JSON object, as B3 asks, or if an IP address comes next.
    """
    lengths, cut = batch.lengths.copy(), []
    for layout, template in enumerate(batch.templates):
        secrets = secrets_of(template)
        index = next((at for at, section in enumerate(template.sections[:-1]) if section.name in secrets), None)
        if index is None:
            continue
        for row in (batch.layout == layout).nonzero()[0].tolist():
            spans = batch.sections.spans[row, index:].tolist()
            secret, *rest = (batch.data[start : start + count * size].tobytes() for start, count, size in spans)
            if any(rest) and not is_json_object(secret) and not is_address(rest[0]):
                lengths[row] = spans[0][0] + len(secret) - batch.offsets[row]
                cut.append(row)
    if cut:
        batch = Batch(batch.templates, batch.layout, batch.data, batch.offsets, lengths, batch.block_lengths)
    return batch, cut


def is_json_object(value: bytes) -> bool:
    try:
        return isinstance(json.loads(value.rstrip(b"\0").decode("latin-1")), dict)
    except (ValueError, RecursionError):
        return False


def is_address(value: bytes) -> bool:
    try:
        ip_address(value.decode("ascii"))
    except ValueError:
        return False
    return True
