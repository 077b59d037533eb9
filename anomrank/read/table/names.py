"""Column names: matching them however they are spelt, and those that are usual for each role."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

# The two ends of an edge, the likeliest first. An end may carry a noun: source_ip, "Sender address", nameOrig.
_ENDS = (
    ("src", "dst dest"), ("source", "target destination dest sink"), ("from", "to recipients"),
    ("sender", "receiver recipient receivers recipients"),
    ("orig", "resp dest"), ("origin", "destination dest"), ("client", "server"), ("caller", "callee"),
    ("payer", "payee"), ("actor", "recipient receiver target"),
)  # fmt: skip
_NOUNS = "ip ipaddress ipaddr address addr ipv4address host hostname id node nodeid name user account email computer"
_OPPOSITES = [(src, dst) for src, words in _ENDS for dst in words.split()]
_NOUN_LAST = [(src + noun, dst + noun) for noun in ("", *_NOUNS.split()) for src, dst in _OPPOSITES]
_NOUN_FIRST = [(noun + src, noun + dst) for noun in _NOUNS.split() for src, dst in _OPPOSITES]
_SOURCES = list(dict.fromkeys(src for src, _ in _NOUN_LAST))
_DESTINATIONS = list(dict.fromkeys(dst for _, dst in _NOUN_LAST))
_TERSE = (
    "u:v i:j node1:node2 id1:id2 saddr:daddr sip:dip sa:da ipv4srcaddr:ipv4dstaddr user:item userid:itemid u:i"
    " actor1:actor2 actor1code:actor2code actor1name:actor2name"
)
_NOT_A_NODE = re.compile("time|date|port|byte|pkt|packet|mask|zone")
_SENDING = re.compile(
    r"src|source|client|sender|^from|orig(?!inal)|initiator|attacker|calling|mailfrom|^tx$"
    r"|^quelle?|afzender|отправител|источник|^源|送信元|출발"
)
_RECEIVING = re.compile(
    r"dst|dest|server|target|recipient|receiver|upstream|backend|responder|victim|called|rcpt|beneficiary|^rx$"
    r"|^ziel|empfänger|ontvanger|получател|назначени|^目的|宛先|送信先|목적지"
)
_USER = re.compile(r"(user|customer|visitor|reviewer|buyer|member|student)(id|idx|no)?")
_ITEM = re.compile(
    r"(item|movie|film|product|book|song|track|artist|article|video|game|business|page|anime)(id|idx|no)?"
)

_TIMES = (
    "timestamp datetime time ts t date epoch unixtime unixts unixtimestamp starttime stime start eventtime timeutc"
    " timestamputc timestampms timems createdat created sentat sent when firstseen devtime"
)
_TICKS = {"tick", "step", "timestep", "window", "snapshot", "round", "minute", "hour", "day", "week", "month", "year"}
MEASURES = {"weight", "w", "count", "bytes", "packets", "amount", "value", "rating", "label", "port", "size", "id"}
_ATTRIBUTES = (  # what a record has, and is seldom sent to
    "quantity qty price cost total score duration length latency status statuscode level severity message msg"
    " temperature humidity cpu memory requestid reqid traceid spanid correlationid"
)
_MOST_PREFIXES = 200


@lru_cache(maxsize=1 << 14)
def key(name: str) -> str:
    """A column name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def views(names: Sequence[str]) -> list[dict[str, int]]:
    """The position of each name by its key: first of the whole names, then of those under each dotted prefix.

    Exports wrap a log's own names, as in `_source.source.ip` or `result.src_ip`. Shallower prefixes come first.
    """
    return _views(tuple(names))


@lru_cache(maxsize=8)
def _views(names: tuple[str, ...]) -> list[dict[str, int]]:
    below: dict[str, dict[str, int]] = {"": {}}
    for position, name in enumerate(names):
        for cut in (0, *(dot.end() for dot in re.finditer(r"\.", name))):
            below.setdefault(name[:cut], {}).setdefault(key(name[cut:]), position)
    return [below[prefix] for prefix in sorted(below, key=lambda prefix: prefix.count("."))[:_MOST_PREFIXES]]


def find(names: Sequence[str], wanted: str) -> int | None:
    """The position of the first of the `wanted` names, which bars set off, under any prefix and in any spelling."""
    choices = [key(choice) for choice in wanted.split("|") if key(choice)]
    return next((view[choice] for view in views(names) for choice in choices if choice in view), None)


def find_whole(names: Sequence[str], wanted: str) -> int | None:
    """The position of one name with no prefix."""
    return views(names)[0].get(key(wanted)) if key(wanted) else None


def _without_units(names: Sequence[str]) -> list[str]:
    return [re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", name) for name in names]


def paired_ends(names: Sequence[str]) -> list[tuple[int, int]]:
    """The positions of sources and destinations whose names belong together, the likeliest first."""
    pairs = []
    for view in views(_without_units(names)):
        pairs += [(view[src], view[dst]) for src, dst in (*_NOUN_LAST, *_NOUN_FIRST) if src in view and dst in view]
        if not any(name in view for name in (*_SOURCES, *_DESTINATIONS)):
            terse = (pair.split(":") for pair in _TERSE.split())
            pairs += [(view[src], view[dst]) for src, dst in terse if src in view and dst in view]
    return pairs


def hinted_ends(names: Sequence[str]) -> tuple[int | None, int | None]:
    """The ends by names that only suggest them: `from` beside `recipient`, or `source_page` and `target_page`."""
    bare = _without_units(names)
    for depth, view in enumerate(views(bare)):
        src = next((view[name] for name in _SOURCES if name in view), None)
        dst = next((view[name] for name in _DESTINATIONS if name in view), None)
        found = (src is not None) + (dst is not None)
        if found == 2 or (found and not depth):  # under a prefix, one such name alone says nothing
            return src, dst
    keys = [key(name) for name in bare]
    twins = {
        (position, keys.index(twin))
        for position, name in enumerate(keys)
        for word, opposite in _OPPOSITES
        if (name.startswith(word) or name.endswith(word)) and not _NOT_A_NODE.search(name)
        if (twin := name.replace(word, opposite)) in keys
    }
    return twins.pop() if len(twins) == 1 else (None, None)


def has_ends(names: Sequence[str]) -> bool:
    return bool(paired_ends(names)) or None not in hinted_ends(names)


def side_of(name: str) -> int:
    """-1 if a word in the name says that it sends, 1 if one says that it receives, and 0 if neither or both do."""
    last = key(name.removeprefix("_source."))
    return bool(_RECEIVING.search(last)) - bool(_SENDING.search(last))


def is_attribute(name: str) -> bool:
    return key(name) in _ATTRIBUTES.split()


def are_user_and_item(src: str, dst: str) -> bool:
    src, dst = key(src), key(dst)
    return bool((_USER.fullmatch(src) and _ITEM.fullmatch(dst)) or (_ITEM.fullmatch(src) and _USER.fullmatch(dst)))


def usual_times(names: Sequence[str]) -> list[int]:
    """The positions of the columns that are named like a time, the likeliest first."""
    top, *nested = views(_without_units(names))
    named = [view[name] for view in (top, *nested) for name in _TIMES.split() if name in view]
    ticks = [position for name, position in top.items() if name in _TICKS]
    return named or (ticks if len(ticks) == 1 else [])  # of year, month and day, none is the time alone
