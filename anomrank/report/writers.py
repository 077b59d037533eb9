"""Scores as CSV, JSON lines and Parquet, written whole or not at all.

The text of a row depends on that row alone, so windows written one at a time give the same bytes as all at once.
"""

from __future__ import annotations

import errno
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, BinaryIO, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anomrank.base.atomic import draft_beside, drafting
from anomrank.errors import OptionError
from anomrank.report.cells import arrow_flags, arrow_strings, arrow_values, csv_cell, written_starts

if TYPE_CHECKING:
    from anomrank.base.ids import Name
    from anomrank.explanation import Explanation
    from anomrank.result import Result
    from anomrank.scoring.scored import Scored
    from anomrank.scoring.units import Terms

Format: TypeAlias = Literal["csv", "jsonl", "parquet"]

COLUMNS = ("start", "edges", "score", "score_s", "score_w", "alert", "kind", "node", "explanation")  # release 0.1's
GROUP = "group"  # with `by=`, the tenth column

_FORMATS: dict[str, Format] = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".parquet": "parquet"}
_ROWS_AT_ONCE = 1 << 16
_NUMBERS = ("edges", "score", "score_s", "score_w")
_FLAGS = ("alert", "routine")
_CAUSES = ("kind", "node", "explanation")


@dataclass(frozen=True)
class Rows:
    """Windows of width `window` (such as "1h"), in order. `explanations` holds the alerts', by row number."""

    window: str
    start: NDArray[Any]
    edges: NDArray[np.int64]
    score: NDArray[np.float64]
    score_s: NDArray[np.float64]
    score_w: NDArray[np.float64]
    alert: NDArray[np.bool_]
    routine: NDArray[np.bool_]
    explanations: Mapping[int, Explanation]
    group: NDArray[Any] | None = None


def window_columns(grouped: bool) -> tuple[str, ...]:
    """Release 0.1's columns keep their places, so newer ones follow even the group."""
    return (*COLUMNS, *([GROUP] if grouped else []), "routine")


def rows_of(result: Result, first: int = 0, stop: int | None = None) -> Rows:
    """The windows of `result` from `first` up to `stop`."""
    part = slice(first, stop)
    return Rows(
        window=result.window,
        start=result.start[part],
        explanations={row: result.explain(first + row) for row in np.flatnonzero(result.alert[part]).tolist()},
        group=None if result.group is None else result.group[part],
        **{name: getattr(result, name)[part] for name in (*_NUMBERS, *_FLAGS)},
    )


def rows_of_block(
    scored: Scored, start: NDArray[Any], window: str, terms: Terms, alerts_only: bool = False, group: Name | None = None
) -> Rows:
    """The windows of a block that has just been scored, or only its alerts."""
    chosen = scored.alert if alerts_only else slice(None)
    alerts = np.flatnonzero(scored.alert).tolist()
    rows = range(len(alerts)) if alerts_only else alerts
    return Rows(
        window=window,
        start=start[chosen],
        explanations={row: scored.explain(place, terms) for row, place in zip(rows, alerts, strict=True)},
        group=None if group is None else np.full(len(scored), group, object)[chosen],
        **{name: getattr(scored, name)[chosen] for name in (*_NUMBERS, *_FLAGS)},
    )


def csv_header(columns: Sequence[str]) -> str:
    return ",".join(columns) + "\n"


def csv_rows(rows: Rows, columns: Sequence[str] | None = None) -> str:
    """The lines that follow the header. Names are made inert for spreadsheets and terminals."""

    def cells(name: str) -> Iterable[str]:
        values = _column(rows, name)
        if name in _FLAGS:
            return ("1" if value else "0" for value in values)
        if name in (*_CAUSES, GROUP):
            return map({value: csv_cell(value) for value in set(values)}.__getitem__, values)
        return map(str, values)

    columns = columns or window_columns(rows.group is not None)
    return "".join(",".join(line) + "\n" for line in zip(*map(cells, columns), strict=True))


def jsonl_rows(rows: Rows, columns: Sequence[str] | None = None) -> str:
    """A JSON object a line. Names are exact, and in ASCII escapes, so that they cannot act on a terminal."""
    import json

    def cells(name: str) -> list[Any]:
        values = _column(rows, name)
        return [value if math.isfinite(value) else None for value in values] if name in _NUMBERS else values

    columns = columns or window_columns(rows.group is not None)
    lines = zip(*map(cells, columns), strict=True)
    return "".join(json.dumps(dict(zip(columns, line, strict=True))) + "\n" for line in lines)


def arrow_table(rows: Rows) -> Any:
    """The rows as a `pyarrow.Table`, with names exact."""
    import pyarrow as pa

    def cells(name: str) -> Any:
        if name in _CAUSES:
            return arrow_strings(_column(rows, name))
        return (arrow_flags if name in _FLAGS else arrow_values)(getattr(rows, name))

    columns = window_columns(rows.group is not None)
    return pa.Table.from_arrays(list(map(cells, columns)), names=columns)


def write_scores(result: Result, file: BinaryIO, form: Format) -> None:
    if form == "parquet":
        import pyarrow.parquet

        pyarrow.parquet.write_table(arrow_table(rows_of(result)), file)
        return
    if form == "csv":
        file.write(csv_header(window_columns(result.group is not None)).encode())
    as_text = csv_rows if form == "csv" else jsonl_rows
    for first in range(0, len(result), _ROWS_AT_ONCE):
        file.write(as_text(rows_of(result, first, first + _ROWS_AT_ONCE)).encode())


def format_of(path: str) -> Format:
    """The format that the name of an output asks for. Standard output, devices and pipes get CSV."""
    if form := _FORMATS.get(os.path.splitext(path)[1].lower()):
        return form
    if path == "-" or _is_stream(path):
        return "csv"
    raise OptionError(f"Cannot tell which format to write to {path}: end its name in .csv, .jsonl or .parquet.")


def check_writable(path: str) -> None:
    """Raise now the `OSError` that `replacing(path)` would raise later, and leave nothing behind."""
    if os.path.isdir(path) or path.endswith(os.sep) or not path:
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    if not _is_stream(path):
        with suppress(FileNotFoundError):
            os.stat(path)  # a name that is too long fails here
        draft = draft_beside(os.path.realpath(path))
        open(draft, "xb").close()
        os.unlink(draft)


def replacing(path: str) -> AbstractContextManager[BinaryIO]:
    """A file that takes the place of `path` once it is whole; or if that is a stream, the stream."""
    return open(path, "ab") if _is_stream(path) else drafting(path)


def _is_stream(path: str) -> bool:
    """Whether `path` is a device, a pipe or an open descriptor, which must be written to and never replaced."""
    if not os.path.exists(path) or os.path.isdir(path):
        return False
    return not os.path.isfile(path) or os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/"))


def _column(rows: Rows, name: str) -> list[Any]:
    """Nodes and groups go out as text, integers too: one type a column, and no reader rounds a 19-digit name."""
    if name == "start":
        return written_starts(rows.start, rows.window)
    if name not in _CAUSES:
        values = getattr(rows, name).tolist()
        return list(map(str, values) if name == GROUP else values)
    causes: list[str | None] = [None] * len(rows.start)
    for row, why in rows.explanations.items():
        node = str(why.nodes[0].name) if why.nodes else None
        causes[row] = (why.kind, node, why.sentence)[_CAUSES.index(name)]
    return causes
