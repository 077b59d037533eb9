"""Telling the cells of a table from the words of a message."""

from __future__ import annotations

import re

from anomrank.read.table.sample import IPV4, Sample

HOLDS_ADDRESS = re.compile(rf"(?<![\d./]){IPV4}(?![\d.]*\d\.\d)")

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_LOG_WORDS = (
    "mon tue wed thu fri sat sun trace debug info notice warn warning error err fatal critical severe alert log"
    " get post put head delete connect tcp udp icmp ip ip6 arp http https accept allow permit pass deny drop block"
    " reject true false utc gmt am pm null none"
)
_NO_NODES = frozenset(f"{_MONTHS} {_LOG_WORDS}".split())
_PROSE_WORDS = "a an the to from for by via of on in with is was has not user failed failure login"
_SENTENCE_PIECE = re.compile(r"^[\[(<{'\"]|[\])>}'\",:;]$|=|^\W+$|^[-+]\d{4}$")
_SENTENCE = re.compile(r"(\S+ +){4}|\d\d:\d\d:\d\d|^[\[{]|\w=")
_FORWARDS = {"to", "->", ">", "→"}
_MOST = 0.5  # of the cells of a column
_DATE_COLUMNS = 5  # among which a message has its month


def holds_names(sample: Sample, column: int) -> bool:
    """Whether a column is free of sentences, of pieces of them, and of the words that every log has."""
    if sample.kind(column) != "text" or sample.are_requests(column):
        return True
    prose = _SENTENCE_PIECE if sample.words else _SENTENCE
    return sample.share(column, lambda cell: cell.lower() in _NO_NODES or prose.search(cell)) < _MOST


def why_messages(sample: Sample, width: int, roles: dict[str, int]) -> str | None:
    """What shows that lines are messages, in which a word's place means nothing and either end may come first."""
    if not sample.words:
        return None
    has_month = any(sample.share(column, _is_month) > _MOST for column in range(width)[:_DATE_COLUMNS])
    if has_month and sample.kind(roles["time"]) != "date":
        return "the date is spread over several cells"
    unused = (column for column in range(width) if column not in roles.values())
    words = [sample.first(column).lower() for column in unused]
    says_direction = sample.values(roles["dst"] - 1) <= _FORWARDS
    if sum(word in _PROSE_WORDS.split() for word in words) >= 2 and not says_direction:
        return "the lines read like sentences"
    return None


def _is_month(cell: str) -> bool:
    return cell.lstrip("[<>0123456789").lower() in _MONTHS.split()
