"""Open incidents as JSON for a checkpoint, and back. What comes back is not trusted."""

from __future__ import annotations

import json
from dataclasses import asdict
from types import NoneType
from typing import Any, get_args

import numpy as np

from anomrank.explanation import EdgeEvidence, Finding, Incident, NodeEvidence, Severity

_NAME = (str, int)
_STORY = {
    "pattern": (str,),
    "score": (float,),
    "severity": (str,),
    "source": (*_NAME, NoneType),
    "target": (*_NAME, NoneType),
    "sources": (int,),
    "targets": (int,),
    "amount": (float, NoneType),
    "unit": (str,),
    "sentence": (str,),
}
_TIMES = ("start", "end", "peak_start")
# The types that each plain field may have.
_FIELDS: dict[type, dict[str, tuple[type, ...]]] = {
    NodeEvidence: {"name": _NAME, "role": (str,), "score": (float,)},
    EdgeEvidence: {"src": _NAME, "dst": _NAME, "usual": (float,), "weight": (float,)},
    Finding: _STORY | {"alert": (bool,), "routine": (bool,), "span": (int,)},
    Incident: _STORY
    | {"id": (str,), "group": (*_NAME, NoneType), "total": (float, NoneType)}
    | dict.fromkeys(("first", "last", "peak", "windows"), (int,))
    | dict.fromkeys(_TIMES, (int, float)),
}
_LISTS: dict[type, dict[str, type]] = {
    Finding: {"nodes": NodeEvidence, "edges": EdgeEvidence},
    Incident: {"nodes": NodeEvidence, "edges": EdgeEvidence, "findings": Finding},
}
_LONGEST_SPAN = 1 << 31


def encode_incidents(incidents: list[Incident]) -> bytes:
    """A `datetime64` goes in as microseconds."""
    plain = [asdict(incident) for incident in incidents]
    return json.dumps(plain, separators=(",", ":"), default=lambda time: int(time.astype(np.int64))).encode()


def decode_incidents(data: bytes, calendar: bool) -> list[Incident]:
    """ValueError if `data` is not what `encode_incidents` gives."""
    try:
        return [_rebuilt(Incident, fields, calendar) for fields in json.loads(data)]
    except (LookupError, TypeError, OverflowError, RecursionError):
        raise ValueError("an open incident is malformed") from None


def _rebuilt(kind: type, fields: dict[str, Any], calendar: bool) -> Any:
    values = {name: fields[name] for name in _FIELDS[kind]}
    for name, types in _FIELDS[kind].items():
        if type(values[name]) not in types or (type(values[name]) is int and abs(values[name]) >= 2**64):
            raise ValueError(f"the {name} of an open incident has the wrong type or size")
    for name, item_kind in _LISTS.get(kind, {}).items():
        values[name] = tuple(_rebuilt(item_kind, item, calendar) for item in fields[name])
    if (
        values.get("severity", "none") not in get_args(Severity)
        or () in (values.get("nodes"), values.get("findings"))
        or not 1 <= values.get("span", 1) <= _LONGEST_SPAN
    ):
        raise ValueError("an open incident does not fit together")
    if kind is Incident and calendar:
        values |= {name: np.datetime64(values[name], "us") for name in _TIMES}
    return kind(**values)
