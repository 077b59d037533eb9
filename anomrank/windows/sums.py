"""Cutting and joining summed rows, in the form of `Tally.state`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anomrank._core.tally import Tally

Sums: TypeAlias = dict[str, NDArray[Any]]

_TEXT = 2  # in `name_kinds`: a name whose value is the length of its text


def join(pieces: Iterable[Sums]) -> Tally:
    tally = Tally()
    for piece in pieces:
        tally.merge(piece)
    return tally


class Cutter:
    """Takes windows out of some sums, at a cost that follows what is taken. It serves one thread at a time."""

    def __init__(self, sums: Sums) -> None:
        self._sums = sums
        self._row_ends = np.cumsum(sums["sizes"])
        self._text_sizes = np.where(sums["name_kinds"] == _TEXT, sums["name_values"], 0)
        self._text_ends = np.cumsum(self._text_sizes)
        self._scratch = np.empty(len(self._text_sizes), np.int64)

    def take(self, places: NDArray[Any] | slice, windows: NDArray[np.int64]) -> Sums:
        """The windows at `places`, renumbered as `windows`, with only the names that they use."""
        sums = self._sums
        sizes = sums["sizes"][places]
        rows = _ranges(self._row_ends[places], sizes)
        names, codes = self._renumber(np.concatenate([sums["src"][rows], sums["dst"][rows]]))
        return {
            "windows": windows,
            "records": sums["records"][places].copy(),  # a view would keep the whole alive
            "sizes": sizes.copy(),
            "src": codes[: len(rows)],
            "dst": codes[len(rows) :],
            "weight": sums["weight"][rows],
            "error": sums["error"][rows],
            "name_kinds": sums["name_kinds"][names],
            "name_values": sums["name_values"][names],
            "name_text": sums["name_text"][_ranges(self._text_ends[names], self._text_sizes[names])],
        }

    def _renumber(self, codes: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.uint32]]:
        """`np.unique` with the inverse, but with no sorting: of equal codes, one is the last to write its place."""
        places = np.arange(len(codes))
        self._scratch[codes] = places
        distinct = codes[self._scratch[codes] == places]
        self._scratch[distinct] = places[: len(distinct)]
        return distinct, self._scratch[codes].astype(np.uint32)


def _ranges(ends: NDArray[Any], sizes: NDArray[Any]) -> NDArray[np.int64]:
    """The numbers from `end - size` up to `end`, for each range in turn."""
    return np.asarray(np.repeat(ends - np.cumsum(sizes), sizes) + np.arange(sizes.sum()))
