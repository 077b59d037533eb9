"""Any one-dimensional column (list, NumPy, pandas, Polars, Arrow) as ids, weights or labels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Ids, Text
from anomrank.errors import InputError
from anomrank.read.values import buffers
from anomrank.read.values.arrow_types import PERIOD, period_starts, without_views
from anomrank.read.values.buffers import Column, Mask
from anomrank.read.values.numerals import parse_number, parse_numbers

_NORMAL_LABELS = frozenset({"", "-", "false", "f", "no", "n", "none", "null", "nan", "(empty)", "legitimate", "ok"})
_NORMAL_WORDS = ("normal", "benign", "background")
_EXACT_FLOATS = 2**53
_CONTINUATION_BITS = 0b10  # the top two of each byte of a UTF-8 character but the first


def as_ids(values: Any, what: str) -> Ids:
    """A column of node ids. A contiguous int64 array is returned as it is."""
    if type(values) is np.ndarray and values.dtype == np.int64 and values.ndim == 1:
        return np.ascontiguousarray(values)
    column = as_column(values, what)
    ids, bad = to_ids(column, what)
    if bad is not None and bad.any():
        row = int(bad.argmax())
        raise InputError(f"row {row}: {complaint(column, row, what, 'a name or an exact whole number')}")
    return ids


def as_weights(values: Any) -> NDArray[np.float64]:
    """A column of finite weights."""
    column = as_column(values, "weight")
    weights, bad = to_weights(column)
    if bad.any():
        row = int(bad.argmax())
        raise InputError(f"row {row}: {complaint(column, row, 'weight', 'a finite number')}")
    return weights


def complaint(column: Column, row: int, what: str, expected: str) -> str:
    cell = buffers.cell_at(column.values, row)
    if not cell or (column.null is not None and column.null[row]):
        return f"{what} is missing"
    if cell == "nan" and not isinstance(column.values, Text):
        return f"{what} is missing (NaN)"
    return f"{what} {shown(cell)} is not {expected}"


def shown(cell: str, limit: int = 60) -> str:
    """Other people's text, quoted, shortened and harmless on a terminal."""
    return repr(cell if len(cell) <= limit else cell[:limit] + "...")


def to_ids(column: Column, what: str) -> tuple[Ids, Mask | None]:
    """The ids, and which rows have none."""
    values = column.values
    if isinstance(values, Text):
        return values, buffers.is_empty(values)
    if values.dtype.kind == "f":
        exact = min(_EXACT_FLOATS, 2 ** (np.finfo(values.dtype).nmant + 1))
        bad = _or_null(~(np.abs(values) <= exact) | (values != np.floor(values)), column)
        return np.where(bad, 0, values).astype(np.int64), bad
    if values.dtype.kind not in "iub":
        raise InputError(f"{what} holds {values.dtype} values, but ids are strings or integers")
    if values.dtype == np.uint64 and values.max(initial=0) >= 2**63:
        return buffers.as_text(values), column.null
    return np.ascontiguousarray(values, np.int64), column.null


def to_weights(column: Column, decimal: str = ".") -> tuple[NDArray[np.float64], Mask]:
    """The weights, and which rows have no finite one."""
    if isinstance(column.values, Text):
        numbers, bad = parse_numbers(column.values, decimal)
        return np.ascontiguousarray(numbers, np.float64), bad
    if column.values.dtype.kind not in "iufb":
        raise InputError(f"weight holds {column.values.dtype} values, but weights are numbers")
    weights = np.ascontiguousarray(column.values, np.float64)
    return weights, _or_null(~np.isfinite(weights), column)


def to_labels(column: Column) -> Mask:
    """Which rows are labelled as attacks."""
    if isinstance(column.values, Text):
        labels, which = buffers.distinct(column.values)
        return np.array([_is_attack(label) for label in buffers.strings(labels)], bool)[which]
    return ~_or_null(np.nan_to_num(column.values.astype(np.float64)) == 0, column)


def _is_attack(label: str) -> bool:
    label = label.strip().casefold()
    words = "".join(letter if letter.isalpha() else " " for letter in label).split()
    return not (label in _NORMAL_LABELS or parse_number(label) == 0 or any(word in _NORMAL_WORDS for word in words))


def _or_null(mask: Mask, column: Column) -> Mask:
    return mask if column.null is None else mask | column.null


def as_column(values: Any, what: str) -> Column:
    """Whatever holds a column, as NumPy buffers."""
    library = type(values).__module__.partition(".")[0]
    if isinstance(values, Text):
        return Column(values)
    if getattr(values, "ndim", 1) != 1:
        raise InputError(f"{what} must be one column, but has shape {values.shape}")
    if library == "pandas":
        return _from_pandas(values, what)
    if library == "polars" and hasattr(values, "dtype"):
        return _from_polars(values, what)
    if library == "pyarrow" and hasattr(values, "null_count"):
        return _from_arrow(values, what)
    if isinstance(values, np.ndarray):
        if values.dtype.kind in "OUST":
            return _from_objects(values.tolist(), what)
        return Column(np.asarray(values), np.ma.getmaskarray(values) if hasattr(values, "mask") else None)
    if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list or an array with one value for each edge, not {type(values).__name__}")
    return _from_objects(values if isinstance(values, list) else list(values), what)


