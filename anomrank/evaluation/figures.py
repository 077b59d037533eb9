"""An evaluation as a file for other programs: a row for each detector, and a column for each figure."""

from __future__ import annotations

import json
import math
import os
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, BinaryIO

from anomrank.errors import OptionError
from anomrank.evaluation.comparison import OURS
from anomrank.report.cells import csv_cell
from anomrank.report.writers import format_of

if TYPE_CHECKING:
    from anomrank.evaluation.comparison import Evaluation
    from anomrank.evaluation.edges import EdgeEvaluation


def figures_format(path: str) -> str:
    if os.path.splitext(path)[1].lower() == ".json":
        return "json"
    try:
        return format_of(path)
    except OptionError:
        raise OptionError(
            f"Cannot tell which format to write to {path}: end its name in .csv, .json, .jsonl or .parquet."
        ) from None


def figure_rows(evaluation: Evaluation, of_edges: EdgeEvaluation | None) -> list[dict[str, Any]]:
    """All rows have the same columns. A figure that has no meaning, or that a detector lacks, is None."""
    rows = []
    for name, metrics in evaluation.detectors.items():
        row: dict[str, Any] = {"detector": name, "windows": evaluation.windows, "anomalous": evaluation.anomalous}
        row["skipped"] = evaluation.skipped
        row |= {figure: value for figure, value in asdict(metrics).items() if isinstance(value, float)}
        for k, precision in metrics.precision_at.items():
            row |= {f"precision_at_{k}": precision, f"recall_at_{k}": metrics.recall_at[k]}
        row |= {"offline_precision": metrics.offline.precision, "offline_recall": metrics.offline.recall}
        if name == OURS:
            alerts = evaluation.alerts
            row |= {"alerts": alerts.alerts, "alert_precision": alerts.precision, "alert_recall": alerts.recall}
        if of_edges and name in of_edges.detectors:
            found = of_edges.detectors[name]
            row |= {"edge_average_precision": found.average_precision, "edge_roc_auc": found.roc_auc}
            row |= {
                "record_average_precision": found.average_precision_records,
                "record_roc_auc": found.roc_auc_records,
            }
        rows.append(row)
    return [{column: _or_none(row.get(column)) for column in rows[0]} for row in rows]


def write_figures(rows: list[dict[str, Any]], file: BinaryIO, form: str) -> None:
    if form == "parquet":
        import pyarrow as pa
        import pyarrow.parquet

        pyarrow.parquet.write_table(pa.Table.from_pylist(rows), file)
    elif form == "csv":
        cells = [[str(v) if isinstance(v, int | float) else csv_cell(v) for v in row.values()] for row in rows]
        file.write("".join(",".join(line) + "\n" for line in [list(rows[0]), *cells]).encode())
    elif form == "json":
        file.write((json.dumps(rows, indent=2) + "\n").encode())
    else:
        file.write("".join(json.dumps(row) + "\n" for row in rows).encode())


def _or_none(value: object) -> object:
    return None if isinstance(value, float) and math.isnan(value) else value
