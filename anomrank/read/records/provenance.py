"""What a result remembers of its log, so that the log can be read again."""

from __future__ import annotations

import os
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from anomrank.base.edges import ReadOptions
from anomrank.base.ids import Name
from anomrank.errors import InputError
from anomrank.read.block_times import BlockTimes
from anomrank.read.files import is_file_like
from anomrank.read.records.context import context_columns
from anomrank.read.source import Progress, Source, open_source

SMALL_TABLE = 500_000  # records. A result keeps such a table alive, and leaves a larger one to its owner.

_READ_ONCE = "it came from a pipe or a stream, which can be read only once; save it as a file first"
_NOT_PICKLED = "it was a table in memory, which is not pickled with a result"
_FREED = "it was a large table that is no longer in memory; keep it in a variable while you use the result"


@dataclass(frozen=True)
class Provenance:
    options: ReadOptions
    directed: bool = True
    paths: tuple[str, ...] = ()  # as they were given, from `folder`
    folder: str = ""
    table: Callable[[], Any] | None = field(default=None, compare=False)  # gives None once the table is freed
    obstacle: str = ""  # why the log cannot be read again
    has_context: bool = False  # it has ports, protocols or bytes
    on_cluster: bool = False  # so it is read by one process only if that is asked for
    group: Name | None = None  # the key whose records are meant, in the result of one group
    block_times: BlockTimes = field(default_factory=BlockTimes, compare=False)

    def state(self) -> dict[str, Any]:
        """Plain data, for a pickle."""
        lasting = self if self.table is None else replace(self, table=None, obstacle=_NOT_PICKLED)
        state = vars(lasting) | {"options": vars(self.options)}
        del state["block_times"]  # another release may cut the log into other blocks
        return state

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Provenance:
        return replace(cls(**state), options=ReadOptions(**state["options"]))

    def open(self, window: str, progress: Progress | None = None) -> Source:
        """The log again, with its times read as they were for windows of this width."""
        if self.obstacle:
            raise InputError(self.obstacle)
        data = self.table() if self.table else [os.path.join(self.folder, _at_home(path)) for path in self.paths]
        if data is None:
            raise InputError(_FREED)
        source = open_source(data, self.options, window, progress)
        source.block_times = self.block_times
        return source


def trace(data: Any, options: ReadOptions, source: Source | None, directed: bool) -> Provenance:
    """The provenance of `data`, which `source` has been read from; without a source, a cluster has read it."""
    has_context = source is not None and any(context_columns(part.layout) for part in source.parts)
    known = Provenance(options, directed, has_context=has_context, on_cluster=source is None)
    items = data if isinstance(data, list | tuple) else [data]
    if all(map(is_file_like, items)):
        if not all(map(_is_lasting_path, items)):
            return replace(known, obstacle=_READ_ONCE)
        paths = tuple(map(os.fsdecode, items))
        known = replace(known, paths=paths, folder="" if all(map(os.path.isabs, paths)) else os.getcwd())
        return replace(known, block_times=source.block_times) if source else known
    if source is None:
        return replace(known, obstacle="it was a Dask table; give the files that it was read from instead")
    if isinstance(data, Iterator) or hasattr(data, "read_next_batch") or hasattr(data, "get_chunk"):
        return replace(known, obstacle=_READ_ONCE)
    if source.summary.records <= SMALL_TABLE:
        return replace(known, table=lambda: data)
    try:
        return replace(known, table=_weakly(data))
    except TypeError:
        return replace(known, obstacle="it was held in long Python lists; give a table or arrays instead")


def _is_lasting_path(item: object) -> bool:
    if not isinstance(item, str | os.PathLike) or item == "-":
        return False
    path = os.path.abspath(os.fsdecode(item))
    is_device = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return not is_device and not path.startswith(("/dev/stdin", "/dev/fd/", "/proc/self/fd/"))


def _at_home(path: str) -> str:
    return path if os.path.lexists(path) else os.path.expanduser(path)


def _weakly(table: Any) -> Callable[[], Any]:
    if not isinstance(table, Mapping):
        return weakref.ref(table)
    references = {name: weakref.ref(column) for name, column in table.items() if column is not None}

    def columns() -> dict[Any, Any] | None:
        alive = {name: reference() for name, reference in references.items()}
        return None if any(column is None for column in alive.values()) else alive

    return columns
