"""Live use: the sustained rate through a pipe, the delay of a row, and 100 million records with ever-new names.

    python benchmarks/live.py [rate] [delay] [endurance] [--scale 0.1] [--old-python PYTHON]

It prints Markdown, and needs Linux or macOS. ANOMRANK_DATA names the folder with darpa_original.zip.
With a Python that has release 0.1 installed, the rates are compared with that.
"""

import argparse
import compileall
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

import anomrank

EPOCH = 1_700_000_040
WATCH = ["-m", "anomrank", "watch", "--window", "1m"]
ZEEK_FIELDS = "ts uid id.orig_h id.orig_p id.resp_h id.resp_p proto service duration orig_bytes resp_bytes conn_state"


class Network:
    """Flows over 50,000 pairs of 2,000 clients and 5,000 servers, some pairs far busier than others."""

    def __init__(self):
        self.rng = np.random.default_rng(0)
        self.src, self.dst = self.rng.integers(0, 2000, 50_000), (5000 * self.rng.random(50_000) ** 3).astype(int)
        self.names = pa.array([f"10.{n >> 16}.{n >> 8 & 255}.{n & 255}" for n in range(7000)])

    def minute(self, number, records):
        pairs = (50_000 * self.rng.random(records) ** 4).astype(int)
        times = EPOCH + 60 * number + np.sort(self.rng.integers(0, 60_000, records)) / 1000
        return self.names.take(self.src[pairs]), self.names.take(2000 + self.dst[pairs]), pa.array(times)

    def text(self, number, records, zeek=False):
        src, dst, times = self.minute(number, records)
        columns = [src, dst, times]
        if zeek:
            cells = ("CHhAvVGS1DHFjwGM9", "49152", "443", "tcp", "ssl", "0.214311", "1043", "5822", "SF")
            uid, source_port, *others = (pa.repeat(cell, records) for cell in cells)
            columns = [times, uid, src, source_port, dst, *others]
        sink = pa.BufferOutputStream()
        options = csv.WriteOptions(include_header=False, delimiter="\t" if zeek else ",", quoting_style="none")
        csv.write_csv(pa.table(columns, [str(n) for n in range(len(columns))]), sink, options)
        return sink.getvalue().to_pybytes()


def rate(folder, scale, old_python=None):
    minutes, each = int(500 * scale), 10_000
    print(f"\n{minutes * each:,} records through a pipe, {each:,} a window; whole process, best of 3.\n")
    pythons = [sys.executable, *filter(None, [old_python])]
    columns = ["Input", "Options", "Seconds", "CPU seconds", "Records a second"]
    columns += ["Times as fast as 0.1", "The same by CPU time"] if old_python else []
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    saving = ["--half-life", "1h", "--state", folder / "state", "--save-every", "1"]
    for form, header, runs in (
        ("CSV", "src,dst,time", {"": [], "`--method paper`": ["--method", "paper"]}),
        ("Zeek, 12 columns", "\t".join(["#fields", *ZEEK_FIELDS.split()]), {"": []}),
    ):
        network = Network()
        with open(folder / "log", "wb") as log:
            log.write(header.encode() + b"\n")
            log.writelines(network.text(number, each, form != "CSV") for number in range(minutes))
        for label, flags in (runs | {"`--half-life 1h`, saving every second": saving}).items():
            _print_rate(folder, pythons, form, label, flags, minutes * each)
    try:
        records = _write_darpa(folder, scale)
    except FileNotFoundError as missing:
        print(f"\nSkipped DARPA: {missing}.")
    else:
        form = f"DARPA as CSV, {records:,} records"
        _print_rate(folder, pythons, form, "`--window 1h`", ["--window", "1h"], records)


def _write_darpa(folder, scale):
    from speed_darpa import load

    darpa = load(folder)[1]
    columns = {"src": darpa["src"], "dst": darpa["dst"], "time": EPOCH + 60 * darpa["time"]}
    table = pa.table(columns).slice(0, int(len(darpa["time"]) * scale))
    csv.write_csv(table, folder / "log")
    return len(table)


def _print_rate(folder, pythons, form, label, flags, records):
    """The releases take turns, so that a busy spell of the machine falls on both."""
    rounds = [[_pipe_through(folder, python, flags, records) for python in pythons] for _ in range(3)]
    (seconds, cpu), *old = np.min(rounds, axis=0)
    cells = [form, label, f"{seconds:.2f}", f"{cpu:.2f}", f"{round(records / seconds, -4):,.0f}"]
    for old_seconds, old_cpu in old:
        cells += [f"{old_seconds / seconds:.1f}", f"{old_cpu / cpu:.1f}"]
    print(f"| {' | '.join(cells)} |", flush=True)


