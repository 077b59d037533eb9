"""What the report's script is given: the series to draw, and each incident already explained and worded."""

from __future__ import annotations

from base64 import b64encode
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.text import count, number, shorten, visible
from anomrank.report import digest
from anomrank.report.runs import Incident, find_incidents

if TYPE_CHECKING:
    from anomrank.base.ids import Name
    from anomrank.result import Result

# These keep the page small enough to open and to mail, however long the stream.
MAX_POINTS = 250_000
MAX_INCIDENTS = 2_000
MAX_NODES = 8
MAX_EDGES = 12
MAX_LEADERS = 20
NAME_LIMIT = 200

SHOWN_WITHOUT_ALERTS = 5
HEAVIER = 1.5  # times its usual weight, from which an edge is drawn in colour


class _Names:
    """Numbers the names, so that the page holds each once and tells apart two that are shortened alike."""

    def __init__(self) -> None:
        self._numbers: dict[Name, int] = {}

    def number(self, name: Name | None) -> int:
        return -1 if name is None else self._numbers.setdefault(name, len(self._numbers))

    def texts(self) -> list[str]:
        return [shorten(visible(name), NAME_LIMIT) for name in self._numbers]


def page_data(result: Result, directed: bool) -> dict[str, Any]:
    names = _Names()
    leaders = result.leaders()
    incidents = find_incidents(result.alert, result.score)
    highest = [Incident(i, i, i) for i in result.top(SHOWN_WITHOUT_ALERTS).tolist() if result.score[i] > 0]
    return {
        "directed": directed,
        "alerted": bool(incidents),
        "unlisted": max(0, len(incidents) - MAX_INCIDENTS),
        "incidents": [_incident(result, run, leaders, names) for run in incidents[:MAX_INCIDENTS] or highest],
        "timeline": _timeline(result, leaders, names),
        "names": names.texts(),
    }


def _incident(result: Result, run: Incident, leaders: list[Name | None], names: _Names) -> dict[str, Any]:
    why = result.explain(run.peak)
    led = Counter(name for name in leaders[run.first : run.last + 1] if name is not None)
    return {
        "first": run.first,
        "last": run.last,
        "peak": run.peak,
        "start": digest.clock(result.start, run.first),
        "end": digest.clock(result.start, run.last + 1) if len(result) > 1 else None,
        "peakStart": digest.clock(result.start, run.peak),
        "length": count(len(run), "window"),
        "records": count(int(result.edges[run.first : run.last + 1].sum()), "record"),
        "score": number(result.score[run.peak]),
        "kind": why.kind,
        "sentence": shorten(visible(why.sentence), digest.SENTENCE_LIMIT),
        "nodes": [
            {"name": names.number(node.name), "role": node.role, "score": number(node.score)}
            for node in why.nodes[:MAX_NODES]
        ],
        "edges": [
            {
                "src": names.number(edge.src),
                "dst": names.number(edge.dst),
                "usual": _weight(edge.usual) if edge.usual else None,
                "now": _weight(edge.weight),
                "heavier": bool(edge.weight > HEAVIER * edge.usual),
                "size": float(np.nan_to_num(abs(edge.weight))),
            }
            for edge in why.edges[:MAX_EDGES]
        ],
        "leaders": [[names.number(name), windows] for name, windows in led.most_common(MAX_LEADERS)],
    }


def _weight(value: float) -> str:
    return f"{value:,.0f}" if float(value).is_integer() and abs(value) < 1e15 else number(value)


def _timeline(result: Result, leaders: list[Name | None], names: _Names) -> dict[str, Any]:
    """Past MAX_POINTS windows, a point stands for `stride` of them and keeps their highest values."""
    windows = len(result)
    stride = max(1, -(-windows // MAX_POINTS))
    firsts = np.arange(0, windows, stride)
    padded = np.pad(result.score, (0, -windows % stride), constant_values=-np.inf)
    peaks = firsts + padded.reshape(-1, stride).argmax(axis=1)

    def pooled(values: NDArray[Any], dtype: str) -> str:
        highest = np.maximum.reduceat(values, firsts)
        return _packed(np.nan_to_num(highest).clip(0, 3e38) if dtype == "<f4" else highest, dtype)

    calendar = digest.has_calendar(result)
    # Milliseconds are the script's unit of time.
    times = result.start.astype("M8[us]").astype(np.int64) / 1000 if calendar else result.start.astype(np.float64)
    return {
        "calendar": calendar,
        "origin": float(times[0]) if windows else 0,
        "step": float(times[-1] - times[0]) / (windows - 1) if windows > 1 else 0,
        "stride": stride,
        "warmup": min(result.warmup, windows),
        "score": pooled(result.score, "<f4"),
        "structure": pooled(result.score_s, "<f4"),
        "weight": pooled(result.score_w, "<f4"),
        "records": pooled(result.edges.clip(0, 2**32 - 1), "<u4"),
        "alert": pooled(result.alert, "u1"),
        "leader": _packed(np.array([names.number(leaders[i]) for i in peaks.tolist()]), "<i4"),
    }


def _packed(values: NDArray[Any], dtype: str) -> str:
    return b64encode(values.astype(dtype).tobytes()).decode()
