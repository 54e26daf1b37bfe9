"""Writes built-in layouts from a folder of B3's SBE schemas. Usage: import_sbe.py XML_FOLDER LAYOUT_FOLDER"""

import sys
from pathlib import Path

from b3pcap.codecs.sbe.model import Schema
from b3pcap.codecs.sbe.notation import write_notation
from b3pcap.codecs.sbe.xml_schema import read_xml


def layout_files(folder: Path) -> dict[str, str]:
    """The text of each file by name. Of releases with one version number the last is kept; the others are drafts."""
    schemas = sorted(map(read_xml, folder.glob("*.xml")), key=lambda each: [*map(int, each.release.split("."))])
    kept = {schema.version: schema for schema in schemas}
    files = {}
    base = None
    for _, schema in sorted(kept.items()):
        files[f"{schema.release}.txt"] = write_notation(schema, base)
        base = schema
    if rows := sorted({row for schema in schemas for row in telltales(schema, kept[schema.version])}):
        lines = ["version template blockLength", *(" ".join(map(str, row)) for row in rows)]
        files["drafts.txt"] = "\n".join(lines) + "\n"
    return files


def telltales(draft: Schema, final: Schema) -> list[tuple[int, int, int]]:
    """The messages of the draft that the final release lacks, or has with another block length."""
    usual = {number: template.block_length for number, template in final.templates.items()}
    return [
        (draft.version, number, template.block_length)
        for number, template in draft.templates.items()
        if template.block_length != usual.get(number)
    ]


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    for name, text in layout_files(Path(sys.argv[1])).items():
        Path(sys.argv[2], name).write_text(text, "utf-8")
