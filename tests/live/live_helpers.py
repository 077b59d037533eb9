"""Logs to feed, and the command as a function and as a process."""

import csv
import io
import os
import queue
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

import anomrank
from anomrank.cli import main

EPOCH = 1_700_000_040  # a whole minute
PATIENCE = 60  # seconds; only a failing test waits this long
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(anomrank.__file__).parents[1])}


def traffic(seed=0, windows=80, each=25, gaps=True):
    """Sorted records for windows of 60 seconds, with quiet spells and a scan three quarters of the way through."""
    rng = np.random.default_rng(seed)
    minutes = np.cumsum(rng.choice([1, 2, 40], windows, p=[0.9, 0.06, 0.04] if gaps else [1, 0, 0]))
    count = windows * each
    src = [f"h{n}" for n in rng.zipf(1.6, count) % 30]
    dst = [f"h{n}" for n in rng.zipf(1.4, count) % 50]
    scan = windows * 3 // 4 * each
    src[scan : scan + each], dst[scan : scan + each] = ["=scanner,é"] * each, [f"far{n}" for n in range(each)]
    times = np.sort(np.repeat(minutes - minutes[0], each) * 60 + rng.integers(0, 60, count)) + EPOCH
    return {"src": src, "dst": dst, "time": times, "weight": rng.uniform(0.1, 3, count)}


def cut(records, start, stop=None):
    return {name: values[start:stop] for name, values in records.items()}


def csv_lines(records):
    """The header and each record, as lines of bytes."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [list(records), *zip(*(np.asarray(values).tolist() for values in records.values()), strict=True)]
    )
    return text.getvalue().encode().splitlines(keepends=True)


def command(*args):
    """The exit status, standard output and standard error of the command, run in this process."""
    out, err = io.TextIOWrapper(io.BytesIO()), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main([*map(str, args)])
    return status, out.buffer.getvalue(), err.getvalue()


def output_of(*args):
    status, out, err = command(*args)
    assert status == 0, err
    return out


def append(path, data):
    with open(path, "ab") as file:
        file.write(data)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


@contextmanager
def watcher(*args):
    """A running `anomrank watch`, with `.row()` and `.note()` for the next line of its two outputs."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    arguments = [sys.executable, "-m", "anomrank", "watch", *map(str, args)]
    with subprocess.Popen(arguments, env=ENVIRONMENT, bufsize=0, **pipes) as process:
        readers = [_Lines(process.stdout), _Lines(process.stderr)]
        process.row, process.note = readers
        try:
            yield process
        finally:
            process.kill()
            for reader in readers:
                reader.thread.join()


class _Lines:
    def __init__(self, pipe):
        self.lines = queue.Queue()
        self.thread = threading.Thread(target=lambda: [*map(self.lines.put, pipe), self.lines.put(b"")])
        self.thread.start()

    def __call__(self):
        return self.lines.get(timeout=PATIENCE)

    def rest(self):
        return b"".join(iter(self, b""))
