"""How time and memory grow: with records, with the size of the graph, and with the number of windows."""

from __future__ import annotations

import json
import resource
import sys
from functools import partial
from pathlib import Path
from statistics import fmean, median

import numpy as np
from accuracy_tables import print_table
from speed_tools import random_pairs, run_process, seconds_of, solve_from_scratch

import anomrank

SHAPES = {"Uniform": False, "Skewed": True}
DEGREE = 10


def with_records(darpa_ten_times: dict[str, np.ndarray] | None, picture: Path) -> None:
    total = 45_543_440
    counts = [*(2**power for power in range(10, 26, 2)), total]
    streams = {}
    for name, skewed in SHAPES.items():  # a million pairs, used again and again
        rng = np.random.default_rng(0)
        pairs, picks = random_pairs(rng, 100_000, 1_000_000, skewed), rng.integers(1_000_000, size=total)
        streams[name] = partial(_synthetic, pairs, picks)
    if darpa_ten_times is not None:
        streams["DARPA, repeated"] = lambda count: {name: column[:count] for name, column in darpa_ten_times.items()}
    times = {name: [_best_detect(stream(count)) for count in counts] for name, stream in streams.items()}
    rows = [
        [f"{count:,}", *(f"{seconds[index] / count * 1e9:,.0f}" for seconds in times.values())]
        for index, count in enumerate(counts)
    ]
    note = "Nanoseconds a record, arrays to scores. Synthetic windows hold 3,000 records, hardly any two alike."
    print_table("Growth with records", note, ["Records", *times], rows)
    _draw(counts, times, picture)


def _synthetic(pairs: tuple[np.ndarray, np.ndarray], picks: np.ndarray, count: int) -> dict[str, np.ndarray]:
    return {"src": pairs[0][picks[:count]], "dst": pairs[1][picks[:count]], "time": np.arange(count) // 50}


def _best_detect(edges: dict[str, np.ndarray]) -> float:
    return min(seconds_of(lambda: anomrank.detect(edges, 60)) for _ in range(3 if len(edges["time"]) < 2**23 else 1))


def _draw(counts: list[int], times: dict[str, list[float]], picture: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for name, seconds in times.items():
        axes.loglog(counts, seconds, marker="o", label=name)
    slowest = max(seconds[-1] for seconds in times.values())
    axes.loglog(counts, np.array(counts) * 2 * slowest / counts[-1], ":", color="grey", label="Slope of linear growth")
    axes.set(xlabel="Records", ylabel="Seconds, arrays to scores")
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(picture, dpi=110)


def with_graph_size(folder: Path) -> None:
    rows = []
    for shape in (*SHAPES, "Hub"):
        small = None
        for edges in (10**6, 10**7) if shape in SHAPES else (10**7,):
            output = run_process([sys.executable, Path(__file__).resolve(), shape, edges], folder).output
            distinct, per_edge, window, scratch = json.loads(output)
            growth, small = f"{window / small:.2f}" if small else "", window
            figures = f"{per_edge:.0f}", f"{window * 1000:.2f}", growth, f"{scratch / window:.0f}"
            rows.append([shape, f"{distinct:,}", *figures])
    note = (
        f"A `Detector` holding about {DEGREE} edges a node takes 300 windows of 1,000 new edges; times are means."
        " Hub: the uniform graph and one node with a million neighbours on each side, which is in half the new edges."
        " Bytes are the growth of the process's peak memory."
    )
    header = ["Graph", "Edges", "Bytes an edge", "Window, ms", "Against 1M edges", "SciPy from scratch / window"]
    print_table("Growth with the graph", note, header, rows)


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _grow_a_graph(shape: str, edges: int) -> None:
    """Runs in a process of its own, whose peak memory is then the detector's."""
    rng, nodes, detector, size = np.random.default_rng(0), edges // DEGREE, anomrank.Detector(), 20_000
    pairs = partial(random_pairs, rng, nodes, skewed=SHAPES.get(shape, False))
    anomrank.Detector().update(*pairs(size))
    before = _peak_bytes()
    for _ in range(edges // size):
        detector.update(*pairs(size))
    for start in range(0, nodes if shape == "Hub" else 0, size):
        hub, spokes = np.zeros(size, np.int64), np.arange(start, start + size)
        detector.update(np.r_[hub, spokes], np.r_[spokes, hub])
    times = []
    for _ in range(300):
        src, dst = pairs(1000)
        if shape == "Hub":
            src[:250] = dst[250:500] = 0
        times.append(seconds_of(partial(detector.update, src, dst)))
    grown, matrix = _peak_bytes() - before, detector.graph.to_scipy()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    scratch = median(seconds_of(partial(solve_from_scratch, matrix)) for _ in range(3))
    print(json.dumps([matrix.nnz, grown / matrix.nnz, fmean(times), scratch]))


def with_empty_windows() -> None:
    src, dst = random_pairs(np.random.default_rng(0), 20_000, 200_000, skewed=True)
    rows = []
    for method in ("robust", "paper"):
        times = []
        for gap in (0, 10**6):
            window = np.arange(len(src)) // 1000
            edges = {"src": src, "dst": dst, "time": window + gap * (window >= 100)}
            times.append(min(seconds_of(partial(anomrank.detect, edges, 1, method=method)) for _ in range(3)))
        rows.append([method, f"{times[0]:.3f}", f"{times[1]:.3f}", f"{(times[1] - times[0]) * 1000:.0f}"])
    note = "200 windows of 1,000 edges among 20,000 nodes, with and without a gap of a million windows in the middle."
    print_table("Empty windows", note, ["Method", "Seconds", "With the gap", "Nanoseconds an empty window"], rows)


if __name__ == "__main__":
    _grow_a_graph(sys.argv[1], int(sys.argv[2]))
