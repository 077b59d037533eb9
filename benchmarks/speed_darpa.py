"""DARPA in its several forms, and where the time and memory go on it."""

from __future__ import annotations

import sys
import time
import zipfile
from collections import Counter
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from accuracy_cases import data_file
from accuracy_tables import print_table
from speed_tools import detect_command, in_turns, run_process

from anomrank.base.edges import ReadOptions
from anomrank.batch.backlog import Backlog
from anomrank.batch.summing import Summing
from anomrank.pipeline.pipeline import Pipeline
from anomrank.pipeline.settings import make_settings
from anomrank.read.source import open_source
from anomrank.windows.choice import Windowing

Columns = Mapping[str, np.ndarray]

# As the command does, this keeps NumPy's BLAS from starting threads.
_IMPORTS = "import os; os.environ['OPENBLAS_NUM_THREADS'] = '1'; import anomrank.batch.detect"


@cache
def load(folder: Path) -> tuple[Path, Columns]:
    """The raw CSV, and its records as integers sorted by minute."""
    with zipfile.ZipFile(data_file("darpa_original.zip")) as archive:
        raw = Path(archive.extract("darpa_original.csv", folder))
    table = pyarrow.csv.read_csv(raw, pyarrow.csv.ReadOptions(column_names=["src", "dst", "time", "attack"]))
    dates = pc.replace_substring(table["time"], "07/32/1998", "08/01/1998")
    minutes = pc.strptime(dates, "%m/%d/%Y-%H:%M", "s").cast(pa.int64()).to_numpy() // 60
    hosts = pc.unique(pa.chunked_array([*table["src"].chunks, *table["dst"].chunks])).sort()
    columns = {end: pc.index_in(table[end], hosts).to_numpy() for end in ("src", "dst")}
    columns |= {"time": minutes - minutes.min(), "attack": pc.not_equal(table["attack"], "-").to_numpy()}
    order = np.argsort(minutes, kind="stable")
    return raw, {name: values[order].astype(np.int64) for name, values in columns.items()}


def edges_of(darpa: Columns, copies: int = 1) -> dict[str, np.ndarray]:
    """Each copy follows the one before in time."""
    span = darpa["time"][-1] + 1
    times = np.concatenate([darpa["time"] + copy * span for copy in range(copies)])
    return {"src": np.tile(darpa["src"], copies), "dst": np.tile(darpa["dst"], copies), "time": times}


def write_columns(path: Path, columns: Columns, names: str) -> Path:
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ")
    pyarrow.csv.write_csv(pa.table({name: columns[name] for name in names.split()}), path, options)
    return path


def integer_file(darpa: Columns, folder: Path) -> Path:
    """In the layout of the authors' program."""
    return write_columns(folder / "darpa.txt", darpa, "time src dst attack")


def by_stage(folder: Path, rounds: int) -> None:
    raw, darpa = load(folder)
    text = integer_file(darpa, folder)
    cases = {
        "Integer file": (text, 60, "robust"),
        "Raw CSV": (raw, "1h", "robust"),
        "Integer file, `paper`": (text, 60, "paper"),
    }
    runs = in_turns({name: partial(_stages, *case) for name, case in cases.items()}, rounds)
    start_up = in_turns({"": partial(run_process, [sys.executable, "-c", _IMPORTS], folder)}, rounds)[""]
    rows = [["Start Python and import", *[f"{median(run.seconds for run in start_up) * 1000:.0f}"] * len(cases)]]
    for stage in runs["Raw CSV"][0]:
        rows.append([stage, *(f"{median(times[stage] for times in runs[name]) * 1000:.0f}" for name in cases)])
    note = "Milliseconds of processor time, each stage alone. In a real run they overlap on two cores."
    print_table("Where the time goes", note, ["Stage", *cases], rows)


def _stages(file: Path, window: object, method: str) -> Counter[str]:
    spent, last = Counter[str](), time.process_time()

    def lap(stage: str) -> None:
        nonlocal last
        spent[stage], last = spent[stage] + time.process_time() - last, time.process_time()

    with open_source(file, ReadOptions(skip_bad_rows=True), window) as source:
        source.fold_repeats()
        batches = list(source.batches())
        grid = Windowing(source).make_grid(window)
    lap("Read and parse")
    tally = Summing(lambda: batches, Backlog()).sum(grid)
    lap("Sum by window and pair")
    pipeline, (windows, _) = Pipeline(make_settings(method=method), atomic=False), tally.windows()
    first, stop = int(windows[0]), int(windows[-1] - windows[0]) + 1
    while pipeline.windows_done < stop:
        pipeline._run(tally, windows, first, stop)
        block = pipeline._take_block()
        windows = pipeline._commit(tally, windows, first)
        lap("Update the edges and propagate")
        changes = pipeline._changes_of(block)
        lap("Gather evidence at the nodes")
        pipeline._named(pipeline._judge(changes))
        lap("Score, alert and keep clues")
    return spent


def ten_times_the_rows(folder: Path) -> None:
    darpa = load(folder)[1]
    rows = []
    for name, edges in {
        "DARPA": edges_of(darpa),
        "Ten copies, one after another": edges_of(darpa, 10),
        "Ten copies in the same hours": {name: np.tile(values, 10) for name, values in edges_of(darpa).items()},
    }.items():
        file = write_columns(folder / "copies.txt", edges, "time src dst")
        run = run_process(detect_command(file, "--window", 60, "--columns", "time,src,dst"), folder)
        rows.append([name, f"{len(edges['time']):,}", f"{run.seconds:.2f}", f"{run.megabytes:.0f}"])
        file.unlink()
    print_table("More rows over the same pairs", "Whole process.", ["File", "Records", "Seconds", "Peak MB"], rows)
