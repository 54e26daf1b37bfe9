"""FAST bytes that OpenFAST decoded."""

import gzip
import json
from decimal import Decimal

import numpy as np
import pytest

from b3pcap.codecs.fast.decoder import FastDecoder
from b3pcap.codecs.fast.xml_templates import read_xml
from b3pcap.protocols.umdf_fast.templates import built_in


@pytest.fixture
def folder(shared):
    return shared / "captures/public/fast"


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


def same(got, expected):
    if isinstance(expected, dict):
        got = (
            json.loads(got) if isinstance(got, str) else {name: each for name, each in got.items() if each is not None}
        )
        expected = {name or "Message": each for name, each in expected.items()}
        return got.keys() == expected.keys() and all(same(got[name], expected[name]) for name in got)
    if isinstance(expected, list):
        return len(got) == len(expected) and all(map(same, got, expected))
    if isinstance(got, Decimal):
        return got == Decimal(expected)
    return (got.hex() if isinstance(got, bytes) else got) == expected


def check(decoder, payloads, expected):
    lengths = np.array([len(payload) for payload in payloads])
    decoded = decoder.decode(np.frombuffer(b"".join(payloads), np.uint8), np.cumsum(lengths) - lengths, lengths)
    assert not list(decoded.failures())
    seen = 0
    for template, rows in decoded.by_template():
        columns = {name: array.to_pylist() for name, array in rows.arrays().items()}
        for row, message in enumerate(rows.message):
            got, wanted = {name: values[row] for name, values in columns.items()}, expected[message]
            assert (template.id, template.name) == (wanted["template"], wanted["name"])
            assert same(got, wanted["fields"]), (got, wanted)
            seen += 1
    assert seen == len(expected)


def test_every_operator(folder):
    expected = lines((folder / "operators.jsonl").read_text())
    check(
        FastDecoder(read_xml(folder / "operators.xml").values()), [bytes.fromhex(e["hex"]) for e in expected], expected
    )


def test_cqg_whose_dictionary_carries_over(folder):
    decoder = FastDecoder(read_xml(folder / "cqg-templates.xml").values(), carry=True)
    for line in lines((folder / "cqg.jsonl").read_text()):
        if line["reset"]:
            decoder.reset()
        check(decoder, [bytes.fromhex(line["hex"])], [line])


def cut(data, header, length_of):
    payloads, at = [], 0
    while at < len(data):
        start = at + header
        at = start + length_of(data[at:start])
        payloads.append(data[start:at])
    return payloads


def test_mfast(folder):
    payloads = cut((folder / "mfast-complex3000.dat").read_bytes(), 4, lambda head: int.from_bytes(head, "little"))
    expected = lines(gzip.decompress((folder / "mfast-complex3000.jsonl.gz").read_bytes()))
    check(FastDecoder(read_xml(folder / "mfast-example.xml").values()), payloads, expected)


def test_b3_with_the_built_in_templates(folder):
    payloads = cut((folder / "b3-051-20130710.bin").read_bytes(), 10, lambda head: int.from_bytes(head[8:], "big"))
    assert len(payloads) == 555
    check(FastDecoder(built_in().values()), payloads, lines((folder / "b3-051-20130710.jsonl").read_text()))


def test_the_built_in_templates_are_those_of_the_files(shared):
    for path in (shared / "schemas/umdf").glob("templates-*.xml"):
        assert read_xml(path).items() <= built_in().items()
