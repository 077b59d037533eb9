"""Scores as CSV, JSON lines and Parquet, written whole or not at all.

The text of a row depends on that row alone, so windows written one at a time give the same bytes as all at once.
"""

from __future__ import annotations

import errno
import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, BinaryIO, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anomrank.base.atomic import draft_beside, drafting
from anomrank.base.text import visible
from anomrank.errors import OptionError
from anomrank.read.values.durations import parse_duration

if TYPE_CHECKING:
    from anomrank.explanation import Explanation
    from anomrank.result import Result

Format: TypeAlias = Literal["csv", "jsonl", "parquet"]

COLUMNS = ("start", "edges", "score", "score_s", "score_w", "alert", "kind", "node", "explanation")
CSV_HEADER = ",".join(COLUMNS) + "\n"
GROUP = "group"  # with `by=`, one more column; last, so that the others keep their places

_FORMATS: dict[str, Format] = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".parquet": "parquet"}
_ROWS_AT_ONCE = 1 << 16
_SECOND = 1_000_000

# Where a spreadsheet would start a formula: at the head of a cell, or after a semicolon, at which many locales split
# whatever the quoting. Some accept the full-width signs too.
_FORMULA = r'(^|;)(?=[ "]*[-=+@\uff0d\uff1d\uff0b\uff20])'


@dataclass(frozen=True)
class Rows:
    """Consecutive windows of width `window` (such as "1h"). `explanations` holds the alerts', by row number."""

    window: str
    start: NDArray[Any]
    edges: NDArray[np.int64]
    score: NDArray[np.float64]
    score_s: NDArray[np.float64]
    score_w: NDArray[np.float64]
    alert: NDArray[np.bool_]
    explanations: Mapping[int, Explanation]
    group: NDArray[Any] | None = None


def rows_of(result: Result, first: int = 0, stop: int | None = None) -> Rows:
    """The windows of `result` from `first` up to `stop`."""
    part = slice(first, stop)
    return Rows(
        result.window,
        result.start[part],
        result.edges[part],
        result.score[part],
        result.score_s[part],
        result.score_w[part],
        result.alert[part],
        {row: result.explain(first + row) for row in np.flatnonzero(result.alert[part]).tolist()},
        None if result.group is None else result.group[part],
    )


def csv_rows(rows: Rows) -> str:
    """The lines that follow `CSV_HEADER`. Names are made inert for spreadsheets and terminals."""
    causes = {row: ",".join(map(_csv_cell, _cause(why))) for row, why in rows.explanations.items()}
    keys = _keys(rows)
    cells = {key: "," + _csv_cell(key) for key in set(keys)}
    return "".join(
        f"{start},{edges},{score!r},{s!r},{w!r},{alert:d},{causes.get(row, ',,')}{cells[keys[row]] if keys else ''}\n"
        for row, (start, edges, score, s, w, alert) in enumerate(_values(rows))
    )


def jsonl_rows(rows: Rows) -> str:
    """A JSON object a line. Names are exact, and in ASCII escapes, so that they cannot act on a terminal."""
    import json

    lines, keys = [], _keys(rows)
    for row, (start, edges, *scores, alert) in enumerate(_values(rows)):
        why = rows.explanations.get(row)
        finite = (score if math.isfinite(score) else None for score in scores)  # JSON has no infinity
        values = (start, edges, *finite, alert, *(_cause(why) if why else (None, None, None)))
        cells = dict(zip(COLUMNS, values, strict=True))
        lines.append(json.dumps(cells | {GROUP: keys[row]} if keys else cells) + "\n")
    return "".join(lines)


def arrow_table(rows: Rows) -> Any:
    """The rows as a `pyarrow.Table`, with names exact."""
    import pyarrow as pa

    from anomrank.read.values.buffers import encode, to_arrow

    # Made from buffers, because `pa.array` imports pandas wherever it is installed.
    def bits(flags: Any) -> Any:
        return pa.py_buffer(np.packbits(np.asarray(flags, bool), bitorder="little"))

    def strings(cells: list[str | None]) -> Any:
        text = encode([cell or "" for cell in cells])
        buffers = [bits([cell is not None for cell in cells]), pa.py_buffer(text.offsets), pa.py_buffer(text.data)]
        return pa.Array.from_buffers(pa.large_string(), len(cells), buffers)

    causes: list[list[str | None]] = [[None] * len(rows.start) for _ in range(3)]
    for row, why in rows.explanations.items():
        for column, value in zip(causes, _cause(why), strict=True):
            column[row] = value
    if rows.start.dtype.kind == "M":
        start = to_arrow(rows.start.astype("M8[us]").view(np.int64)).view(pa.timestamp("us", "UTC"))
    else:
        start = to_arrow(rows.start)
    numbers = map(to_arrow, (rows.edges, rows.score, rows.score_s, rows.score_w))
    alert = pa.Array.from_buffers(pa.bool_(), len(rows.alert), [None, bits(rows.alert)])
    table = pa.Table.from_arrays([start, *numbers, alert, *map(strings, causes)], names=COLUMNS)
    if rows.group is None:
        return table
    return table.append_column(
        GROUP, strings(rows.group.tolist()) if rows.group.dtype == object else to_arrow(rows.group)
    )


def write_scores(result: Result, file: BinaryIO, form: Format) -> None:
    if form == "parquet":
        import pyarrow.parquet

        pyarrow.parquet.write_table(arrow_table(rows_of(result)), file)
        return
    if form == "csv":
        file.write((CSV_HEADER if result.group is None else ",".join([*COLUMNS, GROUP]) + "\n").encode())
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


def _values(rows: Rows) -> Iterator[tuple[Any, ...]]:
    numbers = (rows.edges, rows.score, rows.score_s, rows.score_w, rows.alert)
    return zip(_starts(rows), *(column.tolist() for column in numbers), strict=True)


def _starts(rows: Rows) -> list[Any]:
    if rows.start.dtype.kind != "M":
        return list(rows.start.tolist())
    # Windows of whole seconds all share one fraction of a second, so any slice of them makes the same choice.
    whole = parse_duration(rows.window) % _SECOND == 0 and (rows.start[:1] == rows.start[:1].astype("M8[s]")).all()
    return list(np.datetime_as_string(rows.start, unit="s" if whole else "us", timezone="UTC").tolist())


def _keys(rows: Rows) -> list[str]:
    """Each row's group, if there are groups. Like a node, it goes out as text."""
    return [] if rows.group is None else list(map(str, rows.group.tolist()))


def _cause(why: Explanation) -> tuple[str, str | None, str]:
    # Integer names go out as text too: one type a column, and no reader rounds a 19-digit name.
    return why.kind, str(why.nodes[0].name) if why.nodes else None, why.sentence


def _csv_cell(value: str | None) -> str:
    text = visible(value or "")
    if not re.fullmatch(r"-[0-9]+", text):
        text = re.sub(_FORMULA, r"\1'", text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;]', text) else text
