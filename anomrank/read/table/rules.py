"""What a format or a kind of column means beyond its cells: values spread over two cells, and rows that are no edge."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text
from anomrank.read.table.cells import Cells
from anomrank.read.table.formats import ZEEK
from anomrank.read.table.layout import Layout
from anomrank.read.table.ports import NAME_WITH_PORT
from anomrank.read.table.sample import REQUEST_LINE, WITH_PORT, WITH_SLASH
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column, Mask
from anomrank.read.values.coded import CodedText
from anomrank.read.values.columns import to_weights

_LATE_CONNECTIONS = (
    "Zeek's connection records start late in this stream, so they count on top of its other logs:"
    """ keep only the lines that have "_path":"conn"."""
)
_FEW_WORDS = 4
_SCALES = {"M": "e6", "G": "e9", "T": "e12"}  # nfdump's, which are powers of 1,000


def whole_values(cells: Cells, layout: Layout) -> dict[str, Column]:
    """The columns with one value in each cell, and the whole value."""
    columns = dict(cells.columns)
    for role in ("time_of_day", "offset"):
        if role in columns:
            columns["time"] = _joined_time(columns["time"], columns[role])
    for role in ("src", "dst", "weight"):
        text = columns[role].values if role in columns else None
        if not isinstance(text, Text):
            continue
        if f"{role}_else" in columns:
            text = _first_filled(text, buffers.as_text(columns[f"{role}_else"].values))
        if layout.entry.repeats and (text.data == ord(",")).any():
            text = buffers.replaced(text, "^,*([^,]*).*$", r"\1")
        if layout.entry.scaled and role != "weight" and b".." in text.data.tobytes():
            cells.warnings.append("nfdump has shortened some IPv6 addresses, so hosts may merge: its -6 prevents that.")
        if role in layout.meanings.ported:
            text = _without_port(text, role, layout)
        if role == "dst" and layout.meanings.requests:
            text = buffers.replaced(text, REQUEST_LINE, r"\1")
        columns[role] = Column(text)
    return columns


def _without_port(addresses: Text, role: str, layout: Layout) -> Text:
    names, which = buffers.distinct(addresses)
    pattern, address = (WITH_SLASH, r"\1") if layout.meanings.slashed else (WITH_PORT, r"\1\2")
    names = buffers.replaced(names, pattern, address)
    if role in layout.meanings.named_ports:
        names = buffers.replaced(names, NAME_WITH_PORT, r"\1")
    return buffers.as_text(buffers.take(names, which))


def amounts(column: Column, layout: Layout) -> tuple[NDArray[np.float64], Mask]:
    """A column of weights or counts as its format writes them, and which rows have none. An unset one is 0."""
    text = column.values
    if not isinstance(text, Text):
        return to_weights(column, layout.decimal)
    numbers, bad = to_weights(Column(_unscaled(text, layout)), layout.decimal)
    if layout.entry.unset and bad.any():
        bad = bad & ~buffers.is_in(text, (*layout.entry.unset, ""))
    return numbers, bad


def _unscaled(counts: Text, layout: Layout) -> Text:
    """With `1.2 M` as `1.2e6`, where the format writes counts so."""
    for letter, exponent in _SCALES.items() if layout.entry.scaled else ():
        if (counts.data == ord(letter)).any():
            counts = buffers.replaced(counts, f" *{letter}$", exponent)
    return counts


def no_edge(cells: Cells, columns: dict[str, Column], layout: Layout, bad_time: Mask | None) -> Mask | None:
    """The rows that are rightly no edge, if there are any."""
    text = {role: column.values for role, column in columns.items() if isinstance(column.values, Text)}
    masks = [] if cells.other_events is None else [cells.other_events]
    if "kind" in text and layout.meanings.only_kind:
        masks.append(~buffers.is_in(text["kind"], (layout.meanings.only_kind, "")))
    elif "kind" in text and layout.entry is ZEEK and buffers.is_in(text["kind"], (ZEEK.only_kind,)).any():
        cells.warnings.append(_LATE_CONNECTIONS)
    for role, words in layout.meanings.unset.items():
        if role not in text or (unset := _among(text[role], words)) is None:
            continue
        if "" in words and bad_time is not None:  # a blank or broken line has no addresses either
            unset = unset & ~(bad_time & buffers.is_empty(text[role]))
        if layout.syntax == "pattern":  # nor has one that does not match
            unset[list(cells.damage)] = False
        masks.append(unset)
    if cells.listed and "dst" in text:  # an empty list
        masks.append(buffers.is_empty(text["dst"]) & (True if bad_time is None else ~bad_time))
    if layout.entry.unset and "time" not in text:  # a typed table, where unset is null
        masks += [buffers.is_empty(text[role]) for role in ("src", "dst") if role in text]
    return np.asarray(np.logical_or.reduce(masks)) if any(mask.any() for mask in masks) else None


def _among(text: Text, words: tuple[str, ...]) -> Mask | None:
    """Which cells are one of some words; or None, if a glance at their lengths and first bytes shows that none is."""
    if isinstance(text, CodedText):
        among_names = _among(text.names, words)
        return None if among_names is None else among_names[text.which]
    lengths = np.diff(text.offsets)
    if not len(text) or lengths.min() > max(map(len, words)):
        return None
    if len(words) <= _FEW_WORDS:
        return buffers.is_in(text, words)
    first_bytes = np.append(text.data, np.uint8(0))[text.offsets[:-1]]
    is_alike = np.isin(first_bytes, [ord(word[0]) for word in words if word]) | (lengths == 0)
    rows = np.flatnonzero(is_alike & np.isin(lengths, list(set(map(len, words)))))
    found = np.zeros(len(text), bool)
    found[rows] = buffers.is_in(buffers.as_text(buffers.take(text, rows)), words)
    return found


def _joined_time(time: Column, rest: Column) -> Column:
    days = time.values
    if not isinstance(days, Text) and days.dtype.kind == "M":
        unique, which = np.unique(days.astype("M8[D]"), return_inverse=True)
        days = buffers.take(buffers.encode(buffers.strings(unique)), which)
    return Column(buffers.concatenate(buffers.as_text(days), buffers.as_text(rest.values), " "), time.null)


def _first_filled(first: Text, second: Text) -> Text:
    if not len(second.data):
        return first
    both = buffers.stack(first, second)
    return buffers.as_text(buffers.take(both, np.arange(len(first)) + len(first) * buffers.is_empty(first)))
