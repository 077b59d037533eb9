"""Columns as NumPy buffers, and copy-free moves between those and Arrow.

`pa.array`, `pa.scalar` and `to_numpy` import pandas wherever it is installed, which takes longer than reading most
files. Nothing here uses them. pyarrow's own import is slow too, so only the functions that take or give its arrays
need it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anomrank._core import strings as compiled
from anomrank.base.ids import Text
from anomrank.read.values.coded import CodedText, name_by_name

Mask: TypeAlias = NDArray[np.bool_]
Values: TypeAlias = NDArray[Any] | Text

_GLANCE = 256  # rows
_FEW_CHOICES = 16  # each of which is compared with every row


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


def coded_text_of(array: Any) -> CodedText | None:
    """A dictionary array as it is, if it holds strings in one piece and no nulls."""
    if getattr(array, "num_chunks", None) == 1:
        array = array.chunk(0)
    if hasattr(array, "num_chunks") or str(array.type.value_type) not in ("string", "large_string"):
        return None
    if array.null_count or array.dictionary.null_count:
        return None
    array.validate(full=True)
    return CodedText(text_of(array.dictionary), numbers_of(array.indices, str(array.type.index_type)))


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
    data = text.data.tobytes()
    ends = text.offsets.tolist()
    return [data[ends[row] : ends[row + 1]] for row in range(len(text))]


def strings(values: Values) -> list[str]:
    if isinstance(values, Text):
        return [cell.decode(errors="replace") for cell in split(values)]
    return list(values.astype(str).tolist())


def cell_at(values: Values, row: int) -> str:
    if isinstance(values, CodedText):
        return cell_at(values.names, values.which[row])
    if isinstance(values, Text):
        return values.data[values.offsets[row] : values.offsets[row + 1]].tobytes().decode(errors="replace")
    return str(values[row])


def is_empty(text: Text) -> Mask:
    return name_by_name(lambda names: names.offsets[1:] == names.offsets[:-1], text)


def is_in(text: Text, choices: Sequence[str]) -> Mask:
    if len(choices) <= _FEW_CHOICES:
        return compiled.is_in(text, encode(choices))
    wanted = {choice.encode(errors="backslashreplace") for choice in choices}
    cells, which = distinct(text)
    return np.fromiter(map(wanted.__contains__, split(cells)), bool, len(cells))[which]


def take(values: Values, rows: NDArray[Any]) -> Values:
    if isinstance(values, CodedText):
        return CodedText(values.names, values.which[rows])
    return compiled.take(values, np.ascontiguousarray(rows, np.int64)) if isinstance(values, Text) else values[rows]


def as_text(values: Values) -> Text:
    if isinstance(values, Text):
        return values
    import pyarrow as pa

    return text_of(cast(to_arrow(values), pa.large_string()))


def concatenate(left: Text, right: Text, between: str) -> Text:
    """Each string of `left` joined to its partner in `right`."""
    return compiled.concatenate(left, right, between.encode())


def stack(upper: Text, lower: Text) -> Text:
    """The strings of `upper`, then those of `lower`."""
    ends = lower.offsets[1:].astype(np.int64) + len(upper.data)
    return Text(np.concatenate([upper.offsets, ends], dtype=np.int64), np.concatenate([upper.data, lower.data]))


def strip(text: Text, characters: str) -> Text:
    """As `str.strip` does to each string, for characters that are not visible ASCII."""
    return compiled.strip(text, encode(characters))


def distinct(text: Text) -> tuple[Text, NDArray[np.int32]]:
    """The different strings in order of appearance, and for each row which of them it is."""
    first_rows, which = compiled.number_distinct(text)
    return compiled.take(text, first_rows), which


def runs(text: Text) -> tuple[Text, NDArray[np.int64]]:
    """The string and the length of each run of equal strings."""
    starts = compiled.run_starts(text)
    return text if len(starts) == len(text) else compiled.take(text, starts), np.diff(starts, append=len(text))


def starts_with_runs(text: Text) -> bool:
    """Whether most of the first strings equal the one before."""
    head = Text(text.offsets[: _GLANCE + 1], text.data)
    return 2 * len(compiled.run_starts(head)) <= len(head)


def replaced(text: Text, pattern: str, replacement: str) -> Text:
    """With each match of a regular expression replaced."""
    options = kernels().ReplaceSubstringOptions(pattern, replacement)
    return text_of(call("replace_substring_regex", to_arrow(text), options=options))
