"""Columns that pass for nodes but only describe their record: its own id, or an amount."""

from __future__ import annotations

import re
from http import HTTPStatus

from anomrank.read.table.sample import ENOUGH_ROWS, Sample

_TOKEN = re.compile(r"(?=.*\d)[\w:=+-]{8,}")  # made by a machine, and no host, path or mail address
_REQUEST_ID = re.compile(r"(?i)[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}|(req|request|trace)[-_:]?\w*\d\w*")
_STATUSES = frozenset(HTTPStatus)
_NEARLY_ALL = 0.9
_MOST = 0.5
_SAME_SIZE = 10  # numbers of one family differ by no more than this factor
_DENSE = 4  # nodes that are numbered in order use at least one of this many numbers


def _repeats(sample: Sample, column: int) -> bool:
    filled = len(sample.filled(column))
    return filled < ENOUGH_ROWS or len(sample.values(column)) < _NEARLY_ALL * filled


def holds_record_ids(sample: Sample, column: int) -> bool:
    """Whether nearly every row has a token of its own. Large graphs have such names too, so this proves nothing."""
    if sample.kind(column) not in ("text", "whole") or _repeats(sample, column):
        return False
    return sample.share(column, _TOKEN.fullmatch) > _MOST or look_like_request_ids(sample, column)


def look_like_request_ids(sample: Sample, column: int) -> bool:
    return sample.share(column, _REQUEST_ID.fullmatch) > _MOST


def holds_amounts(sample: Sample, column: int, *, if_repeated: bool = True) -> bool:
    """Whether whole numbers are more like sizes, ports or statuses than like the numbers of nodes.

    Those of nodes come again and again, and are either counted from the start or all of about one size.
    """
    numbers = set(sample.numbers(column))
    if sample.kind(column) != "whole" or len(sample.filled(column)) < ENOUGH_ROWS:
        return False
    if max(numbers) <= _DENSE * len(numbers):
        return False
    if not _repeats(sample, column):
        return True
    return if_repeated and (numbers <= _STATUSES or max(numbers) > _SAME_SIZE * min(numbers))
