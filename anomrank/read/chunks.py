"""A log that comes as one table after another, as from pandas' `read_csv(chunksize=)`."""

from __future__ import annotations

import pickle
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import IO, Any

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read.files import keep_copy, temporary_file
from anomrank.read.memory import NamedColumns, Table, named_columns
from anomrank.read.parts import Job, Part
from anomrank.read.table.cells import Cells
from anomrank.read.table.layout import Layout


class Chunks(Part):
    """The first table that has rows settles the layout, and the columns of the others are found by their names.

    A list of tables is read where it is. Others may come only once and outgrow memory, so the cells that have a role
    are kept in a temporary file.
    """

    worth_threads = False

    def __init__(self, tables: Iterable[Any], options: ReadOptions, calendar: bool | None, stack: ExitStack) -> None:
        self._tables = tables
        filled = self._filled()
        head = next(filled, None)
        if head is None:
            raise InputError("there are no records: the tables are empty")
        _, first = head
        self._names = first.names
        self.layout = Table.planned(first, options, calendar).layout
        self._copy: IO[bytes] | None = None
        self._ends: list[int] = []  # of each block in the copy
        if not isinstance(tables, list):
            self._copy = temporary_file(stack)
            for job, _ in self._jobs_of(chain([head], filled), self.layout):
                keep_copy(self._copy, pickle.dumps(job(), pickle.HIGHEST_PROTOCOL))
                self._ends.append(self._copy.tell())

    def _filled(self) -> Iterator[tuple[int, NamedColumns]]:
        for number, table in enumerate(self._tables):
            named = named_columns(table)
            if named is None:
                raise InputError(f"item {number} is a {type(table).__name__}, but those before it are tables")
            if named.rows:
                yield number, named

    def _jobs_of(self, tables: Iterable[tuple[int, NamedColumns]], layout: Layout) -> Iterator[Job]:
        for number, named in tables:
            yield from Table.like(named, self._names, layout, f"table {number}").jobs(layout)

    def jobs(self, layout: Layout) -> Iterator[Job]:
        if self._copy is None:
            yield from self._jobs_of(self._filled(), layout)
            return
        for start, end in zip([0, *self._ends], self._ends, strict=False):
            self._copy.seek(start)
            yield partial(_restored, self._copy.read(end - start), layout), 0


def _restored(kept: bytes, layout: Layout) -> Cells:
    cells: Cells = pickle.loads(kept)
    return replace(cells, columns={role: cells.columns[role] for role in layout.roles})
