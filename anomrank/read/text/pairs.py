"""Lines of `key=value` pairs, with or without a syslog prefix."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read.table import formats
from anomrank.read.table.asking import Unclear, listing
from anomrank.read.table.cells import Cells
from anomrank.read.table.format import Format
from anomrank.read.table.formats import FORMATS, GENERIC, SYSLOG_TIME
from anomrank.read.table.layout import Layout, plan
from anomrank.read.table.names import find, has_ends, key, usual_times
from anomrank.read.table.sample import Sample
from anomrank.read.text.head import Head
from anomrank.read.text.lines import PREFIX_NAMES, as_utf8, lines_of
from anomrank.read.text.pair_lines import PairLines
from anomrank.read.text.records import Block, decode
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column
from anomrank.read.values.columns import shown

_KEY = re.compile(r'(?:^|([\t,;|^&]) *|[ \[\]({>:])([A-Za-z_@][\w.@-]{0,63})=(?:"(?:[^"\\]|\\.)*"(?!\w))?', re.ASCII)
_KEEP_PREFIX = "keep their syslog prefix, or for the kernel's own log use `dmesg -T`"
_FEWEST_KEYS = 2  # the time may be in the prefix
_MOST_KEYS = 1000
_CHARACTERS_TRIED = 20_000
_FEWEST_EDGES = 0.2  # of the lines of a log that is no known format


def marked_pairs(head: Head) -> tuple[list[str], Format] | None:
    """The first lines of a format whose lines may stand among any others, and that format."""
    if b"=" in head.all:
        for entry in FORMATS:
            if entry.syntax == "pairs" and entry.marker and (marked := head.lines_with(entry.marker)):
                return marked, entry
    return None


def unmarked_pairs(head: Head) -> list[str]:
    """Some lines to judge by, if most lines have pairs."""
    if b"=" not in head.all:
        return []
    lines = [head.text(number) for number in head.spread]
    with_pairs = [line for line in lines if len(_KEY.findall(line[:_CHARACTERS_TRIED])) >= _FEWEST_KEYS]
    return with_pairs if 2 * len(with_pairs) >= len(lines) else []


def names_ends(lines: list[str], options: ReadOptions) -> bool:
    """Whether keys name the source and the destination. If not, the pairs may be mere remarks in a table."""
    names = _keys(lines)
    asked = [find(names, key(str(end))) for end in (options.src, options.dst) if end is not None]
    return (bool(asked) and None not in asked) or has_ends(names) or formats.recognise(names, "pairs") is not None


def _keys(lines: list[str]) -> list[str]:
    found = (name for line in lines for _, name in _KEY.findall(line[:_CHARACTERS_TRIED]))
    return list(dict.fromkeys(name for name in found if name not in PREFIX_NAMES))[:_MOST_KEYS]


def _usual_mark(lines: list[str]) -> str:
    """What sets off the pairs."""
    marks = Counter(mark for line in lines for mark, _ in _KEY.findall(line[:_CHARACTERS_TRIED]))
    return max(marks, key=marks.__getitem__, default="") or " "


def pairs_layout(lines: list[str], entry: Format | None, options: ReadOptions, calendar: bool | None) -> Layout:
    names = _keys(lines)
    entry = entry or formats.recognise(names, "pairs") or GENERIC
    own = (entry.src, entry.dst, entry.src_else, entry.dst_else, entry.packets, entry.bytes, entry.port, entry.protocol)
    names += [name for name in own if entry.syntax == "pairs" and name and find(names, name) is None]
    mark = " " if entry.spaced_values else _usual_mark(lines)
    pairs = PairLines(buffers.encode(lines), mark, entry)
    if len(pairs.column(SYSLOG_TIME).data):
        names += PREFIX_NAMES
    sample = Sample(lambda column: [decode(cell) for cell in buffers.split(pairs.column(names[column]))])

    has_own_time = any(sample.is_calendar(column) for column in usual_times(names))
    if entry is GENERIC and options.time is None and SYSLOG_TIME in names and not has_own_time:
        options = replace(options, time=SYSLOG_TIME)
    if entry.syntax == "pairs" and options.time is None and find(names, entry.time) is None:
        others = [name for column, name in enumerate(names) if sample.is_calendar(column)]
        way_out = f"name its key, perhaps {shown(others[0])}, with --time (time=)" if others else _KEEP_PREFIX
        raise InputError(f"these {entry.name} lines have no time in the usual place: {way_out}")
    layout = plan(names, sample, options, calendar, "key=value lines", entry=entry)
    if options.time is None and not layout.time_form.calendar and not sample.is_sorted(layout.roles["time"]):
        raise Unclear(f"each record needs a time, but no key seems to hold one; {listing(names)}")
    edges = len(sample.pairs(layout.roles["src"], layout.roles["dst"]))
    if entry is GENERIC and None in (options.src, options.dst) and edges < _FEWEST_EDGES * len(lines):
        ends = " and ".join(names[layout.roles[end]] for end in ("src", "dst"))
        raise Unclear(f"few lines have both {ends}: choose the keys with --src and --dst; {listing(names)}")
    return replace(layout, syntax="pairs", pair_mark=mark)


def split_pairs(block: Block, layout: Layout) -> Cells:
    lines = lines_of(block)
    cells = Cells({}, lines.length, lines.numbers)
    pairs = PairLines(lines.text, layout.pair_mark, layout.entry)
    texts = {role: as_utf8(pairs.column(layout.names[column]), cells.warnings) for role, column in layout.roles.items()}
    cells.columns = {role: Column(text) for role, text in texts.items()}
    if "src" in texts:  # a syslog has the lines of other programs too, and a firewall has events of other kinds
        cells.other_events = np.zeros(len(lines.text), bool)
        for end in ("src", "dst"):
            cells.other_events |= buffers.is_empty(texts[end]) & buffers.is_empty(texts.get(f"{end}_else", texts[end]))
    return cells
