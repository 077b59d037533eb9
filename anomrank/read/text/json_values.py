"""JSON objects read by Python, with numbers kept as they are written."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any, TypeAlias

from anomrank.read.table.recipients import BETWEEN
from anomrank.read.text.records import PADDING, decode

Path: TypeAlias = tuple[str, ...]  # the keys that lead to a value

_DEEPEST = 5


class Number(str):
    """A JSON number with its digits as written."""


_DECODER = json.JSONDecoder(parse_int=Number, parse_float=Number, parse_constant=str, strict=False)


def load(line: bytes) -> dict[str, Any] | None:
    """The object that a line is, or None."""
    try:
        record = _DECODER.decode(decode(line).strip(PADDING + ","))
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def leaves(record: dict[str, Any], above: Path = ()) -> Iterator[tuple[Path, Any]]:
    for name, value in record.items():
        if not isinstance(value, dict):
            yield (*above, name), value
        elif len(above) < _DEEPEST:
            yield from leaves(value, (*above, name))


def spell(value: Any) -> str:
    """A value as a cell of text. The items of a list are joined by `BETWEEN`."""
    if isinstance(value, list):
        return BETWEEN.join(item for item in value if isinstance(item, str))
    return value if isinstance(value, str) else str(value).lower() if isinstance(value, bool) else ""
