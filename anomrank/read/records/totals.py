"""Sums by key over many batches, where a key is a few columns of numbers or text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Values

_ROWS_BEFORE_SUMMING = 1 << 18

_Rows = tuple[list[Values], NDArray[np.float64]]  # the columns of the keys, and a row of amounts for each key


class Totals:
    """Its memory follows the number of different keys, and not of the rows that were added."""

    def __init__(self) -> None:
        self._pieces: list[_Rows] = []
        self._rows = 0
        self._limit = _ROWS_BEFORE_SUMMING

    def __bool__(self) -> bool:
        return bool(self._rows)

    def add(self, keys: Sequence[Values], amounts: Sequence[NDArray[Any]]) -> None:
        self._pieces.append((list(keys), np.column_stack(amounts).astype(np.float64)))
        self._rows += len(keys[0])
        if self._rows > self._limit:
            self._pieces = [self.sums()]
            self._rows = len(self._pieces[0][1])
            self._limit = 2 * self._rows + _ROWS_BEFORE_SUMMING

    def sums(self) -> _Rows:
        """Each different key with its sums, in order of the keys' first column, which must be of numbers."""
        keys = [_joined(pieces) for pieces in zip(*(keys for keys, _ in self._pieces), strict=True)]
        amounts = np.concatenate([amounts for _, amounts in self._pieces])
        codes = [buffers.distinct(column)[1] if isinstance(column, Text) else column for column in keys]
        order = np.lexsort(codes[::-1])
        is_new = np.zeros(len(order), bool)
        is_new[:1] = True
        for column in codes:
            is_new[1:] |= np.diff(column[order]) != 0
        firsts = np.flatnonzero(is_new)
        return [buffers.take(column, order[firsts]) for column in keys], np.add.reduceat(amounts[order], firsts)


def _joined(pieces: Sequence[Values]) -> Values:
    numbers = [piece for piece in pieces if not isinstance(piece, Text)]
    if len(numbers) == len(pieces):
        return np.concatenate(numbers)
    texts = [buffers.as_text(piece) for piece in pieces]  # one file may hold as text what another holds as integers
    lengths = np.concatenate([[0], *(np.diff(text.offsets) for text in texts)])
    data = np.concatenate([text.data[text.offsets[0] : text.offsets[-1]] for text in texts])
    return Text(np.cumsum(lengths, dtype=np.int64), data)
