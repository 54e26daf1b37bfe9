"""What a FIX dictionary says: fields, their values, and the members of each message."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from b3pcap.codecs.fix.layout import Members

MAX_TAG = 9_999_999  # tags index flat tables


@dataclass(frozen=True, slots=True)
class Field:
    name: str
    type: str  # QuickFIX's name for it, in lower case
    values: Mapping[str, str] = field(default_factory=dict)  # the name of each wire value


@dataclass(frozen=True, slots=True)
class Message:
    name: str
    members: Members


@dataclass(frozen=True, slots=True)
class Dictionary:
    fields: Mapping[int, Field] = field(default_factory=dict)
    header: Members = field(default_factory=dict)
    trailer: Members = field(default_factory=dict)
    messages: Mapping[str, Message] = field(default_factory=dict)  # by MsgType(35)

    def data_fields(self) -> dict[int, int]:
        """The tag of each data field, and that of its length."""
        tags = {known.name: tag for tag, known in self.fields.items()}
        return {
            tag: tags.get(f"{known.name}Len") or tags.get(f"{known.name}Length") or tag - 1
            for tag, known in self.fields.items()
            if known.type in ("data", "xmldata")
        }

    def union(self, other: "Dictionary") -> "Dictionary":
        """All that either has. Where they give one thing two names or types, this one is right."""
        fields = dict(self.fields)
        for tag, theirs in other.fields.items():
            ours = fields.get(tag, theirs)
            fields[tag] = replace(ours, values={**ours.values, **theirs.values, **ours.values})
        messages = dict(self.messages)
        for msg_type, message in other.messages.items():
            mine = messages.get(msg_type, message)
            messages[msg_type] = Message(mine.name, _union(mine.members, message.members))
        header, trailer = _union(self.header, other.header), _union(self.trailer, other.trailer)
        return Dictionary(_named_apart(fields), header, trailer, messages)

    def over(self, base: "Dictionary") -> "Dictionary":
        """This dictionary, with `base` for the fields and messages that it does not define."""
        return Dictionary(
            _named_apart({**self.fields, **base.fields, **self.fields}),
            self.header or base.header,
            self.trailer or base.trailer,
            {**base.messages, **self.messages},
        )


def _union(ours: Members, theirs: Members) -> Members:
    return {tag: _union(ours.get(tag, {}), theirs.get(tag, {})) for tag in {**ours, **theirs}}


def _named_apart(fields: dict[int, Field]) -> dict[int, Field]:
    """Names become columns, so a later field with the name of an earlier one has its tag added."""
    owners: dict[str, int] = {}
    return {
        tag: known if owners.setdefault(known.name, tag) == tag else replace(known, name=f"{known.name}_{tag}")
        for tag, known in fields.items()
    }
