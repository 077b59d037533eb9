"""An evaluation as people read it: a column for each detector."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from anomrank.base.text import aligned, count, visible

if TYPE_CHECKING:
    from anomrank.evaluation.comparison import Evaluation, Metrics
    from anomrank.evaluation.edges import EdgeEvaluation


def as_text(evaluation: Evaluation) -> str:
    header, *rows = table(evaluation)
    return "\n\n".join([scope(evaluation), aligned([header, *rows], range(1, len(header))), alerts(evaluation)])


def scope(evaluation: Evaluation) -> str:
    """What was judged, and what luck would score."""
    skipped = f" after the first {evaluation.skipped:,}" if evaluation.skipped else ""
    return (
        f"{count(evaluation.windows, 'window')} judged{skipped}, {evaluation.anomalous:,} of them anomalous. "
        f"Random scores have a precision of {_share(evaluation.anomalous / evaluation.windows)}."
    )


def table(evaluation: Evaluation) -> list[list[str]]:
    """The header, then a row for each figure."""
    columns = [_figures(metrics) for metrics in evaluation.detectors.values()]
    rows = [[figure, *(_share(column[figure]) for column in columns)] for figure in columns[0]]
    return [["Figure", *map(visible, evaluation.detectors)], *rows]


def alerts(evaluation: Evaluation) -> str:
    raised = evaluation.alerts
    if not raised.alerts:
        return "anomrank raised no alerts in these windows."
    return (
        f"anomrank raised {count(raised.alerts, 'alert')}: "
        f"precision {_share(raised.precision)}, recall {_share(raised.recall)}."
    )


def edges_as_text(evaluation: EdgeEvaluation) -> str:
    rows = edge_table(evaluation)
    return f"{edge_scope(evaluation)}\n\n{aligned(rows, range(1, len(rows[0])))}"


def edge_scope(evaluation: EdgeEvaluation) -> str:
    return (
        f"{count(evaluation.edges, 'edge')} judged, window by window, {evaluation.anomalous:,} of them with an attack "
        f"record. They hold {count(evaluation.records, 'record')}, {evaluation.attacks:,} of them attacks."
    )


def edge_table(evaluation: EdgeEvaluation) -> list[list[str]]:
    figures = {
        "Average precision over edges": "average_precision",
        "ROC AUC over edges": "roc_auc",
        "Average precision over records": "average_precision_records",
        "ROC AUC over records": "roc_auc_records",
    }
    columns = evaluation.detectors.values()
    rows = [[figure, *(_share(getattr(column, name)) for column in columns)] for figure, name in figures.items()]
    return [["Edge scores", *evaluation.detectors], *rows]


def _figures(metrics: Metrics) -> dict[str, float]:
    figures = {"Average precision": metrics.average_precision, "ROC AUC": metrics.roc_auc}
    figures["Average precision, non-empty windows"] = metrics.average_precision_nonempty
    figures["ROC AUC, non-empty windows"] = metrics.roc_auc_nonempty
    for k, precision in metrics.precision_at.items():
        figures[f"Precision at {k:,}"] = precision
        figures[f"Recall at {k:,}"] = metrics.recall_at[k]
    figures["Precision above mean + std/2"] = metrics.offline.precision
    figures["Recall above mean + std/2"] = metrics.offline.recall
    return figures


def _share(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:.3f}"
