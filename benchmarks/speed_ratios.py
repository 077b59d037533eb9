"""The comparisons of the performance page: with the peers, with merely reading the input, and with release 0.1."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import NamedTuple

import fleet
import numpy as np
import peers
import speed_darpa
from accuracy_tables import print_table
from live import ZEEK_FIELDS, Network
from speed_tools import (
    Run,
    detect_command,
    diverse_stream,
    in_turns,
    ratio,
    run_process,
    seconds_of,
    write_distinct_edges,
)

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
_AGAINST_OLD = (("0.1", "anomrank"),)
_FLOWS = 20_000_000
_ZEEK_WINDOWS = 200
_ZEEK_LINES_A_WINDOW = 10_000


class Setup(NamedTuple):
    folder: Path
    binaries: Mapping[str, Path]  # of the peers
    pythons: Mapping[str, Path]  # ours, and perhaps that of release 0.1


class Work(NamedTuple):
    """One task, the timers of those who do it, and the ratios to show: each of two of those."""

    title: str
    timers: Mapping[str, Timer]
    ratios: tuple[tuple[str, str], ...]
    once: bool = False  # it takes too long for rounds


def compare(names: Iterable[str], setup: Setup, rounds: int) -> None:
    """Run these of the COMPARISONS, and print one table of their ratios and one of their times."""
    ratios, times = [], []
    for work in _works(names, setup):
        print(f"Measuring: {work.title}", file=sys.stderr)
        if work.once:
            results = {name: [timer()] for name, timer in work.timers.items()}
        else:
            results = in_turns(work.timers, rounds)
        seconds = {name: [getattr(run, "seconds", run) for run in runs] for name, runs in results.items()}
        for over, under in work.ratios:
            value = ratio(seconds[over], seconds[under]) if {over, under} <= set(seconds) else "not given"
            ratios.append([work.title, f"{over} / {under}", value])
        for name, runs in results.items():
            peak = f"{median(run.megabytes for run in runs):,.0f}" if isinstance(runs[0], Run) else ""
            times.append([work.title, name, f"{median(seconds[name]):.2f}", peak])
    print_table("Ratios", "Of times, round by round: the median and the range.", ["Work", "Ratio", "Value"], ratios)
    print_table("Times", f"Medians of {rounds} rounds.", ["Work", "Program", "Seconds", "Peak MB"], times)


def _works(names: Iterable[str], setup: Setup) -> Iterator[Work]:
    for name in names:
        try:
            yield from COMPARISONS[name](setup)
        except FileNotFoundError as missing:
            print(f"Skipped {name}: {missing}.\n")


def _arrays(edges: Mapping[str, np.ndarray], width: int, binaries: Mapping[str, Path]) -> dict[str, Timer]:
    """We go from arrays to a whole result. A peer is timed over its scoring loop alone, with our windows as ticks."""
    columns = edges["src"], edges["dst"], edges["time"] // width
    timers: dict[str, Timer] = {"anomrank": partial(seconds_of, lambda: anomrank.detect(edges, width))}
    for key in peers.SKETCHES.keys() & binaries.keys():
        timers[peers.NAMES[key]] = partial(lambda binary: peers.run_sketch(binary, *columns).seconds, binaries[key])
    return dict(sorted(timers.items(), reverse=True))


def _diverse(setup: Setup) -> list[Work]:
    ratios = tuple(("anomrank", name) for name in peers.SKETCHES.values())
    return [Work("Diverse stream, arrays", _arrays(diverse_stream(), 1, setup.binaries), ratios)]


def _darpa(setup: Setup) -> list[Work]:
    folder, binaries, _ = setup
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


def _small_updates(setup: Setup) -> list[Work]:
    folder, _, pythons = setup

    def seconds(python: Path) -> float:
        return float(run_process([python, "-c", _SMALL_UPDATES], folder).output)

    timers = {name: partial(seconds, python) for name, python in pythons.items()}
    return [Work("2,000 `Detector.update`s of 10 edges", timers, _AGAINST_OLD)]


def _zeek_lines(setup: Setup) -> list[Work]:
    folder, _, pythons = setup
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
    return [Work("`watch`, 2 million Zeek lines", timers, _AGAINST_OLD)]


def _groups_and_dask(setup: Setup) -> list[Work]:
    log = setup.folder / "flows"
    log.mkdir()
    fleet.write_log(log, _FLOWS, in_order=True)

    def seconds(by: str, workers: int) -> float:
        found = fleet.measure(log, by, workers)
        return found["sum"] + found["score"]

    timers = {"one graph": partial(seconds, "", 0), "100 tenants": partial(seconds, "tenant", 0)}
    if find_spec("distributed"):
        timers["one Dask worker"] = partial(seconds, "", 1)
    ratios = (("100 tenants", "one graph"), ("one Dask worker", "one graph"))
    return [Work("20 million flows, Parquet", timers, ratios)]


def _huge(setup: Setup) -> list[Work]:
    file = setup.folder / "huge.parquet"
    write_distinct_edges(file, 10**8)
    timers = {
        name: partial(run_process, detect_command(file, "--window", 1, python=python), setup.folder)
        for name, python in setup.pythons.items()
    }
    return [Work("100 million distinct edges, Parquet", timers, _AGAINST_OLD, once=True)]


COMPARISONS = {
    "diverse": _diverse,
    "darpa": _darpa,
    "update": _small_updates,
    "watch": _zeek_lines,
    "flows": _groups_and_dask,
    "huge": _huge,
}
