"""The clues of a whole result, from which any of its windows is explained."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Name
from anomrank.explanation import Explanation
from anomrank.scoring import findings
from anomrank.scoring.clues import Clues
from anomrank.scoring.release_0_1 import OldClues
from anomrank.scoring.units import NO_TERMS, Terms

Page: TypeAlias = Clues | OldClues  # the clues of one block of windows

_PAGES: dict[str, type[Page]] = {"0.2": Clues, "0.1": OldClues}  # by the release that first pickled each
_MOST_KEPT = 4096  # explanations of alerts, which each output and the incidents ask for anew


@dataclass
class Book:
    """Calling it explains a window. `lengths` are the pages' numbers of windows, and `records` has each window's."""

    pages: list[Page]
    lengths: list[int]
    records: NDArray[np.int64]
    terms: Terms = NO_TERMS

    def __post_init__(self) -> None:
        self._starts = [0, *accumulate(self.lengths)]
        self._kept: dict[int, Explanation] = {}

    @classmethod
    def joined(cls, books: Sequence[Any], records: NDArray[np.int64]) -> Self:
        """One book from those of results whose rows follow one another."""
        pages = [page for book in books for page in book.pages]
        return cls(pages, [length for book in books for length in book.lengths], records)

    def __call__(self, window: int) -> Explanation:
        if window in self._kept:
            return self._kept[window]
        page = bisect_right(self._starts, window) - 1
        why = explain_page(self.pages[page], window - self._starts[page], int(self.records[window]), self.terms)
        if why.findings and why.findings[0].alert and len(self._kept) < _MOST_KEPT:
            self._kept[window] = why
        return why

    def leaders(self) -> list[Name | None]:
        names: list[Name | None] = []
        for page, length in zip(self.pages, self.lengths, strict=True):
            names += findings.leaders(page, length) if isinstance(page, Clues) else page.leaders(length)
        return names

    def state(self) -> list[tuple[str, int, dict[str, Any]]]:
        """The pages as plain data."""
        forms = {kind: release for release, kind in _PAGES.items()}
        return [(forms[type(page)], length, vars(page)) for page, length in zip(self.pages, self.lengths, strict=True)]

    @classmethod
    def restore(cls, state: list[tuple[str, int, dict[str, Any]]], records: NDArray[np.int64]) -> Self:
        return cls([_PAGES[form](**page) for form, _, page in state], [length for _, length, _ in state], records)


def explain_page(page: Page, window: int, records: int, terms: Terms) -> Explanation:
    if isinstance(page, Clues):
        return findings.explain(page, window, records, terms)
    return page.explain(window, records, terms.unit)
