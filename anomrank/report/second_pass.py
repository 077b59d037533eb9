"""Reads a result's log again, for what scoring did not keep. Only runs that show such things come here."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from anomrank.errors import InputError
from anomrank.read.records.context import parsed_with_context
from anomrank.read.records.selection import Codes, NameCodes

if TYPE_CHECKING:
    from anomrank.base.ids import Name
    from anomrank.read.block_times import Spans
    from anomrank.read.source import Progress
    from anomrank.read.table.convert import Parsed
    from anomrank.read.table.layout import Layout
    from anomrank.result import Result


class Block(NamedTuple):
    """Some records, with the codes of their names."""

    parsed: Parsed
    layout: Layout
    codes: NameCodes
    src: Codes
    dst: Codes
    group: Codes | None


class Collector(Protocol):
    def names(self) -> Iterable[Name]:
        """The nodes and groups that it will look for."""

    def add(self, block: Block) -> None: ...


def read_again(
    result: Result, collectors: Sequence[Collector], spans: Spans | None = None, progress: Progress | None = None
) -> None:
    """Hand each collector every record, or at least those in `spans`. An `InputError` says why that cannot be done."""
    try:
        _read(result, collectors, spans, progress)
    except InputError as error:
        raise InputError(f"The log cannot be read again: {str(error).removesuffix('.')}.") from None


def _read(result: Result, collectors: Sequence[Collector], spans: Spans | None, progress: Progress | None) -> None:
    provenance = result.provenance
    if provenance is None:
        raise InputError("this result does not say where it is, as one saved by release 0.1 does not; run detect again")
    own_group = [] if provenance.group is None else [provenance.group]
    codes = NameCodes([*own_group, *(name for collector in collectors for name in collector.names())])
    starts = as_times(result.start)
    first_start = starts.min()
    last_start = starts.max()

    def is_counted(times: NDArray[Any]) -> NDArray[np.bool_]:
        """A log that is still written to gains records from its last window on. Any other change alters the count."""
        is_settled = (times >= first_start) & (times < last_start)
        return np.asarray(is_settled if spans is None else is_settled & spans.contain(times))

    missing = int(result.edges[is_counted(starts)].sum())
    with provenance.open(result.window, progress) as source:
        for part, parsed in parsed_with_context(source, spans):
            batch = parsed.batch
            if not len(batch):
                continue
            group = None if batch.group is None else codes.of(batch.group)
            own_times = batch.time if provenance.group is None else batch.time[group == codes.code(provenance.group)]
            missing -= int(is_counted(own_times).sum())
            block = Block(parsed, part.layout, codes, codes.of(batch.src), codes.of(batch.dst), group)
            for collector in collectors:
                collector.add(block)
    if missing:
        raise InputError("it has changed since it was scored; run detect again")


def as_times(moments: NDArray[Any]) -> NDArray[Any]:
    """Starts of windows in the unit of a batch's times."""
    return moments.astype("M8[us]").view(np.int64) if moments.dtype.kind == "M" else moments
