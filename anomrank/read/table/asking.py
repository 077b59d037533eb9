"""The error for columns that are unclear: the first record's cells, and options that would read it."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from itertools import combinations

from anomrank.base.text import TRY
from anomrank.errors import InputError
from anomrank.read.table.doubts import Check, could_be_nodes
from anomrank.read.table.guesses import free_columns, in_direction, node_columns, why_server
from anomrank.read.table.names import find, key
from anomrank.read.table.not_nodes import holds_record_ids
from anomrank.read.table.prose import holds_names, why_messages
from anomrank.read.table.sample import NUMERIC, Sample
from anomrank.read.values.columns import shown

PATTERN_EXAMPLE = r"'from (?P<src>\S+) to (?P<dst>\S+)'"

_CELLS_SHOWN = 40
_CELL_WIDTH = 40
_MOST_NODES = 50  # more variety than this says nothing more for a column


class Unclear(InputError):
    """The columns cannot be guessed with confidence."""


class UnclearColumns(Unclear):
    """The file has no header, so another file of the same log may show what its columns are."""


def listing(names: Sequence[str]) -> str:
    if not any(names):
        return f"there is no header, and the {len(names)} columns count from 0"
    listed = ", ".join(shown(name, 30) for name in names[:_CELLS_SHOWN])
    return f"the columns are {listed}{', ...' if names[_CELLS_SHOWN:] else ''}"


def ask(doubt: str, names: Sequence[str], sample: Sample, settled: dict[str, int]) -> Unclear:
    """`settled` has the roles that are not in doubt."""
    message = f"{doubt}.\nThe first record is {_first_record(names, sample)}."
    if sample.words and not any(names):
        message += f"\nIf the lines are messages, name their parts with --pattern (pattern=), as in {PATTERN_EXAMPLE}."
    roles = _likeliest(names, sample, settled)
    if roles and Check(names, sample, roles).described_end([end for end in ("src", "dst") if end not in settled]):
        message += "\nIf it does say who contacted whom, name the columns with --src, --dst and --time."
    elif roles and _makes_sense(names, sample, roles, settled):
        advised = {role: _option_for(names, column) for role, column in roles.items()}
        src, dst, time = (shown(sample.first(column), _CELL_WIDTH) for column in roles.values())
        keywords = ", ".join(f"{role}={value!r}" for role, value in advised.items())
        flags = " ".join(f"--{role} {shlex.quote(str(value))}" for role, value in advised.items())
        message += f"\nIf it means {src} → {dst} at {time}, say so (in Python, {keywords}).{TRY}{flags}"
    return Unclear(message) if any(names) else UnclearColumns(message)


def _first_record(names: Sequence[str], sample: Sample) -> str:
    cells = []
    for column, name in enumerate(names[:_CELLS_SHOWN]):
        label = f"{column} {shown(name, _CELL_WIDTH)}" if name else column
        cells.append(f"[{label}] {shown(sample.first(column), _CELL_WIDTH)}")
    return ", ".join(cells) + (", ..." if names[_CELLS_SHOWN:] else "")


def _option_for(names: Sequence[str], column: int) -> str | int:
    """A column's name if that finds it and is safe to type, or else its position."""
    name = names[column]
    is_usable = key(name) and name.isprintable() and not name.startswith("-") and "|" not in name
    return name if is_usable and find(names, name) == column else column


def _likeliest(names: Sequence[str], sample: Sample, settled: dict[str, int]) -> dict[str, int] | None:
    """The best choice for the three roles, if there is one at all."""
    roles = dict(settled)
    if "time" not in roles:
        free = free_columns(names, roles)
        times = [column for column in free if sample.kind(column) in ("date", *NUMERIC)]
        if any(names):  # a column of ticks would have had a name like one
            times = [column for column in times if sample.is_calendar(column) or sample.rises(column)]
        if not times:
            return None
        roles["time"] = max(times, key=lambda column: _merit_as_time(sample, column))
    wanted = [role for role in ("src", "dst") if role not in roles]
    known = [roles[role] for role in ("src", "dst") if role in roles]
    candidates = node_columns(names, sample, roles)[:_CELLS_SHOWN]
    choices = list(combinations(candidates, len(wanted)))
    if not choices:
        return None
    best = max(choices, key=lambda choice: _merit_as_ends(sample, *known, *choice))
    roles |= dict(zip(wanted, in_direction(best, names), strict=True))
    if len(wanted) == 2 and why_server(names, sample, roles["src"], roles["dst"]):
        roles |= {"src": roles["dst"], "dst": roles["src"]}
    return {role: roles[role] for role in ("src", "dst", "time")}


def _makes_sense(names: Sequence[str], sample: Sample, roles: dict[str, int], settled: dict[str, int]) -> bool:
    """Advice that would score nonsense is worse than none."""
    time = roles["time"]
    if "time" not in settled and sample.is_constant(time) and not sample.is_calendar(time):
        return False
    if not any(names) and why_messages(sample, len(names), roles):
        return False
    ends = [roles[end] for end in ("src", "dst") if end not in settled]
    if sample.words and any(sample.is_constant(end) and sample.kind(end) != "address" for end in ends):
        return False
    return all(holds_names(sample, end) for end in ends)


def _merit_as_time(sample: Sample, column: int) -> tuple[bool, ...]:
    is_varied = len(sample.values(column)) > 1
    is_real = sample.kind(column) == "date" or (sample.is_epoch(column) and is_varied)
    return is_real, is_varied, sample.rises(column), not sample.counts_rows(column)


def _merit_as_ends(sample: Sample, one: int, other: int) -> tuple[float, ...]:
    ends = (one, other)
    return (
        not sample.are_copies(one, other),
        sum(sample.kind(end) == "address" for end in ends),
        sum(map(sample.are_requests, ends)),
        sum(could_be_nodes(sample, end) for end in ends),
        holds_record_ids(sample, one) == holds_record_ids(sample, other),
        sum(sample.kind(end) != "whole" for end in ends),
        sample.overlap(one, other) > 0,
        sample.shape(one) == sample.shape(other),
        min(_MOST_NODES, *(len(sample.values(end)) for end in ends)),
    )
