"""What `detect` returns: a row for every window, and the means to ask why."""

from __future__ import annotations

import operator
import os
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import ReadSummary
from anomrank.base.old_names import check_pickle_version
from anomrank.errors import OptionError
from anomrank.read.values.durations import parse_window
from anomrank.scoring.book import Book
from anomrank.scoring.release_0_1 import OldBook
from anomrank.scoring.units import Terms, unit_of

if TYPE_CHECKING:
    from anomrank.base.ids import Name
    from anomrank.explanation import Evidence, Explanation, Incident
    from anomrank.read.records.provenance import Provenance

_PICKLE_VERSION = 2  # release 0.1 wrote none


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The scores of a stream. Each array has a row for every window from first to last, empty ones too.

    With `by=` each group is such a stream, and their rows follow one another in the order of their keys.

    Attributes:
        start: when each window begins: `datetime64[us]` in UTC, or numbers in the time column's own unit.
        edges: the records in each window, whatever their weight.
        score: how abnormal each window is; higher is more so.
        score_s, score_w: the same for structure (who talks to whom) and for weight (how much) apart.
        alert: whether the window raised an alert.
        channels: the method's own measures, by name, from which the scores are made.
        method: the scoring method.
        window: the width of a window, such as "1h".
        summary: what was read, skipped and assumed.
        warmup: the number of leading windows in which alerts were held back; with groups, the total of theirs.
        routine: whether what stands out most in the window recurs at about this time and size, and so raised no alert.
        edge_scores: with `edge_scores=True`, a `pyarrow.Table` with a row for each edge in each window. Otherwise None.
        group: with `by=`, each row's key: integers if the column holds those, else strings. Otherwise None.
        groups: with `by=`, each key's own result. Otherwise empty.
    """

    start: NDArray[Any]
    edges: NDArray[np.int64]
    score: NDArray[np.float64]
    score_s: NDArray[np.float64]
    score_w: NDArray[np.float64]
    alert: NDArray[np.bool_]
    channels: dict[str, NDArray[np.float64]]
    method: str
    window: str
    summary: ReadSummary
    warmup: int
    explainer: Callable[[int], Explanation]
    leaders: Callable[[], list[Name | None]]
    group: NDArray[Any] | None = None
    groups: dict[Name, Result] = field(default_factory=dict)
    routine: NDArray[np.bool_] = None  # type: ignore[assignment]  # left out, no window is routine
    provenance: Provenance | None = None
    edge_scores: Any = None

    def __post_init__(self) -> None:
        if self.routine is None:
            object.__setattr__(self, "routine", np.zeros(len(self), bool))
        if isinstance(self.explainer, Book):
            object.__setattr__(self, "explainer", replace(self.explainer, terms=self._terms()))

    def _terms(self) -> Terms:
        width, is_duration = parse_window(self.window)
        return Terms(unit_of(self.summary), int(width) if is_duration else None)

    def __getstate__(self) -> dict[str, Any]:
        """Plain data, which names no private module. Groups hold the clues of their whole."""
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        state |= {"version": _PICKLE_VERSION, "summary": vars(self.summary)}
        state["provenance"] = self.provenance and self.provenance.state()
        if isinstance(self.explainer, Book):
            del state["explainer"], state["leaders"]
            state["clues"] = None if self.groups else self.explainer.state()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state) if "version" in state else _from_release_0_1(state)
        check_pickle_version("result", state.pop("version"), _PICKLE_VERSION)
        state["summary"] = ReadSummary(**state["summary"])
        if state.get("provenance"):
            from anomrank.read.records.provenance import Provenance

            state["provenance"] = Provenance.restore(state["provenance"])
        if "clues" in state:
            clues, books = state.pop("clues"), [group.explainer for group in state["groups"].values()]
            book = Book.joined(books, state["edges"]) if books else Book.restore(clues, state["edges"])
            state |= {"explainer": book, "leaders": book.leaders}
        Result.__init__(self, **state)

    def __len__(self) -> int:
        return len(self.score)

    def top(self, k: int = 10) -> NDArray[np.intp]:
        """The indices of the `k` highest-scoring windows, highest first; of equals, the earlier first."""
        if k < 0:
            raise OptionError(f"k is {k}, but it is a number of windows: give 0 or more.")
        return np.argsort(-self.score, kind="stable")[:k]

    def explain(self, i: SupportsIndex | str | date | np.datetime64) -> Explanation:
        """What the score of a window is put down to.

        An integer is the window's index, from the end if negative. Text or a datetime is any time within the window.
        """
        if isinstance(i, str | date | np.datetime64):
            return self.explainer(self._window_at(i))
        if not hasattr(i, "__index__") or (isinstance(i, np.ndarray) and i.ndim > 0):
            raise TypeError(
                f"explain takes one window's index, or a time as text or a datetime, not this {type(i).__name__}."
            )
        index = operator.index(i)
        if not -len(self) <= index < len(self):
            hint = f' To ask for a time, give it as text: explain("{index}").' if index > 0 else ""
            raise IndexError(f"There is no window {index}: this result has {len(self):,}, counted from 0.{hint}")
        return self.explainer(index % len(self))

    def _window_at(self, time: object) -> int:
        from anomrank.read.values.written import example_time, read_time
        from anomrank.read.values.zones import later
        from anomrank.report.digest import period

        if self.groups:
            raise OptionError("Each group has its own window at that time: use result.groups[key].explain(time).")
        width, calendar = parse_window(self.window)
        time_format = self.provenance.options.time_format if self.provenance else None
        moment = read_time(time, calendar, self.summary.timezone, time_format)
        if moment is None:
            raise OptionError(f"Cannot read {time!r} as a time: give {example_time(calendar)}.")
        starts = self.start.view(np.int64) if calendar else self.start
        index = int(starts.searchsorted(moment, "right")) - 1
        end = later(self.start[-1], np.timedelta64(int(width), "us") if calendar else width, self.summary.day_zone)
        if index < 0 or moment >= (end.astype(np.int64) if calendar else end):
            raise IndexError(f"No window holds the time {time}: this result covers {period(self)}.")
        return index

    @cached_property
    def incidents(self) -> list[Incident]:
        """Each actor's alerts, joined over time. The worst comes first; of equals, the earlier."""
        from anomrank.report.incidents import incidents_of

        return incidents_of(self)

    def evidence(self, incident: Incident) -> Evidence:
        """All the edges of one of `incidents` and, for a flow log, its ports, protocols and bytes.

        The first call reads the log again, for all incidents at once, or raises `InputError` if it cannot.
        """
        from anomrank.report.evidence import evidence_of

        return evidence_of(self, incident)

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write the report, one HTML file that works offline. The log is read again, if it can be, for its evidence."""
        from anomrank.report.page import write_page

        write_page(self, os.fspath(path))

    def to_arrow(self) -> Any:
        """A `pyarrow.Table` with a row for each window; `kind`, `node` and `explanation` are null but for alerts.

        With `by=` it also has the column `group`.
        """
        from anomrank.report.writers import arrow_table, rows_of

        return arrow_table(rows_of(self))

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with the columns of `to_arrow`. It needs pandas."""
        return self.to_arrow().to_pandas()

    def plot(self, ax: Any = None) -> Any:
        """Draw the score over time with alerts marked, and return the matplotlib axes. It needs `anomrank[plot]`."""
        from anomrank.report.plot import plot

        return plot(self, ax)

    def __repr__(self) -> str:
        from anomrank.report.reprs import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from anomrank.report.reprs import as_html

        return as_html(self)


def _from_release_0_1(state: dict[str, Any]) -> dict[str, Any]:
    """That release pickled a result's attributes as they were."""
    state = state | {"version": _PICKLE_VERSION, "summary": vars(state["summary"])}
    if isinstance(state["explainer"], OldBook):
        blocks = vars(state.pop("explainer")).get("_blocks", [])
        state["clues"] = Book([block.clues for block in blocks], list(map(len, blocks)), state["edges"]).state()
        del state["leaders"]
    return state
