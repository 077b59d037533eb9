"""Advice for a log of messages in no known format: a `pattern` that would read it."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator

from anomrank.base.text import TRY
from anomrank.read.table.prose import HOLDS_ADDRESS
from anomrank.read.text.head import Head
from anomrank.read.text.lines import PREFIX, SYSLOG_START
from anomrank.read.values.columns import shown

_SRC = r"(?P<src>\d+\.\d+\.\d+\.\d+)"
_DST = r"(?P<dst>\d+\.\d+\.\d+\.\d+)"
_LABEL = re.compile(r"[A-Za-z][\w()-]{0,40}[ :=\"]{1,3}$")  # such as `SrcIP: `, `dst:"` or `from `
_SIDES = (
    (re.compile(r"(?i)src|source|client|^from\W"), _SRC),
    (re.compile(r"(?i)dst|dest|server|^to\W"), _DST),
)
_CHARACTERS_TRIED = 2000
_LINES_TRIED = 10
_FEWEST_EDGES = 0.2  # of the lines


def is_syslog(head: Head) -> bool:
    return any(re.match(SYSLOG_START, head.text(number)) for number in head.content[:2])


def pattern_advice(head: Head) -> str:
    """The end of an error's message: a pattern that finds two addresses and a time in many lines, if there is one."""
    lines = [head.text(number)[:_CHARACTERS_TRIED] for number in head.content]
    dated = [line for line in lines if re.match(PREFIX, line)]
    for pattern in _patterns(dated[:_LINES_TRIED]):
        edges = [found for line in dated if (found := re.search(pattern, line)) and found["src"] != found["dst"]]
        if edges and len(edges) >= _FEWEST_EDGES * len(lines):
            first = f"{shown(edges[0]['src'])} → {shown(edges[0]['dst'])}"
            return f"\nIf the first edge is {first}, this pattern reads the lines.{TRY}--pattern {shlex.quote(pattern)}"
    return ""


def _patterns(lines: list[str]) -> Iterator[str]:
    """The surest first: an arrow, then words that tell the ends apart, and last two addresses side by side."""
    yield rf"{_SRC}[^ >]* ?-> ?{_DST}"
    yield from filter(None, map(_by_labels, lines))
    yield rf"{_SRC}(?:[:/]\d+)? {_DST}"


def _by_labels(line: str) -> str | None:
    pieces: dict[str, str] = {}  # in the order of the line
    for address in HOLDS_ADDRESS.finditer(line):
        label = _LABEL.search(line, 0, address.start())
        group = next((group for words, group in _SIDES if label and words.search(label[0])), None)
        if label and group:
            literal = label[0].replace("(", r"\(").replace(")", r"\)")
            pieces.setdefault(group, rf"\b{literal}{group}")
    return ".*?".join(pieces.values()) if len(pieces) == 2 else None