def _from_pandas(values: Any, what: str) -> Column:
    if isinstance(values.dtype, np.dtype):
        return as_column(values.to_numpy(), what)
    if str(getattr(getattr(values.dtype, "categories", None), "dtype", "")).startswith("period"):
        values = values.astype(values.dtype.categories.dtype)
    if str(values.dtype).startswith("period"):
        return as_column(values.array.to_timestamp().to_numpy(), what)
    import pyarrow as pa

    try:
        array = pa.array(values)
    except (pa.ArrowException, OverflowError):  # such as categories of mixed types
        return _from_objects(values.tolist(), what)
    return _from_arrow(array, what)


def _from_polars(values: Any, what: str) -> Column:
    kind = str(values.dtype)
    if kind == "Object":  # Arrow would be given the objects' addresses in memory
        return _from_objects(values.to_list(), what)
    if kind in ("Int128", "UInt128"):  # which Arrow lacks
        import polars as pl

        narrow = values.cast(pl.Int64, strict=False)
        values = narrow if narrow.null_count() == values.null_count() else values.cast(pl.String)
    return _from_arrow(values.to_arrow(), what)


def plain_arrow(array: Any, what: str) -> Any:
    """One array, without dictionaries, runs, views or periods."""
    import pyarrow as pa

    if isinstance(array, pa.ChunkedArray):
        chunks = [plain_arrow(chunk, what) for chunk in array.chunks if len(chunk)]
        return pa.concat_arrays(chunks) if len(chunks) > 1 else chunks[0] if chunks else pa.nulls(0)
    if pa.types.is_dictionary(array.type):
        return buffers.call("take", plain_arrow(array.dictionary, what), array.indices)
    if pa.types.is_run_end_encoded(array.type):
        return plain_arrow(buffers.call("run_end_decode", array), what)
    if str(array.type) in ("string_view", "binary_view"):
        return without_views(array)
    if getattr(array.type, "extension_name", None) == PERIOD:
        return period_starts(array, array.type.freq, what)
    return array


def _from_arrow(array: Any, what: str) -> Column:
    import pyarrow as pa

    if pa.types.is_dictionary(array.type) and (coded := buffers.coded_text_of(array)):
        return Column(coded)
    array = plain_arrow(array, what)
    kind = array.type
    if str(kind) in ("string", "binary", "large_string", "large_binary"):
        if "binary" in str(kind) and not is_utf8(buffers.text_of(array)):
            return _from_objects(array.to_pylist(), what)
        return Column(buffers.text_of(array))
    if pa.types.is_decimal(kind) or pa.types.is_time(kind) or pa.types.is_null(kind):
        return Column(buffers.text_of(buffers.cast(array, pa.large_string())))
    if pa.types.is_nested(kind):
        raise InputError(f"{what} holds {kind} values, but must have one plain value in each row")
    null = ~buffers.bits_of(array, 0) if array.null_count else None
    if pa.types.is_boolean(kind):
        return Column(buffers.bits_of(array), null)
    if pa.types.is_date(kind):
        return _from_arrow(buffers.cast(array, pa.timestamp("ms")), what)
    if pa.types.is_timestamp(kind):
        return Column(buffers.numbers_of(array, f"datetime64[{kind.unit}]"), null, kind.tz is not None)
    if pa.types.is_duration(kind):
        return Column(buffers.numbers_of(array, f"timedelta64[{kind.unit}]"), null)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
        return Column(buffers.numbers_of(array, f"{letter}{kind.bit_width // 8}"), null)
    return _from_objects(array.to_pylist(), what)


def is_utf8(text: Text) -> bool:
    """Whether each string is: all of them in a row must be, and none may start in the middle of a character."""
    data = text.data[text.offsets[0] : text.offsets[-1]]
    try:
        str(data.data, "utf-8")
    except UnicodeDecodeError:
        return False
    first_bytes = text.data[text.offsets[text.offsets < text.offsets[-1]]]
    return not (first_bytes >> 6 == _CONTINUATION_BITS).any()


def _from_objects(items: list[Any], what: str) -> Column:
    kinds = set(map(type, items))
    numeric = int | float | np.integer | np.floating | None
    if all(issubclass(kind, int | np.integer) for kind in kinds):
        if not items or (min(items) >= -(2**63) and max(items) < 2**63):
            return Column(np.array(items, np.int64))
    elif all(issubclass(kind, str) for kind in kinds):
        return Column(buffers.encode(items))
    elif all(issubclass(kind, float | np.floating) for kind in kinds):
        return Column(np.array(items, np.float64))
    elif all(issubclass(kind, numeric) for kind in kinds) and not any(abs(x or 0) > _EXACT_FLOATS for x in items):
        return Column(np.array(items, np.float64), np.array([item is None for item in items]))
    if any(issubclass(kind, list | dict | set | np.ndarray) for kind in kinds):
        raise InputError(f"{what} must be one column of plain values, but holds lists or other containers")
    return Column(buffers.encode([_spell(item) for item in items]))


def _spell(item: Any) -> str:
    """One cell of a column of mixed types, as a text file would have it."""
    if item is None or type(item).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(item, bytes):
        return item.decode(errors="backslashreplace")
    if isinstance(item, float | np.floating):
        return "" if not np.isfinite(item) else str(int(item)) if item == int(item) else str(item)
    return str(item)
