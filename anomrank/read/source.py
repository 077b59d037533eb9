"""Any input as one stream of edge batches."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain, islice
from typing import Any, Self, TypeAlias

import numpy as np

from anomrank.base.edges import EdgeBatch, ReadOptions, ReadSummary
from anomrank.errors import InputError
from anomrank.read import zeek
from anomrank.read.ahead import ahead
from anomrank.read.block_times import BlockTimes, Spans
from anomrank.read.chunks import Chunks
from anomrank.read.cursor import Cursor
from anomrank.read.files import find_files, is_file_like
from anomrank.read.memory import is_table, open_memory
from anomrank.read.opening import open_after
from anomrank.read.parts import Part
from anomrank.read.scope import Scope
from anomrank.read.settling import settle_times
from anomrank.read.snapshots import Snapshots
from anomrank.read.table.cells import Cells
from anomrank.read.table.convert import Parsed, convert
from anomrank.read.table.layout import Layout
from anomrank.read.text.sniff import NoRecords, NotYet
from anomrank.read.values.durations import parse_window
from anomrank.read.values.times import check_time_options

Progress: TypeAlias = Callable[[int, int | None], None]
_Task: TypeAlias = tuple[Part, int, Callable[[], Cells]]
_Done: TypeAlias = tuple[Part, int, Cells, Parsed | None]


class NothingInScope(InputError):
    """Records were read, but `since`, `until` and `ignore` leave none of them."""


class Source:
    """The parts of an input, joined. Close it, or use it in a `with` block, to drop its temporary files."""

    def __init__(self, parts: Sequence[Part], options: ReadOptions, progress: Progress | None, stack: ExitStack):
        self.parts = parts
        self.options = options
        self._progress = progress
        self._stack = stack
        self.calendar = parts[0].layout.time_form.calendar
        self._set_scope()
        self.block_times = BlockTimes()  # of the last pass over all blocks
        layouts = [part.layout for part in parts]
        self.summary = ReadSummary(
            files=[part.name for part in parts if part.name],
            format=", ".join(dict.fromkeys(layout.format for layout in layouts)),
            columns=layouts[0].describe_columns(),
            assumptions=_once(note for layout in layouts for note in layout.assumptions),
            warnings=_once(note for layout in layouts for note in layout.warnings),
            timezone=None if options.timezone is None or not self.calendar else str(options.timezone),
        )
        if len({"weight" in layout.roles for layout in layouts}) > 1:
            self.summary.warnings.append(
                "Only some of the files have a weight column; in the others a record counts 1."
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    def narrow(self, **bounds: Any) -> None:
        """Set `since` or `until` for the passes from now on."""
        self.options = replace(self.options, **bounds)
        self._set_scope()

    def _set_scope(self) -> None:
        scope = Scope.of(self.options, self.calendar)
        for part in self.parts:
            part.layout = replace(part.layout, scope=scope)
        first = self.parts[0]
        self.span = first.span() if isinstance(first, Snapshots) else None  # windows to score, with records or not

    def fold_repeats(self) -> None:
        """Let the passes from now on give a run of identical records as one row, with its number of `copies`."""
        for part in self.parts:
            part.layout = replace(part.layout, fold=True)

    def batches(self) -> Iterator[EdgeBatch]:
        """One pass over all records, in order. No batch is empty."""
        return (parsed.batch for _, parsed in self.parsed() if len(parsed.batch))

    def parsed(self, spans: Spans | None = None) -> Iterator[tuple[Part, Parsed]]:
        """One pass over every block of every part, each with the cells that its batch was made from.

        With `spans`, the blocks that `block_times` shows to lie outside them are left out.
        """
        return self._stack.enter_context(closing(self._pass(spans)))

    def _pass(self, spans: Spans | None) -> Generator[tuple[Part, Parsed], None, None]:
        summary = self.summary
        summary.restart()
        total = sum(part.size for part in self.parts)
        cursors = {part: Cursor(part, summary, self.options.skip_bad_rows) for part in self.parts}
        places = {part: place for place, part in enumerate(self.parts)}
        block_times = BlockTimes(self.parts)
        with closing(self._tasks(spans)) as tasks, closing(_parse(tasks, self.parts[0].worth_threads)) as results:
            for part, done, parsed in results:
                cursors[part].advance(parsed)
                block_times.add(places[part], part, parsed.batch.time)
                if self._progress and total:
                    self._progress(min(done, total), total)
                yield part, parsed
        if self._progress and total:
            self._progress(total, total)
        if spans is None:
            self.block_times = block_times
            self.check_pass()

    def _tasks(self, spans: Spans | None) -> Generator[_Task, None, None]:
        before = 0
        for place, part in enumerate(self.parts):
            for job, done in part.jobs(part.layout) if spans is None else self.block_times.jobs_in(spans, place, part):
                yield part, before + done, job
            before += part.size

    def check_pass(self) -> None:
        """Say why, if the pass that filled in the summary gave no edge."""
        summary = self.summary
        if summary.scored:
            return
        if summary.out_of_range or summary.ignored:
            causes = {
                "outside the range of --since and --until": summary.out_of_range,
                "left out by --ignore": summary.ignored,
            }
            told = " and ".join(f"{count:,} {cause}" for cause, count in causes.items() if count)
            raise NothingInScope(f"no record is left to score, with {told}: leave out less")
        raise InputError(self._nothing_read())

    def _nothing_read(self) -> str:
        summary = self.summary
        where = f"{summary.files[0]}: " if len(summary.files) == 1 else ""
        if summary.skipped:
            return f"no record could be read: all {summary.skipped:,} are bad rows, such as {summary.bad_rows[0]}"
        if summary.passed_over:
            none = f"{where}none of the {summary.passed_over:,} {summary.format} records has two nodes and a time"
            return f"{none}. {self.parts[0].layout.entry.if_no_edges}".rstrip()
        return f"{where}there are no records"


def _once(notes: Iterator[str]) -> list[str]:
    """Notes without repeats. Many files make the same remark, each with an example of its own."""
    kept: dict[str, str] = {}
    for note in notes:
        kept.setdefault(note.partition(", as '")[0].partition(", from '")[0], note)
    return list(kept.values())


def _parse(tasks: Iterator[_Task], threaded: bool) -> Generator[tuple[Part, int, Parsed], None, None]:
    """The results of the tasks in order, worked out a few ahead on other threads."""

    following: dict[Part, Layout] = {}  # times that lack their year or day follow on from those before them

    def work(part: Part, done: int, job: Callable[[], Cells]) -> _Done:
        cells = job()
        return part, done, cells, None if part.layout.time_form.lacks else convert(cells, part.layout)

    with closing(ahead(work, tasks) if threaded else (work(*task) for task in tasks)) as results:
        for part, done, cells, parsed in results:
            if parsed is None:
                layout = following.get(part, part.layout)
                parsed = convert(cells, layout)
                following[part] = layout.after(parsed.last_time)
            yield part, done, parsed


def open_source(data: Any, options: ReadOptions, window: object, progress: Progress | None = None) -> Source:
    """Work out how to read `data`.

    `window` decides what numbers mean: a plain number keeps a numeric time column in its own unit, a duration makes it
    epochs, and None leaves it to the size of the numbers. `progress` gets the bytes done and their total.
    """
    calendar = None if window is None else parse_window(window)[1]
    check_time_options(options)
    data, is_tables = _items_of(data)
    if isinstance(data, list) and not data:
        raise InputError("there are no records: the list is empty")
    with ExitStack() as stack:
        parts: list[Part] = []
        empty: list[InputError] = []
        left_out: list[str] = []
        if is_tables:
            parts.append(Chunks(data, options, calendar, stack))
        elif isinstance(data, list) and all(map(is_file_like, data)):
            files, left_out = zeek.choose(find_files(data, stack))
            for file in files:
                try:
                    parts.append(open_after(parts[-1] if parts else None, file, options, calendar, stack))
                except (NoRecords, NotYet) as error:
                    empty.append(error)
        elif isinstance(data, Part):
            parts.append(data)
        else:
            parts.append(open_memory(data, options, calendar, stack))
        if not parts:
            raise InputError(str(empty[0]))
        settle_times(parts)
        source = Source(parts, options, progress, stack.pop_all())
    source.summary.assumptions += left_out
    source.summary.warnings += [f"{str(error).splitlines()[0]}." for error in empty[:3]]
    if empty[3:]:
        source.summary.warnings.append(f"{len(empty) - 3:,} more files have no records.")
    return source


def _items_of(data: Any) -> tuple[Any, bool]:
    """Several files or rows as a list, and whether the data is several tables, which are not all taken at once."""
    if is_file_like(data):
        return [data], False
    is_one_table = is_table(data) or isinstance(data, Mapping | np.ndarray) or hasattr(data, "__arrow_c_stream__")
    if is_one_table or not isinstance(data, Iterable):
        return data, False
    if isinstance(data, list | tuple):
        return data if isinstance(data, list) else list(data), bool(data) and is_table(data[0])
    items = iter(data)
    head = list(islice(items, 1))
    if head and is_table(head[0]):
        return chain(head, items), True
    return [*head, *items] if isinstance(data, Iterator) else data, False
