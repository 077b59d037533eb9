"""tshark's repeated fields, where commas set off the cells too.

A packet inside a packet, as in a tunnel or an ICMP error, has each `ip.*` field twice. tshark joins the values by
commas and does not quote them, so the row has more cells than the header.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from anomrank.read.table.format import Format
from anomrank.read.table.sample import kind_of
from anomrank.read.text.records import Block, unix_lines

_ADDRESSES = ("ip.src", "ip.dst")


def may_spill(entry: Format, separator: str) -> bool:
    return entry.repeats and separator == ","


def first_of_each(row: list[str], names: Sequence[str]) -> list[str]:
    """The row with one value for each name; or as it is, if repeats do not explain its width."""
    repeating = sum(name.startswith("ip.") for name in names)
    extra = len(row) - len(names)
    if extra <= 0 or not repeating or extra % repeating:
        return row
    firsts = []
    start = 0
    for name in names:
        end = start + 1 + (extra // repeating if name.startswith("ip.") else 0)
        if name in _ADDRESSES and any(kind_of(cell) != "address" for cell in row[start:end]):
            return row
        firsts.append(row[start])
        start = end
    return firsts


def without_repeats(block: Block, names: Sequence[str]) -> Block:
    """The same lines, of which only the wide ones are rewritten. Where cells are quoted, nothing has spilt."""
    if b'"' in block:
        return block
    text = unix_lines(block)
    data = np.frombuffer(text, np.uint8)
    commas = np.searchsorted(np.flatnonzero(data == ord(",")), np.flatnonzero(data == ord("\n")))
    wide = np.flatnonzero(np.diff(commas, prepend=0) >= len(names)).tolist()
    if not wide:
        return block
    lines = text.split(b"\n")
    for number in wide:
        lines[number] = ",".join(first_of_each(lines[number].decode("latin-1").split(","), names)).encode("latin-1")
    return b"\n".join(lines)
