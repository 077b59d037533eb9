"""Single values and columns as the files that we write hold them. Users' text stays text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.text import visible
from anomrank.read.values.durations import SECOND, parse_duration

# Where a spreadsheet would start a formula: at the head of a cell, or after a semicolon, at which many locales split
# whatever the quoting. Some accept the full-width signs too.
_FORMULA = r'(^|;)(?=[ "]*[-=+@\uff0d\uff1d\uff0b\uff20])'


def csv_cell(value: str | None) -> str:
    """Text that is inert in spreadsheets and terminals."""
    text = visible(value or "")
    if not re.fullmatch(r"-[0-9]+", text):
        text = re.sub(_FORMULA, r"\1'", text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;]', text) else text


def written_starts(start: NDArray[Any], window: str) -> list[Any]:
    """The starts of windows of this width: ISO 8601 in UTC, or numbers."""
    if start.dtype.kind != "M":
        return list(start.tolist())
    # Windows of whole seconds all share one fraction of a second, so any slice of them makes the same choice.
    whole = parse_duration(window) % SECOND == 0 and (start[:1] == start[:1].astype("M8[s]")).all()
    return list(np.datetime_as_string(start, unit="s" if whole else "us", timezone="UTC").tolist())


# Arrow columns are made from buffers, because `pa.array` imports pandas wherever it is installed.
def arrow_flags(flags: NDArray[np.bool_]) -> Any:
    import pyarrow as pa

    return pa.Array.from_buffers(pa.bool_(), len(flags), [None, _bits(flags)])


def arrow_strings(cells: Sequence[str | None]) -> Any:
    import pyarrow as pa

    from anomrank.read.values.buffers import encode

    text = encode([cell or "" for cell in cells])
    buffers = [_bits([cell is not None for cell in cells]), pa.py_buffer(text.offsets), pa.py_buffer(text.data)]
    return pa.Array.from_buffers(pa.large_string(), len(cells), buffers)


def arrow_values(values: NDArray[Any]) -> Any:
    """Numbers, times in UTC, or strings held as objects."""
    import pyarrow as pa

    from anomrank.read.values.buffers import to_arrow

    if values.dtype.kind == "M":
        return to_arrow(values.astype("M8[us]").view(np.int64)).view(pa.timestamp("us", "UTC"))
    return arrow_strings(values.tolist()) if values.dtype == object else to_arrow(values)


def _bits(flags: Any) -> Any:
    import pyarrow as pa

    return pa.py_buffer(np.packbits(np.asarray(flags, bool), bitorder="little"))
