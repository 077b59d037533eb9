"""The one count of a log's labelled records: for each window, and for each edge in each window."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import EdgeBatch
from anomrank.errors import InputError
from anomrank.evaluation.log import scan
from anomrank.read.values.buffers import as_text, to_arrow

if TYPE_CHECKING:
    from anomrank.read.source import Source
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


def count_attacks(source: Source, grid: Grid) -> Attacks:
    """One pass over a source that has a label column. One in which no value counts as normal is refused."""
    import pyarrow as pa
    import pyarrow.compute as pc

    found = scan(source, grid, _count_batch)
    edges = sum_by_edge(pa.concat_tables(found.parts))
    edges = edges.set_column(0, "window", pc.subtract(edges["window"], found.first))
    records, attacks = edges["records"].to_numpy(), edges["attacks"].to_numpy()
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
    counts = [to_arrow(np.ones(len(batch), np.int64)), to_arrow(batch.label.astype(np.int64))]
    return sum_by_edge(pa.table([to_arrow(windows), *ends, *counts], names=[*EDGE, "records", "attacks"]))
