"""An input as shares that workers read on their own: the files, or the partitions of a Dask DataFrame."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

from anomrank.base.edges import EdgeBatch, ReadOptions, ReadSummary
from anomrank.batch.cluster.connection import Workers
from anomrank.errors import InputError, OptionError
from anomrank.read import parts
from anomrank.read.columnar import ColumnarFile
from anomrank.read.cursor import Cursor
from anomrank.read.memory import Table, named_columns
from anomrank.read.parts import Job, Part, TextFile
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
        head = named_columns(pd.concat(heads))
        assert head is not None
        self._names = head.names
        layout = Table.planned(head, options, calendar).layout
        self.layout = replace(layout, format=layout.format.replace("pandas", "Dask"))

    def partitions(self, layout: Layout) -> list[Any]:
        """A task for each partition. Dask is asked only for the columns that have a role, so it reads no others."""
        wanted = {self._names[position] for position in layout.roles.values()}
        used = self._frame[[name for name in dict.fromkeys(self._frame.columns) if name in wanted]]
        return [
            self._workers.task(_partition, partition, number=number, names=self._names, layout=layout)
            for number, partition in enumerate(used.to_delayed())
        ]

    def jobs(self, layout: Layout) -> Iterator[Job]:
        """Fetches one partition at a time. It serves to look for a date that tells day from month."""
        for task in self.partitions(layout):
            for partition in self._workers.fetch([task]):
                yield from partition.jobs(layout)


def _head(frame: Any) -> Any:
    return frame.head(parts.SAMPLE_ROWS).copy()


def _partition(frame: Any, number: int, names: list[Any], layout: Layout) -> Table:
    """Dask does not make partitions keep to one order of columns, so each is found by its name."""
    called = f"partition {number}"
    named = named_columns(frame)
    assert named is not None
    table = Table.like(named, names, layout, called) if named.rows else Table({}, 0, layout)
    table.name = called
    return table
