"""Columns as NumPy buffers, and copy-free moves between those and Arrow.

`pa.array`, `pa.scalar` and `to_numpy` import pandas wherever it is installed, which takes longer than reading most
files. Nothing here uses them.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text

Mask: TypeAlias = NDArray[np.bool_]
Values: TypeAlias = NDArray[Any] | Text


class Column(NamedTuple):
    """Numbers, `datetime64` or text. Missing text is empty; other missing cells are marked in `null`."""

    values: Values
    null: Mask | None = None
    zoned: bool = False  # `datetime64` values are known to be in UTC


@cache
def kernels() -> Any:
    """Arrow's compute functions, without the 70 ms that `pyarrow.compute` spends on writing their wrappers."""
    try:
        import pyarrow._compute as module
    except ImportError:
        import pyarrow.compute as module
    return module


def call(function: str, *arrays: Any, options: Any = None) -> Any:
    return kernels().call_function(function, list(arrays), options)


def cast(array: Any, arrow_type: Any) -> Any:
    return call("cast", array, options=kernels().CastOptions.safe(arrow_type))


def to_arrow(values: Values, *, utf8: bool = False) -> Any:
    import pyarrow as pa

    if isinstance(values, Text):
        kind = ("large_" if values.offsets.itemsize == 8 else "") + ("string" if utf8 else "binary")
        buffers = [None, pa.py_buffer(values.offsets), pa.py_buffer(values.data)]
        return pa.Array.from_buffers(getattr(pa, kind)(), len(values), buffers)
    values = np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(values)])


def numbers_of(array: Any, dtype: Any) -> NDArray[Any]:
    """The values of a fixed-width Arrow array. Those under a null are arbitrary."""
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def bits_of(array: Any, buffer: int = 1) -> Mask:
    """The values of a boolean Arrow array, or with `buffer=0` the validity of any."""
    if not len(array):
        return np.empty(0, bool)
    packed = np.frombuffer(array.buffers()[buffer], np.uint8)[array.offset // 8 :]
    return np.unpackbits(packed, count=array.offset % 8 + len(array), bitorder="little")[array.offset % 8 :].view(bool)


def text_of(array: Any) -> Text:
    """The strings of an Arrow string or binary array. Nulls come out empty."""
    if not len(array):
        return encode([])
    if array.null_count:
        array = call("take", array, to_arrow(np.arange(len(array))))  # a null may hide bytes; a copy has none
    _, offsets, data = array.buffers()
    dtype = np.int64 if str(array.type).startswith("large") else np.int32
    ends: NDArray[Any] = np.frombuffer(offsets, dtype, array.offset + len(array) + 1)[array.offset :]
    used = np.frombuffer(data or b"", np.uint8)[ends[0] : ends[-1]]
    return Text(ends - ends[0] if ends[0] else ends, used)


def join(cells: Sequence[bytes]) -> Text:
    return Text(_offsets(cells), np.frombuffer(b"".join(cells), np.uint8))


def encode(strings: Sequence[str]) -> Text:
    whole = "".join(strings)
    if whole.isascii():
        return Text(_offsets(strings), np.frombuffer(whole.encode(), np.uint8))
    return join([string.encode(errors="backslashreplace") for string in strings])


def _offsets(cells: Sequence[bytes] | Sequence[str]) -> NDArray[np.int64]:
    offsets = np.zeros(len(cells) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, cells), np.int64, len(cells)), out=offsets[1:])
    return offsets


def split(text: Text) -> list[bytes]:
    data, ends = text.data.tobytes(), text.offsets.tolist()
    return [data[ends[row] : ends[row + 1]] for row in range(len(text))]


def strings(values: Values) -> list[str]:
    if isinstance(values, Text):
        return [cell.decode(errors="replace") for cell in split(values)]
    return list(values.astype(str).tolist())


def cell_at(values: Values, row: int) -> str:
    if isinstance(values, Text):
        return values.data[values.offsets[row] : values.offsets[row + 1]].tobytes().decode(errors="replace")
    return str(values[row])


def is_empty(text: Text) -> Mask:
    return np.asarray(text.offsets[1:] == text.offsets[:-1])


def is_in(text: Text, choices: Sequence[str]) -> Mask:
    array = to_arrow(text)
    wanted = cast(to_arrow(encode(choices)), array.type)
    return bits_of(call("is_in", array, options=kernels().SetLookupOptions(wanted)))


def take(values: Values, rows: NDArray[Any]) -> Values:
    return text_of(call("take", to_arrow(values), to_arrow(rows))) if isinstance(values, Text) else values[rows]


def as_text(values: Values) -> Text:
    import pyarrow as pa

    return values if isinstance(values, Text) else text_of(cast(to_arrow(values), pa.large_string()))


def concatenate(left: Text, right: Text, between: str) -> Text:
    """Each string of `left` joined to its partner in `right`."""
    import pyarrow as pa

    parts = [cast(to_arrow(text), pa.large_binary()) for text in (left, right)]
    return text_of(call("binary_join_element_wise", *parts, to_arrow(encode([between]))[0]))


def distinct(text: Text) -> tuple[Text, NDArray[np.int32]]:
    """The different strings, and for each row which of them it is."""
    coded = call("dictionary_encode", to_arrow(text))
    return text_of(coded.dictionary), numbers_of(coded.indices, np.int32)


def runs(text: Text) -> tuple[Text, NDArray[np.int32]]:
    """The string and the length of each run of equal strings."""
    coded = call("run_end_encode", to_arrow(text))
    return text_of(coded.values), np.diff(numbers_of(coded.run_ends, np.int32), prepend=np.int32(0))
