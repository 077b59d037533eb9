"""From batches of edges to a tally, in one pass over the input even if the windows are chosen from its times."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

from numpy.typing import NDArray

from anomrank._core.tally import Tally
from anomrank.base.edges import EdgeBatch
from anomrank.batch.backlog import Backlog, CodedBatch
from anomrank.batch.group_windows import GroupNumbers, pack
from anomrank.read.source import Source
from anomrank.read.values.coded import name_by_name
from anomrank.windows.grid import Grid, check_span
from anomrank.windows.survey import Survey


class Surveyed(NamedTuple):
    """A `Summing` between its two steps, as data that another process can take up."""

    names: dict[str, NDArray[Any]]
    groups: GroupNumbers
    batches: list[CodedBatch]


class Summing:
    """Call `survey` if the grid depends on the times, and then `sum`. Each call of `read` is a pass over the input.

    Records with a group are summed by group window.
    """

    def __init__(self, read: Callable[[], Iterable[EdgeBatch]], backlog: Backlog) -> None:
        self.groups = GroupNumbers()
        self.span: tuple[int, int] | None = None  # the first and last window that has records
        self._read = read
        self._tally = Tally()
        self._backlog = backlog
        self._surveyed = False

    @classmethod
    def of(cls, source: Source) -> Self:
        source.fold_repeats()
        # What is in memory already is sooner read again than written to disk.
        return cls(source.batches, Backlog(spill=bool(source.summary.files)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._backlog.close()

    def survey(self) -> Survey:
        """Read the input, and keep its records for `sum` as long as the backlog takes them."""
        if self._surveyed or self.span is not None:  # the records that count may have changed
            self._backlog.close()
            self._tally = Tally()
            self.groups = GroupNumbers()
        survey = Survey()
        for batch in self._read():
            survey.add(batch.time, batch.copies)
            if self._backlog.whole:
                self._backlog.keep(self._coded(batch))
        self._surveyed = True
        return survey

    def sum(self, grid: Grid) -> Tally:
        is_kept = self._surveyed and self._backlog.whole
        for batch in self._backlog.drain() if is_kept else map(self._coded, self._read()):
            self._add(batch, grid)
        return self._tally

    def _coded(self, batch: EdgeBatch) -> CodedBatch:
        group = None if batch.group is None else name_by_name(self.groups.of, batch.group)
        src = name_by_name(self._tally.encode, batch.src)
        dst = name_by_name(self._tally.encode, batch.dst)
        return CodedBatch(src, dst, batch.time, batch.weight, group, batch.copies)

    def _add(self, batch: CodedBatch, grid: Grid) -> None:
        windows = grid.index(batch.time)
        ends = [int(windows.min()), int(windows.max()), *(self.span or ())]
        self.span = (min(ends), max(ends))
        check_span(*self.span, grid)
        if batch.group is not None:
            windows = pack(batch.group, windows)
        self._tally.add_codes(batch.src, batch.dst, windows, batch.weight, batch.copies)

    def suspend(self) -> Surveyed | None:
        """What `survey` has kept, if that is all the records."""
        if not self._backlog.whole:
            return None
        return Surveyed(self._tally.name_arrays(), self.groups, list(self._backlog.drain()))

    @classmethod
    def resume(cls, surveyed: Surveyed) -> Self:
        summing = cls(tuple, Backlog(surveyed.batches))
        summing.groups = surveyed.groups
        summing._tally.learn_names(surveyed.names)
        summing._surveyed = True
        return summing
