import struct
from datetime import date
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from b3pcap.codecs.sbe.decode import decode
from b3pcap.codecs.sbe.notation import read_notation, write_notation
from b3pcap.codecs.sbe.xml_schema import read_xml
from b3pcap.errors import InputError

XML = """<?xml version="1.0" encoding="UTF-8"?>
<s:messageSchema xmlns:s="http://fixprotocol.io/2016/sbe" id="9" version="2" semanticVersion="1.2">
<types>
  <type name="Zero" primitiveType="uint8" presence="optional" nullValue="0"/>
  <type name="Venue" primitiveType="char" length="2" presence="constant">XX</type>
  <type name="Name" primitiveType="char" length="4"/>
  <type name="Day" primitiveType="int32" length="4" semanticType="LocalMktDate"/>
  <enum name="Unit" encodingType="uint8"><validValue name="SECOND">0</validValue></enum>
  <enum name="Way" encodingType="char"><validValue name="UP">1</validValue></enum>
  <enum name="Why" encodingType="Zero"><validValue name="BECAUSE">1</validValue></enum>
  <set name="Marks" encodingType="uint16"><choice name="A">0</choice><choice name="B">9</choice></set>
  <composite name="Money"><type name="mantissa" primitiveType="int64" presence="optional"/>
    <type name="exponent" primitiveType="int8" presence="constant">-4</type></composite>
  <composite name="Seconds" semanticType="UTCTimestamp"><type name="time" primitiveType="int64"/>
    <type name="unit" primitiveType="uint8" presence="constant" valueRef="Unit.SECOND"/></composite>
  <composite name="Pair"><ref name="left" type="Zero"/><ref name="right" type="Zero" offset="2"/>
    <type name="padding" primitiveType="char"/></composite>
  <composite name="Size"><type name="blockLength" primitiveType="uint16"/>
    <type name="numInGroup" primitiveType="uint8"/></composite>
  <composite name="Long"><type name="length" primitiveType="uint16"/>
    <type name="varData" primitiveType="uint8" length="0"/></composite>
</types>
<s:message name="Sample" id="1">
  <field name="fixed" id="1" type="Way" presence="constant" valueRef="Way.UP"/>
  <field name="venue" id="2" type="Venue"/>
  <field name="way" id="3" type="Way"/>
  <field name="why" id="4" type="Why"/>
  <Field name="unit" id="5" type="Unit" presence="optional"/>
  <field name="money" id="6" type="Money" offset="4"/>
  <field name="when" id="7" type="Seconds"/>
  <field name="day" id="8" type="Day"/>
  <field name="marks" id="9" type="Marks"/>
  <field name="pair" id="10" type="Pair"/>
  <field name="name" id="11" type="Name"/>
  <group name="legs" id="12" dimensionType="Size"><field name="size" id="13" type="int16"/></group>
  <data name="note" id="14" type="Long"/>
</s:message>
</s:messageSchema>"""
BLOCK = struct.Struct("<cBBcqqiH4s4s")
FULL = BLOCK.pack(b"1", 1, 0, b"\x80", -12345, 60, 2932896, 0x0209, b"\1\x34\2\x34", b"ab\0z")
EMPTY = BLOCK.pack(b"?", 0, 255, b"\x80", -(2**63), 2**62, 0, 0, b"\0\x34\0\x34", b"")
REST = struct.pack("<HBhhH", 2, 2, -1, 7, 3) + "né".encode()


def schema_of(folder, text):
    (folder / "sample.xml").write_text(text, "utf-8")
    return read_xml(folder / "sample.xml")


@pytest.fixture(scope="module")
def schema(tmp_path_factory):
    return schema_of(tmp_path_factory.mktemp("sbe"), XML)


def table(schema, messages, block=BLOCK.size, fields=None):
    lengths = np.array([len(message) for message in messages], np.int64)
    data = np.frombuffer(b"".join(messages), np.uint8)
    rows = decode(schema.templates[1], data, lengths.cumsum() - lengths, lengths, block, fields)
    rows.validate(full=True)
    return rows


def plain(rows):
    when = rows.schema.get_field_index("when")
    return rows.set_column(when, "when", rows["when"].cast(pa.int64())).to_pylist()


