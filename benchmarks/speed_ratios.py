"""The comparisons of the performance page: with the peers, with merely reading the input, and with release 0.1."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import peers
import speed_darpa
from accuracy_tables import print_table
from speed_tools import Run, detect_command, diverse_stream, in_turns, ratio, run_process, seconds_of

import anomrank

Timer = Callable[[], float | Run]

# As the command does, this keeps NumPy's BLAS from starting threads.
_PYARROW_READS = """
import os, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"
import pyarrow.csv
pyarrow.csv.read_csv(sys.argv[1])
"""
_SMALL_UPDATES = """
import time, numpy, anomrank
windows = (numpy.random.default_rng(0).random((4000, 2, 10)) ** 3 * 1000).astype(numpy.int64)
detector = anomrank.Detector()
for src, dst in windows[:2000]:
    detector.update(src, dst)
start = time.perf_counter()
for src, dst in windows[2000:]:
    detector.update(src, dst)
print(time.perf_counter() - start)
"""
_ZEEK_WINDOWS = 200
_ZEEK_LINES_A_WINDOW = 10_000


class Work(NamedTuple):
    """One task, the timers of those who do it, and the ratios to show: each of two of those."""

    title: str
    timers: Mapping[str, Timer]
    ratios: tuple[tuple[str, str], ...]


def compare(folder: Path, binaries: Mapping[str, Path], old_python: Path | None, rounds: int) -> None:
    pythons = {"anomrank": Path(sys.executable)} | ({"0.1": old_python} if old_python else {})
    works = [_diverse(binaries), _small_updates(folder, pythons), _zeek_lines(folder, pythons)]
    try:
        works[1:1] = _darpa(folder, binaries)
    except FileNotFoundError as missing:
        print(f"Skipped DARPA: {missing}.\n")
    ratios, times = [], []
    for work in works:
        results = in_turns(work.timers, rounds)
        seconds = {name: [getattr(run, "seconds", run) for run in runs] for name, runs in results.items()}
        for over, under in work.ratios:
            value = ratio(seconds[over], seconds[under]) if {over, under} <= set(seconds) else "not given"
            ratios.append([work.title, f"{over} / {under}", value])
        for name, runs in results.items():
            peak = f"{median(run.megabytes for run in runs):.0f}" if isinstance(runs[0], Run) else ""
            times.append([work.title, name, f"{median(seconds[name]):.2f}", peak])
    print_table("Ratios", "Of times, round by round: the median and the range.", ["Work", "Ratio", "Value"], ratios)
    print_table("Times", f"Medians of {rounds} rounds.", ["Work", "Program", "Seconds", "Peak MB"], times)


def _arrays(edges: Mapping[str, np.ndarray], width: int, binaries: Mapping[str, Path]) -> dict[str, Timer]:
    """We go from arrays to a whole result. A peer is timed over its scoring loop alone, with our windows as ticks."""
    columns = edges["src"], edges["dst"], edges["time"] // width
    timers: dict[str, Timer] = {"anomrank": partial(seconds_of, lambda: anomrank.detect(edges, width))}
    for key in peers.SKETCHES.keys() & binaries.keys():
        timers[peers.NAMES[key]] = partial(lambda binary: peers.run_sketch(binary, *columns).seconds, binaries[key])
    return dict(sorted(timers.items(), reverse=True))


def _diverse(binaries: Mapping[str, Path]) -> Work:
    ratios = tuple(("anomrank", name) for name in peers.SKETCHES.values())
    return Work("Diverse stream, arrays", _arrays(diverse_stream(), 1, binaries), ratios)


def _darpa(folder: Path, binaries: Mapping[str, Path]) -> list[Work]:
    raw, darpa = speed_darpa.load(folder)
    integers = speed_darpa.integer_file(darpa, folder)
    authors = peers.NAMES["authors"]

    def process(command: list[object]) -> Timer:
        return partial(run_process, command, folder)

    def run_authors() -> Run:
        run = run_process(peers.authors_command(binaries["authors"], integers), folder, check=False)
        peers.check_authors_output(run.output)
        return run

    on_integers = {
        "anomrank": process(detect_command(integers, "--window", 60)),
        "`paper`": process(detect_command(integers, "--window", 60, "--method", "paper")),
    }
    if "authors" in binaries:
        on_integers[authors] = run_authors
    on_raw = {
        "anomrank": process(detect_command(raw, "--skip-bad-rows")),
        "pyarrow reading it": process([sys.executable, "-c", _PYARROW_READS, raw]),
    }
    on_arrays = _arrays(speed_darpa.edges_of(darpa), 60, binaries)
    return [
        Work("DARPA, arrays", on_arrays, tuple((name, "anomrank") for name in peers.SKETCHES.values())),
        Work("DARPA, integer file", on_integers, ((authors, "anomrank"), (authors, "`paper`"))),
        Work("DARPA, raw CSV, no `--window`", on_raw, (("anomrank", "pyarrow reading it"),)),
    ]


def _small_updates(folder: Path, pythons: Mapping[str, Path]) -> Work:
    def seconds(python: Path) -> float:
        return float(run_process([python, "-c", _SMALL_UPDATES], folder).output)

    timers = {name: partial(seconds, python) for name, python in pythons.items()}
    return Work("2,000 `Detector.update`s of 10 edges", timers, (("0.1", "anomrank"),))


def _zeek_lines(folder: Path, pythons: Mapping[str, Path]) -> Work:
    from live import ZEEK_FIELDS, Network

    log, network = folder / "conn.log", Network()
    with open(log, "wb") as file:
        file.write("\t".join(["#fields", *ZEEK_FIELDS.split()]).encode() + b"\n")
        file.writelines(network.text(minute, _ZEEK_LINES_A_WINDOW, zeek=True) for minute in range(_ZEEK_WINDOWS))

    def watch(python: Path) -> Run:
        piped = 'cat "$1" | "$2" -m anomrank watch - --window 1m --flush > rows.csv'
        run = run_process(["sh", "-c", piped, "sh", log, python], folder)
        rows = (folder / "rows.csv").read_text().splitlines()[1:]
        if sum(int(row.split(",")[1]) for row in rows) != _ZEEK_WINDOWS * _ZEEK_LINES_A_WINDOW:
            raise SystemExit("the watcher's rows do not add up to the records")
        return run

    timers = {name: partial(watch, python) for name, python in pythons.items()}
    return Work("`watch`, 2 million Zeek lines", timers, (("0.1", "anomrank"),))
