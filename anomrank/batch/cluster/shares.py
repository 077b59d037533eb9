"""An input as shares that workers read on their own: the files, or the partitions of a Dask DataFrame."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

from anomrank.base.edges import EdgeBatch, ReadOptions, ReadSummary
from anomrank.batch.cluster.connection import Workers
from anomrank.errors import InputError, OptionError
from anomrank.read import parts
from anomrank.read.cursor import Cursor
from anomrank.read.memory import Table, open_memory
from anomrank.read.parts import ColumnarFile, Job, Part, TextFile
from anomrank.read.source import Source
from anomrank.read.table.layout import Layout


def shares_of(source: Source) -> list[Any]:
    """Each share as a `Part` with the layout that was settled here, or as a task that makes one."""
    if isinstance(frame := source.parts[0], DaskFrame):
        return frame.partitions(frame.layout)
    return [_by_path(part) for part in source.parts]


def read_share(part: Part, summary: ReadSummary, skip_bad_rows: bool) -> Iterator[EdgeBatch]:
    """Like `Source.batches`, but on one thread, and a share may well have no record."""
    blocks = Cursor(part, summary, skip_bad_rows).blocks(part.layout)
    return (parsed.batch for parsed in blocks if len(parsed.batch))


def _by_path(part: Part) -> TextFile | ColumnarFile:
    """The part as another process can open it, whatever its working directory."""
    if isinstance(part, TextFile | ColumnarFile) and part.file.on_disk:
        with suppress(OSError), part.file.open_raw() as raw:
            if os.path.samestat(os.fstat(raw.fileno()), os.stat(part.name)):  # and so no temporary copy
                sent = copy(part)
                sent.file = replace(part.file, open_raw=partial(_open_shared, os.path.realpath(part.name)))
                return sent
    raise OptionError(
        f"workers cannot open {part.name or 'data in memory'} themselves: --scheduler (scheduler=) takes a Dask"
        " DataFrame or files on disk, but no pipe, zip archive, or Parquet or Arrow file that is compressed as a whole"
    )


def _open_shared(path: str) -> Any:
    try:
        return open(path, "rb")
    except FileNotFoundError:
        raise InputError(f"a worker finds nothing at {path}: every worker needs the files at the same path") from None


class DaskFrame(Part):
    """A Dask DataFrame, laid out by its first rows just as the pandas DataFrame of all its partitions would be."""

    def __init__(self, frame: Any, options: ReadOptions, calendar: bool | None, workers: Workers) -> None:
        if not hasattr(frame, "columns") or frame.ndim != 2:
            raise InputError(f"cannot read edges from this Dask {type(frame).__name__}: give a Dask DataFrame")
        import pandas as pd

        self._frame, self._workers = frame, workers
        heads: list[Any] = []
        for partition in frame.to_delayed():
            heads += [head for head in workers.fetch([workers.task(_head, partition)]) if len(head)]
            if sum(map(len, heads)) >= parts.SAMPLE_ROWS:
                break
        if not heads:
            raise InputError("there are no records: the table is empty")
        layout = open_memory(pd.concat(heads), options, calendar, ExitStack()).layout
        self.layout = replace(layout, format=layout.format.replace("pandas", "Dask"))

    def partitions(self, layout: Layout) -> list[Any]:
        """A task for each partition. Dask is asked only for the columns that have a role, so it reads no others."""
        names = list(self._frame.columns)
        used = sorted({column for column in layout.roles.values() if column < len(names)})
        return [
            self._workers.task(_Partition, partition, number=number, used=used, width=len(names), layout=layout)
            for number, partition in enumerate(self._frame[[names[column] for column in used]].to_delayed())
        ]

    def jobs(self, layout: Layout) -> Iterator[Job]:
        """Fetches one partition at a time. It serves to look for a date that tells day from month."""
        for task in self.partitions(layout):
            for partition in self._workers.fetch([task]):
                yield from partition.jobs(layout)


def _head(frame: Any) -> Any:
    return frame.head(parts.SAMPLE_ROWS).copy()


class _Partition(Table):
    """The columns `used` of a frame that had `width` of them. Its index counts as further columns, as in pandas."""

    def __init__(self, frame: Any, number: int, used: list[int], width: int, layout: Layout) -> None:
        self.name, self.rows, self.layout = f"partition {number}", len(frame), layout
        self.columns = [None] * width
        for place, column in enumerate(used):
            self.columns[column] = frame.iloc[:, place]
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        self.columns += [level for level in levels if level.name or level.dtype.kind == "M"]