def test_every_kind_of_field(schema):
    assert plain(table(schema, [FULL + REST])) == [
        {
            "fixed": "UP",
            "venue": "XX",
            "way": "UP",
            "why": "BECAUSE",
            "unit": "SECOND",
            "money": Decimal("-1.2345"),
            "when": 60 * 10**9,
            "day": date(9999, 12, 31),
            "marks": "A|bit3|B",
            "pair": {"left": 1, "right": 2},
            "name": "ab",
            "legs": [{"size": -1}, {"size": 7}],
            "note": "né",
        }
    ]


def test_nulls_unknown_values_and_distant_times(schema):
    row = plain(table(schema, [FULL + REST, EMPTY + struct.pack("<HBH", 2, 0, 0)]))[1]
    assert [name for name, value in row.items() if value is None] == ["why", "unit", "money", "pair", "name", "note"]
    assert (row["way"], row["legs"], row["when"]) == ("?", [], 9223372036 * 10**9)


def test_block_lengths_on_the_wire_rule(schema):
    longer = FULL + b"new" + struct.pack("<HB", 3, 2) + b"\1\0?\2\0?" + b"\1\0x"
    long, short = plain(table(schema, [longer, FULL[:15] + REST], np.array([BLOCK.size + 3, 15])))
    assert (long["legs"], long["note"]) == ([{"size": 1}, {"size": 2}], "x")
    assert (short["money"], short["when"], short["pair"], short["note"]) == (Decimal("-1.2345"), None, None, "né")


def test_chosen_fields(schema):
    assert table(schema, [FULL + REST], fields={"note", "way"}).to_pylist() == [{"way": "UP", "note": "né"}]


def test_text_that_is_not_utf8_is_latin1_and_leaves_its_neighbours_alone(schema):
    rows = table(schema, [FULL + REST, FULL + REST[:-3] + b"n\xe3o"])
    assert rows["note"].to_pylist() == ["né", "não"]


def test_no_messages_give_the_same_columns(schema):
    assert table(schema, []).schema == table(schema, [FULL + REST]).schema


@given(st.lists(st.binary(max_size=60) | st.integers(0, 46).map(lambda n: (FULL + REST)[:n])), st.integers(0, 40))
def test_a_row_depends_on_its_own_bytes_alone(schema, messages, block):
    fields = [name for name in table(schema, []).schema.names if name not in ("when", "day")]
    table(schema, messages, block)
    alone = [table(schema, [message], block, fields).to_pylist()[0] for message in messages]
    assert table(schema, messages, block, fields).to_pylist() == alone


def test_notation_keeps_every_fact_and_only_differences(schema):
    later = schema._replace(version=3, release="1.3", templates={})
    texts = {"1.2": write_notation(schema), "1.3": write_notation(later, schema)}
    assert dict(read_notation("1.2", texts.get).templates) == schema.templates
    assert texts["1.3"] == "schema 9\nversion 3\nbase 1.2\n\ndrop 1\n"
    assert not read_notation("1.3", texts.get).templates


def test_all_of_b3s_files_import_and_survive_the_notation(shared):
    paths = list(shared.glob("schemas/*-binary/*.xml"))
    assert len(paths) >= 17
    for schema in map(read_xml, paths):
        assert dict(read_notation("", {"": write_notation(schema)}.get).templates) == schema.templates


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</types>", "", "not well-formed XML: .* line"),
        ("s:messageSchema", "s:fix", "not an SBE schema"),
        ('type="Name"', 'type="Nome"', "message Sample: type Nome is not defined"),
        ('offset="4"', 'offset="1"', "the offset of money"),
        ('id="7"', 'id="seven"', "the id of when"),
        ('"right" type="Zero"', '"right" type="Pair"', "nest deeper"),
        ("Way.UP", "Way.DOWN", "Way.DOWN"),
        ('"Day" primitiveType="int32"', '"Day" primitiveType="float"', "not supported"),
        ('id="9" version', 'byteOrder="bigEndian" id="9" version', "little-endian"),
        ("<s:messageSchema", '<!DOCTYPE s [<!ENTITY a "b">]><s:messageSchema', "entities"),
    ],
)
def test_a_bad_schema_names_the_file_and_the_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=rf"sample\.xml: .*{cause}"):
        schema_of(tmp_path, XML.replace(old, new))
