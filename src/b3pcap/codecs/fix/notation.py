"""Reads and writes the project's own notation for a FIX dictionary.

    field 54 Side char 1=BUY 2=SELL
    header BeginString BodyLength MsgType
    message D NewOrderSingle ClOrdID NoPartyIDs { PartyID PartyRole } Side

An indented line continues the one above, and `#` starts a comment line. Wire values are percent-encoded.
"""

from collections.abc import Iterator, Mapping
from textwrap import fill
from urllib.parse import quote, unquote

from b3pcap.codecs.fix.dictionary import Dictionary, Field, Message
from b3pcap.codecs.fix.layout import Members


def loads(text: str) -> Dictionary:
    lines = [line.split() for line in text.replace("\n ", " ").splitlines() if line and not line.startswith("#")]
    fields = {
        int(tag): Field(name, kind, {unquote(value): label for value, label in (pair.split("=", 1) for pair in pairs)})
        for _, tag, name, kind, *pairs in (words for words in lines if words[0] == "field")
    }
    tags = {known.name: tag for tag, known in fields.items()}
    ends = {words[0]: _members(iter(words[1:]), tags) for words in lines if words[0] in ("header", "trailer")}
    messages = {
        unquote(words[1]): Message(words[2], _members(iter(words[3:]), tags))
        for words in lines
        if words[0] == "message"
    }
    return Dictionary(fields, ends.get("header", {}), ends.get("trailer", {}), messages)


def _members(words: Iterator[str], tags: Mapping[str, int]) -> Members:
    members: dict[int, Members] = {}
    for word in words:
        if word == "}":
            break
        if word == "{":
            members[next(reversed(members))] = _members(words, tags)
        else:
            members[tags[word]] = {}
    return members


def dumps(dictionary: Dictionary) -> str:
    def names(members: Members) -> Iterator[str]:
        for tag, inner in members.items():
            yield dictionary.fields[tag].name
            if inner:
                yield from ("{", *names(inner), "}")

    lines = [["header", *names(dictionary.header)], ["trailer", *names(dictionary.trailer)]]
    for msg_type, message in sorted(dictionary.messages.items()):
        lines.append(["message", quote(msg_type), message.name, *names(message.members)])
    for tag, known in sorted(dictionary.fields.items()):
        pairs = (f"{quote(value)}={label}" for value, label in known.values.items())
        lines.append(["field", str(tag), known.name, known.type, *pairs])
    return "".join(
        fill(" ".join(words), 120, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False) + "\n"
        for words in lines
    )
