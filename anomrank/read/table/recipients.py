"""Several destinations in one cell or list, which are several edges."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text
from anomrank.read.table.names import key
from anomrank.read.table.sample import Sample, kind_of
from anomrank.read.values import buffers

BETWEEN = "\x1f"  # ASCII's unit separator
MAIL = "@"  # in place of a mark: the cells are lists of mail addresses, which may come with names that have commas

_MARKS = ";|,"
_MAIL_ADDRESS = r"""@[^\s,;|<>"']+"""
_MAIL_BREAKS = (
    (rf"""({_MAIL_ADDRESS}[>"']?)\s*[,;|]""", rf"\1{BETWEEN}"),
    (rf"({_MAIL_ADDRESS})\s+(\w)", rf"\1{BETWEEN}\2"),
)
_PYTHON_LIST = r"^(?:frozenset\()?[\[{](.*)[\]}]\)?$"  # as pandas saves a column of lists
_ADDRESSEES = ("to", "recipient", "receiver")
_PLURAL = re.compile("(recipient|receiver|target|destination|mention|addressee)s")
_FEWEST_LISTS = 2


def mark_between(sample: Sample, src: int, dst: int, dst_name: str) -> str:
    """What sets off the recipients in a cell, or nothing if there is no sign of several."""
    if sample.share(dst, re.compile(r"\w@\w").search) > 0.5:
        return MAIL
    known = sample.values(src) | sample.values(dst)
    for mark in _MARKS:
        cells = [cell for cell in sample.values(dst) if mark in cell and len(_items(cell, mark)) > 1]
        if not cells or any(mark in cell for cell in sample.values(src)):  # names like `Doe, Jane`
            continue
        lists = [_items(cell, mark) for cell in cells]
        is_usual = sum(mark in cell for cell in sample.filled(dst)) >= max(_FEWEST_LISTS, len(sample.filled(dst)) / 10)
        is_called_list = _PLURAL.fullmatch(key(dst_name)) or (is_usual and mark != "," and key(dst_name) in _ADDRESSEES)
        are_bracketed = all(re.match(r"\[['\"].*\]$", cell) for cell in cells)
        are_addresses = all(kind_of(item) == "address" for items in lists for item in items)
        seen_alone = sum(all(item in known for item in items) for items in lists)
        if is_called_list or are_bracketed or are_addresses or seen_alone >= max(_FEWEST_LISTS, len(lists) / 2):
            return mark
    return ""


def has_several(cell: str, mark: str) -> bool:
    return BETWEEN in cell or (cell.count("@") > 1 if mark == MAIL else bool(mark) and mark in cell)


def _items(cell: str, mark: str) -> list[str]:
    bare = re.sub(_PYTHON_LIST, r"\1", cell)
    return [item for piece in bare.split(mark) if (item := piece.strip(" '\""))]


def joined_lists(values: Any) -> Text | None:
    """A column of lists of names as text, or None if it is anything else. A plain value is a list of one."""
    import pyarrow as pa

    array = values.to_arrow() if hasattr(values, "to_arrow") else values
    if not isinstance(array, pa.Array | pa.ChunkedArray):
        lists = [_as_list(cell) for cell in values] if getattr(values, "ndim", 1) == 1 else [[None]]
        are_names = all(isinstance(item, str | int | np.integer) for items in lists for item in items)
        return buffers.encode([BETWEEN.join(map(str, items)) for items in lists]) if are_names else None
    if not re.match(r"(large_|fixed_size_)?list<\w+: (large_)?(string|u?int)", str(array.type)):
        return None
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    items = buffers.text_of(buffers.cast(array.flatten(), pa.large_string()))  # in which a null is empty
    counts = buffers.call("list_value_length", array)
    lengths = buffers.numbers_of(buffers.cast(counts, pa.int64()), np.int64)
    lengths = np.where(buffers.bits_of(counts, 0), lengths, 0) if counts.null_count else lengths
    offsets = buffers.to_arrow(np.concatenate([[0], np.cumsum(lengths)]))
    listed = pa.LargeListArray.from_arrays(offsets, buffers.cast(buffers.to_arrow(items), pa.large_binary()))
    return buffers.text_of(buffers.call("binary_join", listed, buffers.to_arrow(buffers.encode([BETWEEN]))[0]))


def _as_list(cell: object) -> Sequence[object]:
    if isinstance(cell, set | frozenset):
        return sorted(map(str, cell))
    items = cell if isinstance(cell, list | np.ndarray) else [cell]
    return [item for item in items if item is not None and not (isinstance(item, float) and np.isnan(item))]


def split(cells: Text, mark: str, listed: bool) -> tuple[Text, NDArray[np.intp]] | None:
    """Each recipient and the row that it is from, or None if every cell is one. A cell with none stays as it is."""
    signs = (BETWEEN if listed else "") + (f"{_MARKS}[{{" if mark == MAIL else mark and f"{mark}[{{")
    data = cells.data.tobytes()
    has_more_addresses = mark == MAIL and b" " in data and data.count(b"@") > np.count_nonzero(np.diff(cells.offsets))
    if not has_more_addresses and not any(sign.encode() in data for sign in signs):
        return None
    array = buffers.to_arrow(cells, utf8=True)
    options = buffers.kernels()
    if mark:
        breaks = _MAIL_BREAKS if mark == MAIL else ((re.escape(mark), BETWEEN),)
        for old, new in ((_PYTHON_LIST, r"\1"), *breaks, (rf"(^|{BETWEEN})\s*'([^'{BETWEEN}]*)'", r"\1\2")):
            array = buffers.call("replace_substring_regex", array, options=options.ReplaceSubstringOptions(old, new))
    lists = buffers.call("split_pattern", array, options=options.SplitPatternOptions(BETWEEN))
    items = buffers.text_of(buffers.call("ascii_trim_whitespace", lists.values))
    if mark and b'"' in data:
        unquote = options.ReplaceSubstringOptions(r'^"([^"]*)"$', r"\1")
        items = buffers.text_of(buffers.call("replace_substring_regex", buffers.to_arrow(items), options=unquote))
    firsts = buffers.numbers_of(lists.offsets, np.int32)
    rows = np.repeat(np.arange(len(cells)), np.diff(firsts))
    keep = ~buffers.is_empty(items)
    is_bare = np.bincount(rows[keep], minlength=len(cells)) == 0  # such as a lone separator
    keep[firsts[:-1]] |= is_bare
    kept = np.flatnonzero(keep)
    rows = rows[kept]
    return buffers.as_text(
        buffers.take(buffers.stack(items, cells), np.where(is_bare[rows], len(items) + rows, kept))
    ), rows
