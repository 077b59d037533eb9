"""The series that the report draws, pooled and packed so that the page stays small however long the stream."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from anomrank.report import digest

if TYPE_CHECKING:
    from anomrank.base.ids import Name
    from anomrank.explanation import Incident
    from anomrank.report.axis import Axis
    from anomrank.report.hosts import Activity
    from anomrank.result import Result

HOST_POINTS = 300
FURTHER_LANES = ("linked", "slow")  # channels that are drawn if the method has them

_LARGEST_FLOAT32 = 3e38


def axis_data(axis: Axis) -> dict[str, Any]:
    """Window i starts at `origin + i * step`. On a calendar those are milliseconds, and `shifts` makes them local."""
    first: Any = axis.starts[0] if axis.length else 0
    calendar = axis.times.calendar and axis.length > 0
    millisecond = np.timedelta64(1, "ms")
    return {
        "calendar": calendar,
        "windows": axis.length,
        "origin": float((first - np.datetime64(0, "us")) / millisecond if calendar else first),
        "step": float(axis.times.width / millisecond if axis.times.calendar else axis.times.width),
        "shifts": axis.clock_shifts(),
    }


def timeline(
    result: Result, incidents: Sequence[Incident], axis: Axis, most_points: int, number: Callable[[Name | None], int]
) -> dict[str, Any]:
    """A point stands for `stride` windows of every group in `result`, and keeps their highest values."""
    stride = max(1, -(-axis.length // most_points))
    point_count = -(-axis.length // stride)
    places = axis.place_of(result.start)
    points = places // stride

    def pooled(values: NDArray[Any]) -> str:
        return _packed_floats(_highest(points, values, point_count))

    records = np.bincount(places, result.edges, axis.length)
    by_score = np.argsort(result.score, kind="stable")
    peaks = np.full(point_count, -1)
    peaks[points[by_score]] = by_score  # of several rows, the last and so the highest stays
    leaders = [*result.leaders(), None]
    return {
        "stride": stride,
        "warmup": [int(places[0]), int(places[0]) + result.warmup] if len(result) and not result.groups else [0, 0],
        "score": pooled(result.score),
        "structure": pooled(result.score_s),
        "weight": pooled(result.score_w),
        **{name: pooled(result.channels[name]) for name in FURTHER_LANES if name in result.channels},
        "records": _packed(_highest(np.arange(axis.length) // stride, records, point_count).clip(0, 2**32 - 1), "<u4"),
        "severity": _packed(_highest(points, digest.severity_ranks(result, incidents), point_count), "u1"),
        "leader": _packed(np.array([number(leaders[row]) for row in peaks.tolist()]), "<i4"),
    }


def host_stride(axis: Axis) -> int:
    return max(1, -(-axis.length // HOST_POINTS))


def host_series(activity: Activity, axis: Axis) -> str:
    stride = host_stride(axis)
    return _packed_floats(_highest(activity.places // stride, activity.amounts, -(-axis.length // stride)))


def _highest(points: NDArray[Any], values: NDArray[Any], point_count: int) -> NDArray[np.float64]:
    highest = np.zeros(point_count)
    np.maximum.at(highest, points, np.nan_to_num(values.astype(np.float64)))
    return highest


def _packed_floats(values: NDArray[Any]) -> str:
    return _packed(values.clip(0, _LARGEST_FLOAT32), "<f4")


def _packed(values: NDArray[Any], dtype: str) -> str:
    return b64encode(values.astype(dtype).tobytes()).decode()
