"""Runs other people's programs on DARPA, each in the layout that it reads. None is part of this project."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from speed_tools import Run, run_process

Columns = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class PeerRun:
    process: Run
    scoring: float  # seconds in its scoring loop, by its own account


def write_columns(path: Path, columns: Columns, names: str, delimiter: str = ",") -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    if not path.exists():
        options = pyarrow.csv.WriteOptions(include_header=False, delimiter=delimiter)
        pyarrow.csv.write_csv(pa.table({name: columns[name] for name in names.split()}), path, options)
    return path


def integer_file(darpa: Columns, folder: Path) -> Path:
    return write_columns(folder / "darpa.txt", darpa, "time src dst attack", " ")


def reported(pattern: str, text: str) -> float:
    if not (found := re.search(pattern, text)):
        raise SystemExit(f"The peer did not print {pattern!r}; it printed:\n{text}")
    return float(found[1])


def authors(binary: Path, darpa: Columns, folder: Path) -> PeerRun:
    """It prints only the time that it takes to read. On Linux it aborts after printing its results."""
    run = run_process([binary, integer_file(darpa, folder), " ", 60, 256, 0, 50, 70], folder, check=False)
    reported(r"TOP250\] precision: ([\d.]+)", run.output)
    return PeerRun(run, run.seconds - reported(r"Preprocess done: ([\d.]+)", run.output))


def midas(binary: Path, darpa: Columns, folder: Path) -> PeerRun:
    """Its demo program, which must look for data/DARPA/ in the working folder."""
    data = folder / "data" / "DARPA"
    write_columns(data / "darpa_processed.csv", {**darpa, "time": darpa["time"] + 1}, "src dst time")
    write_columns(data / "darpa_ground_truth.csv", darpa, "attack")
    (data / "darpa_shape.txt").write_text(str(len(darpa["time"])))
    run = run_process([binary], folder)
    return PeerRun(run, reported(r"Time = (\d+)ms", run.output) / 1000)


def anograph(binary: Path, darpa: Columns, folder: Path) -> PeerRun:
    """AnoGraph-K with its demo's sketch, on windows of an hour."""
    hours = darpa["time"] // 60
    labels = (np.bincount(hours, darpa["attack"]) >= 50)[np.bincount(hours) > 0].astype(np.int64)
    write_columns(folder / "data" / "DARPA" / "Data.csv", darpa, "src dst time")
    write_columns(folder / "data" / "DARPA" / "Label_60_50.csv", {"label": labels}, "label")
    results = folder / "results"
    results.mkdir(exist_ok=True)
    run = run_process([binary, "anograph_k", "DARPA", 60, 50, 2, 32, 5], results)
    timing = (results / "anograph_k_DARPA_60_50_time.csv").read_text()
    return PeerRun(run, reported(r"Total time taken: ([\d.]+)", timing))


PEERS = {
    "authors": ("The authors' program", authors),
    "midas": ("MIDAS-F", midas),
    "anograph": ("AnoGraph-K", anograph),
}
