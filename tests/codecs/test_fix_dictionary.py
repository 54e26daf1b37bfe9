import pytest

from b3pcap.codecs.fix import notation, quickfix
from b3pcap.codecs.fix.dictionary import Dictionary, Field, Message
from b3pcap.errors import InputError

XML = """<?xml version="1.0" encoding="UTF-8"?>
<fix>
  <header><field name="MsgType"/></header>
  <messages><message name="Note" msgtype="U1"><component name="Lines"/></message></messages>
  <components>
    <component name="Lines"><group name="NoLines"><field name="BlobLen"/><field name="Blob"/></group></component>
  </components>
  <fields>
    <field number="35" name="MsgType" type="STRING"><value enum="a =%" description="ODD ONE"/></field>
    <field number="33" name="NoLines" type="NUMINGROUP"/>
    <field number="7005" name="BlobLen" type="LENGTH"/>
    <field number="7001" name="Blob" type="DATA"/>
  </fields>
</fix>"""


def load(tmp_path, text):
    (tmp_path / "own.xml").write_text(text)
    return quickfix.load(tmp_path / "own.xml")


def test_components_are_written_out_and_the_notation_holds_it_all(tmp_path):
    dictionary = load(tmp_path, XML)
    assert dictionary.messages == {"U1": Message("Note", {33: {7005: {}, 7001: {}}})}
    assert dictionary.fields[35] == Field("MsgType", "string", {"a =%": "ODD_ONE"})
    assert dictionary.data_fields() == {7001: 7005}
    assert notation.loads(notation.dumps(dictionary)) == dictionary


def test_a_tag_may_have_two_spellings(tmp_path):
    text = XML.replace("</fields>", '<field number="7001" name="BLOB" type="DATA"/></fields>')
    assert load(tmp_path, text.replace('<field name="Blob"/>', '<field name="BLOB"/>')) == load(tmp_path, XML)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not well-formed"),
        (XML[:200], "not well-formed XML: .* line 6"),
        ("<templates/>", "root element is <templates>"),
        ('<!DOCTYPE fix [<!ENTITY a "b">]><fix>&a;</fix>', "XML entities and external references are not accepted"),
        (XML.replace('<field name="Blob"/>', '<field name="Blub"/>'), "field Blub is used but not defined"),
        (XML.replace('<field name="Blob"/>', '<component name="Lines"/>'), "nested deeper"),
        (XML.replace('"7001"', '"x"'), "number of the field Blob"),
        (XML.replace('"7001" name="Blob"', '"7001" name="BlobLen"'), "two fields are named BlobLen"),
        (XML.replace(' msgtype="U1"', ""), "<message> has no msgtype"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"own.xml: .*{cause}"):
        load(tmp_path, text)


def test_a_union_has_the_values_and_members_of_both():
    first = notation.loads("field 1 A char x=X\nfield 2 G numingroup\nmessage D One G { A }")
    second = notation.loads("field 1 Z int x=EX y=Y\nfield 2 G numingroup\nfield 3 B int\nmessage D Two G { B } Z")
    both = first.union(second)
    assert both.fields[1] == Field("A", "char", {"x": "X", "y": "Y"})
    assert both.messages["D"] == Message("One", {2: {1: {}, 3: {}}, 1: {}})


def test_a_name_taken_by_the_upper_dictionary_does_not_clash():
    merged = Dictionary({9000: Field("Memo", "string")}).over(Dictionary({5149: Field("Memo", "string")}))
    assert {tag: known.name for tag, known in merged.fields.items()} == {9000: "Memo", 5149: "Memo_5149"}


def test_the_conflated_feeds_dictionary_imports(shared):
    dictionary = quickfix.load(shared / "schemas/umdf-conflated/FIX44_UMDFConflated.xml")
    assert 270 in dictionary.messages["X"].members[268]
    assert dictionary.data_fields()[1469] == 1468
    assert notation.loads(notation.dumps(dictionary)) == dictionary
