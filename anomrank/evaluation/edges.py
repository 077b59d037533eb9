"""How well the scores of single edges find labelled records, beside counting each edge's records."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from anomrank.errors import InputError, OptionError
from anomrank.evaluation import metrics
from anomrank.evaluation.attacks import EDGE, Attacks, count_attacks, sum_by_edge
from anomrank.evaluation.checks import whole_number
from anomrank.evaluation.comparison import BASELINE, OURS, check_one_stream
from anomrank.evaluation.log import reading_options, warn_about
from anomrank.evaluation.times import grid_of
from anomrank.read.source import open_source

if TYPE_CHECKING:
    from anomrank.result import Result


@dataclass(frozen=True)
class EdgeMetrics:
    """One detector's figures over edges, and over single records, each of which takes the score of its edge.

    A figure is NaN unless some of what it counts is normal and some is not.
    """

    average_precision: float
    roc_auc: float
    average_precision_records: float
    roc_auc_records: float


@dataclass(frozen=True, repr=False)
class EdgeEvaluation:
    """What `evaluate_edges` found; print it for a table. An edge is one source and destination in one window.

    Attributes:
        edges, records: the number of each that was judged.
        anomalous: the edges that hold an attack record.
        attacks: the records that are labelled as attacks.
        detectors: the figures of "anomrank" and "edge count", by name.
    """

    edges: int
    anomalous: int
    records: int
    attacks: int
    detectors: dict[str, EdgeMetrics]

    def __repr__(self) -> str:
        from anomrank.evaluation.text import edges_as_text

        return edges_as_text(self)


def evaluate_edges(
    result: Result, data: object, *, label: str | int, skip: int | None = None, **reading: Any
) -> EdgeEvaluation:
    """Judge `result.edge_scores` against the column `label` of the `data` that was scored.

    Give the same reading options as to `anomrank.detect`. `skip` leading windows are left out, by default the warm-up.
    """
    check_one_stream(result)
    if result.edge_scores is None:
        raise OptionError("This result has no edge scores: make it with detect(..., edge_scores=True).")
    with open_source(data, reading_options(reading, label), result.window) as source:
        attacks = count_attacks(source, grid_of(result))
    warn_about(source.summary)
    if len(attacks.by_window) != len(result) or source.summary.scored != result.edges.sum():
        raise InputError(
            f"The data has {source.summary.scored:,} records in {len(attacks.by_window):,} windows, but the result has"
            f" {result.edges.sum():,} in {len(result):,}: give the same data and reading options as to detect."
        )
    return judge_edges(result, attacks, result.warmup if skip is None else whole_number(skip, "skip", 0))


def judge_edges(result: Result, attacks: Attacks, skip: int) -> EdgeEvaluation:
    import pyarrow as pa
    import pyarrow.compute as pc

    scored = result.edge_scores
    assert scored is not None
    window = result.start.searchsorted(scored["start"].to_numpy())
    ends = [scored[end].cast(pa.large_string()).cast(pa.large_binary()) for end in ("src", "dst")]
    scores = pa.table([window.astype(np.int64), *ends, scored["score"]], names=[*EDGE, "score"])
    truth = attacks.edges.filter(pc.field("window") >= skip)
    if not _is_directed(result):
        scores = _low_end_first(scores)
        truth = sum_by_edge(_low_end_first(truth))
    joined = truth.join(scores, EDGE, join_type="left outer")
    records = joined["records"].to_numpy()
    marked = joined["attacks"].to_numpy()
    score = joined["score"].fill_null(-math.inf).to_numpy()  # an edge whose weights sum to zero has none
    return EdgeEvaluation(
        edges=len(records),
        anomalous=int((marked > 0).sum()),
        records=int(records.sum()),
        attacks=int(marked.sum()),
        detectors={OURS: _measure(score, records, marked), BASELINE: _measure(records, records, marked)},
    )


def _is_directed(result: Result) -> bool:
    return result.provenance is None or result.provenance.directed


def _low_end_first(table: Any) -> Any:
    import pyarrow.compute as pc

    src, dst = table["src"], table["dst"]
    in_order = pc.less_equal(src, dst)
    table = table.set_column(1, "src", pc.if_else(in_order, src, dst))
    return table.set_column(2, "dst", pc.if_else(in_order, dst, src))


def _measure(score: NDArray[Any], records: NDArray[np.int64], attacks: NDArray[np.int64]) -> EdgeMetrics:
    by_edge = metrics.areas(score, np.ones(len(score)), attacks > 0)
    return EdgeMetrics(*by_edge, *metrics.areas(score, records, attacks))
