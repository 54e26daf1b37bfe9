"""Reads an XML file in any encoding that text.py knows, and refuses entities."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from b3pcap.errors import InputError
from b3pcap.text import read_text


def read_root(path: Path) -> Element:
    # The text is already decoded, so a declared encoding must go. Its lines stay, for the errors' line numbers.
    text = re.sub(r"\A\s*<\?xml[^>]*\?>", lambda match: "\n" * match[0].count("\n"), read_text(path))
    try:
        root: Element = ElementTree.fromstring(text)
    except ParseError as error:
        raise InputError(f"{path}: not well-formed XML: {error}") from None
    except DefusedXmlException:
        raise InputError(f"{path}: XML entities and external references are not accepted") from None
    return root


def tag_of(element: Element) -> str:
    """Without its namespace, and in lower case, as some files spell <Field> with a capital."""
    return element.tag.rpartition("}")[2].lower()
