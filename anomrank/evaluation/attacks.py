"""The one count of a log's labelled records: for each window, and for each edge in each window."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import EdgeBatch, ReadOptions
from anomrank.batch.detect import score_source
from anomrank.errors import InputError
from anomrank.evaluation.log import scan
from anomrank.evaluation.times import grid_of
from anomrank.pipeline.settings import check_before_reading
from anomrank.read.source import Progress, Source, open_source
from anomrank.read.values.buffers import as_text, to_arrow
from anomrank.report.edge_rows import with_edge_scores

if TYPE_CHECKING:
    from anomrank.result import Result
    from anomrank.scoring.edge_scores import EdgeRows
    from anomrank.windows.grid import Grid

EDGE = ["window", "src", "dst"]


@dataclass(frozen=True)
class Attacks:
    """`edges` is an Arrow table of EDGE, `records` and `attacks`, with names as text and windows counted from 0."""

    edges: Any
    by_window: NDArray[np.int64]

    def labels(self, min_count: int) -> NDArray[np.bool_]:
        return self.by_window >= min_count

    def check_some_reach(self, min_count: int, column: str) -> None:
        """For a caller that needs an anomalous window."""
        most = int(self.by_window.max())
        if not most:
            raise InputError(f"No record is marked as an attack in the column {column!r}: check --label.")
        if most < min_count:
            raise InputError(f"No window has {min_count:,} attack records; the most is {most:,}: lower --min-count.")


def score_labelled(
    data: Any, window: Any, read: ReadOptions, *, origin: Any = None, progress: Progress | None = None, **scoring: Any
) -> tuple[Result, Attacks]:
    """A labelled log's result, with edge scores, and its attacks. It is opened once, so it may be a pipe."""
    check_before_reading(scoring)
    edge_rows: list[EdgeRows] = []
    with open_source(data, read, window, progress) as source:
        result = score_source(source, data, window, origin, scoring, edge_rows.append)
        return with_edge_scores(result, edge_rows), count_attacks(source, grid_of(result))


def count_attacks(source: Source, grid: Grid) -> Attacks:
    """One pass over a source that has a label column. One in which no value counts as normal is refused."""
    import pyarrow as pa
    import pyarrow.compute as pc

    source.fold_repeats()
    found = scan(source, grid, _count_batch)
    edges = sum_by_edge(pa.concat_tables(found.parts))
    edges = edges.set_column(0, "window", pc.subtract(edges["window"], found.first))
    records = edges["records"].to_numpy()
    attacks = edges["attacks"].to_numpy()
    if (attacks == records).all():
        raise InputError(
            f"Every record counts as an attack by the column {source.summary.columns.get('label')!r}, since none of its"
            " values means normal: check --label (label=), or mark normal records with -, 0, false, normal or benign."
        )
    return Attacks(edges, np.bincount(edges["window"].to_numpy(), attacks, found.windows).astype(np.int64))


def sum_by_edge(table: Any) -> Any:
    sums = table.group_by(EDGE, use_threads=False).aggregate([("records", "sum"), ("attacks", "sum")])
    return sums.select([*EDGE, "records_sum", "attacks_sum"]).rename_columns([*EDGE, "records", "attacks"])


def _count_batch(batch: EdgeBatch, windows: NDArray[np.int64]) -> Any:
    import pyarrow as pa

    if batch.label is None:
        raise InputError("The records have no labels: name the column that marks attacks with label=.")
    ends = [to_arrow(as_text(ids)).cast(pa.large_binary()) for ids in (batch.src, batch.dst)]
    records = np.ones(len(batch), np.int64) if batch.copies is None else batch.copies
    counts = [to_arrow(records), to_arrow(records * batch.label)]
    return sum_by_edge(pa.table([to_arrow(windows), *ends, *counts], names=[*EDGE, "records", "attacks"]))
