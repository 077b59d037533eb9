"""Incidents as CSV, JSON lines and Parquet. A row depends on its incident alone, so `watch` writes the same bytes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from anomrank.explanation import Incident
from anomrank.report.cells import arrow_values, csv_cell
from anomrank.report.writers import GROUP, Format, csv_header

if TYPE_CHECKING:
    from anomrank.result import Result

# Each column, and its type in Parquet. Names go out as text, so that no reader rounds one of 19 digits.
_COLUMNS = {
    "id": "string",
    "start": "time",
    "end": "time",
    "score": "float64",
    "severity": "string",
    "pattern": "string",
    "source": "string",
    "target": "string",
    "sources": "int64",
    "targets": "int64",
    "amount": "float64",
    "total": "float64",
    "unit": "string",
    "windows": "int64",
    "peak_start": "time",
    "sentence": "string",
    "nodes": "names",
}


def incident_columns(grouped: bool) -> tuple[str, ...]:
    """Those of CSV. JSON lines and Parquet also have `edges`."""
    return (*_COLUMNS, GROUP) if grouped else tuple(_COLUMNS)


def incident_fields(incident: Incident) -> dict[str, Any]:
    """The incident as a JSON object."""
    fields = {name: _plain(getattr(incident, name), kind) for name, kind in _COLUMNS.items()}
    if incident.group is not None:
        fields[GROUP] = str(incident.group)
    fields["edges"] = [
        {"src": str(edge.src), "dst": str(edge.dst), "usual": edge.usual, "weight": edge.weight}
        for edge in incident.edges
    ]
    return fields


def incident_jsonl(incident: Incident) -> str:
    """Names are exact, and in ASCII escapes, so that they cannot act on a terminal."""
    import json

    return json.dumps(incident_fields(incident)) + "\n"


def incident_csv(incident: Incident) -> str:
    fields = incident_fields(incident)
    fields["nodes"] = " ".join(fields["nodes"])
    values = (fields[name] for name in incident_columns(incident.group is not None))
    return ",".join(str(value) if isinstance(value, int | float) else csv_cell(value) for value in values) + "\n"


def write_incidents(result: Result, file: BinaryIO, form: Format) -> None:
    if form == "parquet":
        import pyarrow.parquet

        pyarrow.parquet.write_table(_arrow_table(result), file)
        return
    header = csv_header(incident_columns(bool(result.groups))) if form == "csv" else ""
    lines = map(incident_csv if form == "csv" else incident_jsonl, result.incidents)
    file.write((header + "".join(lines)).encode())


def _plain(value: Any, kind: str) -> Any:
    if value is None or (kind == "float64" and not math.isfinite(value)):  # JSON has no infinity
        return None
    if kind == "names":
        return [str(node.name) for node in value]
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "s" if value == value.astype("M8[s]") else "us", "UTC"))
    return str(value) if kind == "string" else value


def _arrow_table(result: Result) -> Any:
    import pyarrow as pa

    edge = pa.struct([("src", "string"), ("dst", "string"), ("usual", "float64"), ("weight", "float64")])
    types = {"names": pa.list_(pa.string()), "edges": pa.list_(edge)}
    rows = [incident_fields(incident) for incident in result.incidents]
    columns = {}
    for name in (*incident_columns(bool(result.groups)), "edges"):
        kind = _COLUMNS.get(name, name)
        if kind in ("time", GROUP):  # of the same type as in the table of windows
            dtype = result.group.dtype if name == GROUP and result.group is not None else result.start.dtype
            columns[name] = arrow_values(np.array([getattr(incident, name) for incident in result.incidents], dtype))
        else:
            columns[name] = pa.array([row[name] for row in rows], types.get(kind, kind))
    return pa.table(columns)
