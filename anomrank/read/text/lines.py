"""A block as an array of lines, for the syntaxes in which each line is a record; and the prefix that syslog adds."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text
from anomrank.read.table.formats import SYSLOG_HOST, SYSLOG_TIME
from anomrank.read.text.records import Block, decode, unix_lines
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Mask
from anomrank.read.values.columns import is_utf8

_NOT_UTF8 = "Some text is not UTF-8 and is read as Windows-1252; save as UTF-8 if names look wrong."

_TIME_OF_DAY = r"\d\d:\d\d:\d\d(?:[.,]\d+)?"
_TIMES = (
    rf"\d{{4}}[-/]\d\d[-/]\d\d[T ]{_TIME_OF_DAY}(?:Z| ?[-+]\d\d:?\d\d)?",  # RFC 5424, and rsyslog's files
    rf"[A-Z][a-z][a-z] +\d\d? (?:\d{{4}} )?{_TIME_OF_DAY}(?: (?:19|20)\d\d)?",  # BSD, which some give a year
    rf"\d\d/[A-Z][a-z][a-z]/\d{{4}}:{_TIME_OF_DAY}(?: [-+]\d{{4}})?",  # web servers
    rf"\d\d-[A-Z][a-z][a-z]-\d{{4}} {_TIME_OF_DAY}",  # BIND
    rf"\d{{4}}:\d\d:\d\d-{_TIME_OF_DAY}",  # Sophos
    rf"\d\d/\d\d(?:/\d{{4}})?-{_TIME_OF_DAY}",  # Snort and Suricata
    r"\b1\d{9}\.\d+",  # Meraki, conntrack and auditd
)
_BEFORE_TIME = r"^(?:[^=]*?|type=\w+ msg=audit\()"
# The first time in a line, before any key=value pair but auditd's own, and the word after it.
PREFIX = rf"{_BEFORE_TIME}(?P<{SYSLOG_TIME}>{'|'.join(_TIMES)})(?:[\]:]* +(?P<{SYSLOG_HOST}>[^ ]+)|[^\w.+-]|$)"
SYSLOG_START = rf"<\d+>|(?:{'|'.join(_TIMES)}) \S+ (?:\S+: |last message)"  # a priority, or a time, a host and a tag
PREFIX_NAMES = (SYSLOG_TIME, SYSLOG_HOST)

_PATTERN_PIECE = re.compile(r"\\Q.*?(?:\\E|$)|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]])*\]|\(\?P?<(\w+)>|\(\??", re.DOTALL)


class Lines(NamedTuple):
    text: Text  # with no line ends
    numbers: NDArray[np.int64]  # of each in its block, from 0
    length: int  # the lines in the block, with those that were left out


def cut(data: NDArray[np.uint8], starts: NDArray[Any], ends: NDArray[Any]) -> Text:
    """The pieces of `data` from each start to its end. They are in order and do not overlap."""
    bounds = np.zeros(2 * len(starts) + 1, np.int64)
    bounds[1::2] = starts
    bounds[2::2] = ends
    return buffers.as_text(buffers.take(Text(bounds, data[: bounds[-1]]), np.arange(1, 2 * len(starts), 2)))


def lines_of(block: Block) -> Lines:
    """The lines that are not empty."""
    data = np.frombuffer(unix_lines(block), np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    starts = np.concatenate([[0], ends + 1])[:-1]
    numbers = np.flatnonzero(ends > starts)
    return Lines(cut(data, starts[numbers], ends[numbers]), numbers, len(ends))


def as_utf8(text: Text, warnings: list[str]) -> Text:
    if text.data.max(initial=0) < 128 or is_utf8(text):
        return text
    names, which = buffers.distinct(text)
    warnings.append(_NOT_UTF8)
    return buffers.as_text(buffers.take(buffers.encode([decode(name) for name in buffers.split(names)]), which))


def group_names(pattern: str) -> list[str]:
    return [piece[1] for piece in _PATTERN_PIECE.finditer(pattern) if piece[1]]


@cache
def _capturing(pattern: str, wanted: frozenset[str]) -> str:
    """The pattern with only the wanted groups. Arrow refuses groups with no name, and each group costs time."""

    def rewritten(piece: re.Match[str]) -> str:
        if piece[1] in wanted:
            return f"(?P<{piece[1]}>"
        return "(?:" if piece[1] or piece[0] == "(" else piece[0]

    return _PATTERN_PIECE.sub(rewritten, pattern)


def _array(lines: Text, pattern: str) -> Any:
    """Patterns run faster over bytes, which are the same as characters as long as all is ASCII."""
    return buffers.to_arrow(lines, utf8=not pattern.isascii() or lines.data.max(initial=0) > 127)


def extract(lines: Text, pattern: str, names: Iterable[str]) -> tuple[dict[str, Text], Mask]:
    """The named groups of a pattern, of which there must be one, and which lines match. Others give empty cells."""
    wanted = frozenset(names)
    options = buffers.kernels().ExtractRegexOptions(_capturing(pattern, wanted))
    found = buffers.call("extract_regex", _array(lines, pattern), options=options)
    matched = buffers.bits_of(found, 0) if found.null_count else np.ones(len(lines), bool)
    return {name: buffers.text_of(found.field(name)) for name in wanted}, matched


def matching(lines: Text, pattern: str) -> Mask:
    """Which lines a pattern finds something in. They need not be UTF-8."""
    options = buffers.kernels().MatchSubstringOptions(_capturing(pattern, frozenset()))
    array = buffers.to_arrow(as_utf8(lines, []), utf8=True)
    return buffers.bits_of(buffers.call("match_substring_regex", array, options=options))


def prefix_columns(lines: Text, names: Iterable[str]) -> dict[str, Text]:
    """Those of the names that a syslog prefix gives."""
    wanted = [name for name in names if name in PREFIX_NAMES]
    return extract(lines, PREFIX, wanted)[0] if wanted else {}
