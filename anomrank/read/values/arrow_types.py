"""Arrow types that pyarrow cannot always turn into plain ones: string views, and pandas' periods."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text
from anomrank.errors import InputError
from anomrank.read.values import buffers

PERIOD = "pandas.period"

# A view is 16 bytes. After its length comes the string itself if that fits, or else where in which buffer it is.
_VIEW = np.dtype([("length", "=i4"), ("prefix", "=i4"), ("buffer", "=i4"), ("offset", "=i4")])
_LONGEST_INLINE = 12

# A period is numbered from 1970. For each frequency: NumPy's unit, how many of that a period has, and the start of 0.
_PERIODS = {name: (name, 1, 0) for name in ("M", "D", "h", "s", "ms", "us", "ns")}
_PERIODS |= {"Y-DEC": ("Y", 1, 0), "Q-DEC": ("M", 3, 0), "min": ("m", 1, 0)}
_LAST_DAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")  # of a week; W-SUN counts from 22 December 1969
_PERIODS |= {f"W-{last}": ("D", 7, day - 10) for day, last in enumerate(_LAST_DAYS)}
_OLD_FREQUENCIES = {"A-DEC": "Y-DEC", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}  # pandas 2.1


def without_views(array: Any) -> Any:
    """A string or binary view array as an ordinary one."""
    import pyarrow as pa

    is_text = str(array.type) == "string_view"
    try:
        return buffers.cast(array, pa.large_string() if is_text else pa.large_binary())
    except pa.ArrowNotImplementedError:  # before pyarrow 18
        plain = buffers.to_arrow(text_of_views(array), utf8=is_text)
        return pa.Array.from_buffers(plain.type, len(plain), [_validity(array), *plain.buffers()[1:]])


def text_of_views(array: Any) -> Text:
    """Nulls come out empty."""
    views = buffers.numbers_of(array, _VIEW)
    lengths = views["length"] * buffers.bits_of(array, 0) if array.null_count else views["length"]
    offsets = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
    data = np.empty(offsets[-1], np.uint8)

    def copy(rows: NDArray[np.intp], source: NDArray[np.uint8], starts: NDArray[Any]) -> None:
        sizes = lengths[rows]
        within = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        data[np.repeat(offsets[rows], sizes) + within] = source[np.repeat(starts, sizes) + within]

    is_inline = lengths <= _LONGEST_INLINE
    rows = np.flatnonzero(is_inline)
    copy(rows, views.view(np.uint8), (rows + 1) * _VIEW.itemsize - _LONGEST_INLINE)
    stores = array.buffers()[2:]
    for number in np.unique(views["buffer"][~is_inline]).tolist():
        rows = np.flatnonzero(~is_inline & (views["buffer"] == number))
        copy(rows, np.frombuffer(stores[number], np.uint8), views["offset"][rows])
    return Text(offsets, data)


def column_of(table: Any, position: int) -> Any:
    """A column of an Arrow table or batch. Until pandas is imported, only its field shows that it holds periods."""
    field = table.schema.field(position)
    metadata = field.metadata or {}
    column = table.column(position)
    if metadata.get(b"ARROW:extension:name") != PERIOD.encode() or str(column.type) != "int64":
        return column
    frequency = re.search(rb'"freq": *"([\w-]+)"', metadata.get(b"ARROW:extension:metadata", b""))
    numbers = column.combine_chunks() if hasattr(column, "chunks") else column
    return period_starts(numbers, frequency[1].decode() if frequency else "", f"the column {field.name!r}")


def period_starts(array: Any, frequency: str, what: str) -> Any:
    """The start of each period, as timestamps."""
    import pyarrow as pa

    base = frequency.lstrip("0123456789")  # periods of 5min are numbered in minutes
    if (known := _PERIODS.get(_OLD_FREQUENCIES.get(base, base))) is None:
        raise InputError(f"{what} holds periods of {frequency!r}: turn them into times with pandas' .dt.to_timestamp()")
    unit, length, first = known
    numbers = getattr(array, "storage", array)
    starts = (buffers.numbers_of(numbers, np.int64) * length + first).view(f"M8[{unit}]").astype("M8[us]")
    return pa.Array.from_buffers(pa.timestamp("us"), len(starts), [_validity(numbers), pa.py_buffer(starts.view("i8"))])


def _validity(array: Any) -> Any:
    """The buffer that marks its nulls, for a new array of the same rows."""
    import pyarrow as pa

    return pa.py_buffer(np.packbits(buffers.bits_of(array, 0), bitorder="little")) if array.null_count else None