def _pipe_through(folder, python, flags, records):
    (folder / "state").unlink(missing_ok=True)
    with open(folder / "rows", "wb") as rows, open(folder / "log", "rb") as log:
        started, used = time.perf_counter(), sum(os.times()[2:4])
        pipes = {"stdin": subprocess.PIPE, "stdout": rows, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([python, *WATCH, "-", "--flush", *flags], cwd=folder, **pipes) as process:
            shutil.copyfileobj(log, process.stdin, 1 << 20)
        seconds = time.perf_counter() - started
    if sum(int(row.split(",")[1]) for row in (folder / "rows").read_text().splitlines()[1:]) != records:
        raise SystemExit("the rows do not add up to the records")
    return seconds, sum(os.times()[2:4]) - used


def delay(folder, scale):
    minutes = max(int(200 * scale), 10)
    print(f"\nFrom writing the record that closes a window to reading its row, over {minutes} windows.\n")
    print("| Input | Records a window | Median, ms | 99th percentile, ms |\n|---|---|---|---|")
    for source, each in (("pipe", 100), ("pipe", 10_000), ("file", 100), ("file", 10_000)):
        network, delays = Network(), []
        with open(folder / "log", "wb") as log:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            with subprocess.Popen([sys.executable, *WATCH, "-" if source == "pipe" else log.name], **pipes) as process:
                sink = process.stdin if source == "pipe" else log
                sink.write(b"src,dst,time\n")
                for number in range(minutes + 1):
                    sink.write(network.text(number, each))
                    sink.flush()
                    time.sleep(network.rng.uniform(0.03, 0.05))  # in a live stream the window's records are in by now
                    started = time.perf_counter()
                    sink.write(f"10.0.0.1,10.0.0.2,{EPOCH + 60 * number + 60}\n".encode())
                    sink.flush()
                    if not number:  # the header, which waits for the start-up
                        process.stdout.readline()
                    process.stdout.readline()
                    delays.append(1000 * (time.perf_counter() - started))
                process.terminate()
        median, tail = np.percentile(delays[1:], [50, 99])
        print(f"| {source} | {each:,} | {median:.1f} | {tail:.1f} |", flush=True)


def endurance(folder, scale):
    """In a process of its own, so that the peak memory is the stream's."""
    subprocess.run([sys.executable, __file__, "--endure", str(folder), "--scale", str(scale)], check=True)


def endure(folder, scale):
    minutes, each, fresh = int(1000 * scale) * 10, 10_000, 1000
    print(f"\n`Stream('1m', half_life='30m')`, {each:,} records a window, {fresh:,} of them to a new name.\n")
    print("| Records | Names seen | Peak memory, MiB | Checkpoint, MiB | Save, ms | CPU ms a window | Most | Alerts |")
    print("|---|---|---|---|---|---|---|---|")
    network, stream, costs, alerts = Network(), anomrank.Stream("1m", half_life="30m"), [], 0
    for number in range(minutes):
        src, dst, times = network.minute(number, each)
        visitors = pa.array(np.arange(number * fresh, (number + 1) * fresh)).cast(pa.string())
        dst = pa.concat_arrays([pc.binary_join_element_wise(visitors, "example.net", "."), dst[fresh:]])
        started = time.process_time()
        alerts += sum(window.alert for window in stream.feed(src, dst, times))
        costs.append(1000 * (time.process_time() - started))
        if (number + 1) % (minutes // 10) == 0:
            started = time.perf_counter()
            stream.save(folder / "state")
            saving, size = 1000 * (time.perf_counter() - started), os.path.getsize(folder / "state") / 2**20
            print(
                f"| {(number + 1) * each:,} | {(number + 1) * fresh + 7000:,} | {_peak_memory():.0f} | {size:.1f}"
                f" | {saving:.0f} | {np.mean(costs):.1f} | {max(costs):.0f} | {alerts} |",
                flush=True,
            )
            costs, alerts = [], 0


def _peak_memory():
    if sys.platform == "linux":  # there getrusage starts from the parent's peak
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rate, delay, endurance)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)} (default: all)")
    parser.add_argument("--scale", type=float, default=1, help="a share of the full size")
    parser.add_argument("--old-python", type=Path, metavar="PYTHON", help="a Python that has anomrank 0.1 installed")
    parser.add_argument("--endure", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()!r}")
    if args.old_python:
        asked = [args.old_python.absolute(), "-m", "anomrank", "--version"]
        if not subprocess.check_output(asked, cwd=tempfile.gettempdir()).startswith(b"anomrank 0.1."):
            parser.error(f"{args.old_python} does not run anomrank 0.1")
        parts["rate"] = partial(rate, old_python=args.old_python.absolute())
    if args.endure:
        endure(args.endure, args.scale)
    else:
        compileall.compile_dir(Path(anomrank.__file__).parent, quiet=1)  # as pip does, but not for an editable install
        with tempfile.TemporaryDirectory() as temporary:
            for name in args.parts or parts:
                parts[name](Path(temporary), args.scale)
