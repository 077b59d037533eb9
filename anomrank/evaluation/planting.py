"""Known anomalies added to any log, to see what a detector would catch in it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anomrank.base.old_names import check_pickle_version
from anomrank.errors import InputError, OptionError
from anomrank.evaluation.checks import whole_number
from anomrank.evaluation.log import Log, detect_on, load_log, reading_options, warn_about
from anomrank.windows.grid import Grid

if TYPE_CHECKING:
    from anomrank.base.ids import Name
    from anomrank.result import Result

_Nodes: TypeAlias = NDArray[np.int64]


@dataclass(frozen=True)
class _Kind:
    default_size: int
    least_size: int
    nodes_needed: Callable[[int], int]
    edges: Callable[[int], tuple[_Nodes, _Nodes]]  # as positions among the nodes drawn


def _clique(size: int) -> tuple[_Nodes, _Nodes]:
    src, dst = np.nonzero(~np.eye(size, dtype=bool))
    return src, dst


def _burst(size: int) -> tuple[_Nodes, _Nodes]:
    return np.zeros(size, np.int64), np.ones(size, np.int64)


def _fan_out(size: int) -> tuple[_Nodes, _Nodes]:
    return np.zeros(size, np.int64), np.arange(1, size + 1)


def _fan_in(size: int) -> tuple[_Nodes, _Nodes]:
    return np.arange(1, size + 1), np.zeros(size, np.int64)


# The first two, at their default sizes, are the paper's InjectionS and InjectionW.
KINDS = {
    "clique": _Kind(8, 2, lambda size: size, _clique),
    "burst": _Kind(70, 1, lambda size: 2, _burst),
    "fan-out": _Kind(25, 1, lambda size: size + 1, _fan_out),
    "fan-in": _Kind(25, 1, lambda size: size + 1, _fan_in),
}
_MOST_ANOMALIES_BY_DEFAULT = 50
_MOST_PLANTED_RECORDS = 100_000_000
_PICKLE_VERSION = 2  # release 0.1 wrote none


@dataclass(frozen=True, eq=False, repr=False)
class Planted:
    """A log with anomalies added.

    Attributes:
        data: the columns `src`, `dst`, `time` and, if the log has weights, `weight`, in time order.
        labels: for each window, whether it holds an anomaly.
        nodes: for each such window, by index, the nodes that took part; a fan's hub or a burst's sender is first.
    """

    __module__ = "anomrank.evaluation"  # the public name, for pickles

    data: dict[str, NDArray[Any]]
    labels: NDArray[np.bool_]
    nodes: dict[int, tuple[Name, ...]]
    _grid: Grid

    def detect(self, **options: Any) -> Result:
        """Score `data` in the windows it was planted in, with any of the scoring options of `anomrank.detect`."""
        return detect_on(self._grid, self.data, **options)

    def __getstate__(self) -> dict[str, Any]:
        """Plain data, which names no private module."""
        return vars(self) | {"version": _PICKLE_VERSION, "_grid": vars(self._grid)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_pickle_version("planted log", state.get("version", 1), _PICKLE_VERSION)
        grid = Grid(**state["_grid"] if "version" in state else vars(state["_grid"]))
        Planted.__init__(self, state["data"], state["labels"], state["nodes"], grid)

    def __repr__(self) -> str:
        return f"<Planted: {len(self.nodes):,} anomalies in {len(self.labels):,} windows of {self._grid.label}>"


def named_first(planted: Planted, result: Result) -> list[bool]:
    """For each anomaly that raised an alert, whether the first node of its explanation took part in it."""
    alerted = [window for window in planted.nodes if result.alert[window]]
    return [any(node.name in planted.nodes[window] for node in result.explain(window).nodes[:1]) for window in alerted]


def plant(
    data: object,
    kind: str,
    window: object = None,
    *,
    size: int | None = None,
    count: int | None = None,
    skip: int | None = None,
    anywhere: bool = False,
    seed: int = 0,
    origin: object = None,
    **reading: Any,
) -> Planted:
    """Add one anomaly to each of `count` random windows of a copy of `data`, which is held in memory.

    Args:
        data, window, origin, reading: the log and how to read it, as for `anomrank.detect`.
        kind: "clique" (`size` nodes all contact each other), "burst" (one pair has `size` records), "fan-out"
            (a node contacts `size` others) or "fan-in" (`size` nodes contact one).
        size: by default 8 for a clique and 70 for a burst, as in the paper, and 25 for a fan.
        count: by default one in twenty of the windows that can hold one, and at most 50.
        skip: the number of leading windows to leave clean; by default the first quarter.
        anywhere: choose among all windows and all nodes, as the paper does. By default an anomaly goes in a window
            that has records and among nodes seen before it, so that neither gives it away.
        seed: the same seed plants the same anomalies.
    """
    check_kind(kind)
    log = load_log(data, window, origin, reading_options(reading))
    warn_about(log.summary)
    return plant_in(log, kind, size=size, count=count, skip=skip, anywhere=anywhere, seed=seed)


def check_kind(kind: str) -> None:
    if not isinstance(kind, str) or kind not in KINDS:
        raise OptionError(
            f"There is no kind of anomaly called {kind!r}: choose from {', '.join(KINDS)}."
            " A scan is a fan-out, and a flood is a burst."
        )


def plant_in(
    log: Log, kind: str, *, size: int | None, count: int | None, skip: int | None, anywhere: bool = False, seed: int
) -> Planted:
    shape = KINDS[kind]
    windows = len(log.starts)
    size = shape.default_size if size is None else whole_number(size, f"The size of a {kind}", shape.least_size)
    skip = windows // 4 if skip is None else whole_number(skip, "skip", 0)
    rng = np.random.default_rng([whole_number(seed, "seed", 0), list(KINDS).index(kind)])

    needed = shape.nodes_needed(size)
    if needed > len(log.names):
        raise InputError(
            f"A {kind} of size {size:,} needs {needed:,} nodes, and the log has {len(log.names):,}: use a smaller size."
        )
    by_age, known = _known_nodes(log, anywhere)
    usable = (known >= needed) & (anywhere | (np.bincount(log.window, minlength=windows) > 0))
    chosen = _choose_windows(skip + np.flatnonzero(usable[skip:]), count, skip, needed, rng)
    if len(chosen) * size * (size if kind == "clique" else 1) > _MOST_PLANTED_RECORDS:
        raise OptionError(f"That would plant over {_MOST_PLANTED_RECORDS:,} records: use a smaller size or count.")

    members = np.stack([by_age[rng.choice(known[window], needed, replace=False)] for window in chosen])
    src, dst = shape.edges(size)
    planted = _with_records(log, members[:, src].ravel(), members[:, dst].ravel(), np.repeat(chosen, len(src)), rng)
    nodes = dict(zip(chosen.tolist(), map(tuple, log.names[members].tolist()), strict=True))
    return Planted(planted.columns(), np.isin(np.arange(windows), chosen), nodes, log.grid)


def _known_nodes(log: Log, anywhere: bool) -> tuple[_Nodes, NDArray[np.int64]]:
    """The nodes in order of first appearance, and how many of them each window may draw from."""
    windows = len(log.starts)
    first_seen = np.full(len(log.names), windows)
    for column in (log.src, log.dst):
        np.minimum.at(first_seen, column, log.window)
    by_age = np.argsort(first_seen, kind="stable")
    known = np.full(windows, len(by_age)) if anywhere else np.searchsorted(first_seen[by_age], np.arange(windows))
    return by_age, known


def _choose_windows(
    usable: NDArray[np.int64], count: int | None, skip: int, needed: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    if count is None:
        count = min(max(len(usable) // 20, 1), _MOST_ANOMALIES_BY_DEFAULT)
    if whole_number(count, "count", 1) > len(usable):
        raise InputError(
            f"Too few windows can hold an anomaly: {count:,} wanted, {len(usable):,} found. Each must come after the "
            f"first {skip:,}, have records, and follow the appearance of {needed:,} nodes. "
            "Use a narrower window, a shorter warm-up, a longer log, or fewer or smaller anomalies."
        )
    return np.sort(rng.choice(usable, count, replace=False))


def _with_records(log: Log, src: _Nodes, dst: _Nodes, window: NDArray[np.int64], rng: np.random.Generator) -> Log:
    """The log with these records added, each with a typical weight and a time in its window."""
    # Borrowing the times of a window's own records keeps the log's resolution, and cannot round into a neighbour.
    records = np.bincount(log.window, minlength=len(log.starts))
    in_order = np.sort(log.time)
    borrowed = (records.cumsum() - records)[window] + rng.integers(np.maximum(records[window], 1))
    start = log.starts[window]
    in_empty = start + log.grid.width / 2 if start.dtype.kind == "f" else start
    occupied = records[window] > 0
    time = in_order[np.where(occupied, borrowed, 0)]
    time = np.concatenate([log.time, time if occupied.all() else np.where(occupied, time, in_empty)])

    order = np.argsort(time, kind="stable")
    weight = log.weight
    if weight is not None:
        positive = weight[weight > 0]
        weight = np.append(weight, np.full(len(src), np.median(positive) if positive.size else 1.0))[order]
    return replace(
        log,
        src=np.append(log.src, src)[order],
        dst=np.append(log.dst, dst)[order],
        time=time[order],
        weight=weight,
        window=np.append(log.window, window)[order],
    )
