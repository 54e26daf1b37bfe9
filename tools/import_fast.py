"""Writes the built-in FAST templates from B3's files; a later file wins. Usage: import_fast.py XML... OUT.txt"""

import sys
from pathlib import Path

from b3pcap.codecs.fast.notation import read_notation, write_notation
from b3pcap.codecs.fast.xml_templates import read_xml


def notation(paths: list[Path]) -> str:
    templates = {number: template for path in paths for number, template in read_xml(path).items()}
    text = write_notation(templates.values())
    if lost := [number for number, template in read_notation(text).items() if template != templates[number]]:
        sys.exit(f"the notation cannot hold templates {lost}")
    return text


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    Path(sys.argv[-1]).write_text(notation([*map(Path, sys.argv[1:-1])]), "utf-8")
