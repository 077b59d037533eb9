"""What the speed benchmarks share: timing, peak memory, and the yardstick that solves from scratch."""

from __future__ import annotations

import json
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

T = TypeVar("T")

# A child's peak memory starts from its parent's, so a small process in between does the measuring.
_LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run(sys.argv[1:], capture_output=True, text=True, errors="replace")
seconds = time.perf_counter() - start
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([seconds, peak / 1e6, done.stdout[-20000:], done.stderr[-2000:], done.returncode]))
"""


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str


def run_process(command: Sequence[object], folder: Path, *, check: bool = True) -> Run:
    launched = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    seconds, megabytes, output, errors, status = json.loads(subprocess.check_output(launched, cwd=folder))
    if check and status:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{errors}")
    return Run(seconds, megabytes, output)


def detect_command(file: Path, *flags: object, python: object = sys.executable) -> list[object]:
    return [python, "-m", "anomrank", "detect", file, *flags, "-o", "scores.csv"]


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_turns(contenders: Mapping[str, Callable[[], T]], rounds: int) -> dict[str, list[T]]:
    """Each in turn, after one round that is not counted, so that a drift in the machine's speed hits all alike."""
    results = [{name: contender() for name, contender in contenders.items()} for _ in range(rounds + 1)]
    return {name: [result[name] for result in results[1:]] for name in contenders}


def ratio(slow: Sequence[float], fast: Sequence[float]) -> str:
    """The median of the ratios round by round, and their range."""
    ratios = [a / b for a, b in zip(slow, fast, strict=True)]
    spread = f" ({min(ratios):.2f} to {max(ratios):.2f})" if len(ratios) > 1 else ""
    return f"{median(ratios):.2f}{spread}"


def solve_from_scratch(weights: sp.csr_array, tolerance: float = 0.05, damping: float = 0.5) -> list[np.ndarray]:
    """ScoreS and ScoreW by power iteration, to the default method's tolerance. The matrix is ready-made."""
    structure = sp.csr_array((np.ones(weights.nnz), weights.indices, weights.indptr), weights.shape)
    scores = []
    for matrix in (structure, weights):
        out = matrix @ np.ones(matrix.shape[0])
        step = np.ones(len(out)) if matrix is structure else out
        score, share = step.copy(), np.divide(damping, out, out=np.zeros(len(out)), where=out > 0)
        while step.sum() * damping / (1 - damping) > tolerance / 2 * score.sum():
            step = matrix.T @ (step * share)
            score += step
        scores.append(score / score.sum())
    return scores


def random_pairs(rng: np.random.Generator, nodes: int, count: int, skewed: bool) -> tuple[np.ndarray, np.ndarray]:
    """If `skewed`, both degrees follow a power law with exponent 2.33, and the hubs of the two sides differ."""
    src, dst = (nodes * rng.random((2, count)) ** (4 if skewed else 1)).astype(np.int64)
    return src, nodes - 1 - dst


def write_distinct_edges(file: Path, count: int) -> None:
    """Parquet: uniform edges, 10 for each node and no two alike, in windows of 100,000."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    piece = 10**6
    rng = np.random.default_rng(0)
    pieces = range(count // piece * 103 // 100 + 1)  # a few more, as some pairs will be drawn twice
    keys = np.concatenate([np.dot([2**32, 1], random_pairs(rng, count // 10, piece, skewed=False)) for _ in pieces])
    keys.sort()
    keys = rng.permutation(keys[np.diff(keys, prepend=-1) > 0])[:count]
    schema = pa.schema(dict.fromkeys(("src", "dst", "time"), pa.int64()))
    with pq.ParquetWriter(file, schema, use_dictionary=False) as writer:
        for start in range(0, count, piece):
            part = keys[start : start + piece]
            writer.write_table(pa.table([part >> 32, part % 2**32, (start + np.arange(len(part))) // 10**5], schema))


def diverse_stream(records: int = 4_000_000) -> dict[str, np.ndarray]:
    """Windows of 3,000 records, hardly any two alike, drawn unevenly from a million pairs of 100,000 skewed nodes."""
    rng = np.random.default_rng(0)
    pairs = (rng.random((1_000_000, 2)) ** 3 * 100_000).astype(np.int64)
    src, dst = np.ascontiguousarray(pairs[(rng.random(records) ** 2 * len(pairs)).astype(int)].T)
    return {"src": src, "dst": dst, "time": np.arange(records) // 3000}
