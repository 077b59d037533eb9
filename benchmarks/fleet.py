"""Time and peak memory on a generated Parquet flow log: in one process, and on one and two Dask workers.

    python benchmarks/fleet.py [--records 100000000]

Prints Markdown. Needs Linux, `anomrank[dask]`, and temporary disk space of about 12 bytes a record.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import anomrank

FILE_RECORDS = 1_000_000
HOURS, HOSTS, PAIRS, TENANTS = 720, 20_000, 100_000, 100
ROW_BYTES = 24  # two node codes, a sum and its rounding error
HOUR = 3_600_000_000
START = 1_704_067_200_000_000  # 2024-01-01


def write_log(folder, records, in_order):
    """More records make the same hours busier, among the same hosts. Returns the summed rows of all files."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    random = np.random.default_rng(0)
    hosts = pa.array([f"10.{host >> 16}.{host >> 8 & 255}.{host & 255}" for host in range(HOSTS)])
    tenants = pa.array([f"tenant-{number}" for number in range(TENANTS)])
    src, dst = (HOSTS * random.random((2, PAIRS)) ** 2).astype(np.int32)
    popularity = np.cumsum(np.arange(1, PAIRS + 1) ** -1.35)
    files, rows = max(records // FILE_RECORDS, 1), 0
    for number in range(files):
        share = np.sort(random.random(records // files))
        times = START + ((number + share) / files if in_order else share) * HOURS * HOUR
        times = times.astype(np.int64) // 1000 * 1000
        pair = popularity.searchsorted(random.random(len(times)) * popularity[-1])
        columns = {
            "time": pa.array(times, pa.timestamp("us", "UTC")),
            "src": hosts.take(src[pair]),
            "dst": hosts.take(dst[pair]),
            "tenant": tenants.take(src[pair] % TENANTS),
        }
        pq.write_table(pa.table(columns), folder / f"{number}.parquet")
        keys = np.sort(((times - START) // HOUR * HOSTS + src[pair]) * HOSTS + dst[pair])
        rows += 1 + np.count_nonzero(np.diff(keys))
    return rows


def peak_mib(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def coordinate(folder, by, scheduler):
    """One run, in a process of its own so that the peak memory is its alone."""
    warnings.simplefilter("ignore", anomrank.AnomRankWarning)
    started = time.process_time()
    marks = [time.perf_counter()]
    result = anomrank.detect(
        folder, "1h", by=by or None, scheduler=scheduler or None, progress=lambda *_: marks.append(time.perf_counter())
    )
    end = time.perf_counter()
    figures = {"sum": marks[-1] - marks[0], "score": end - marks[-1], "peak": peak_mib(os.getpid())}
    figures["processor"] = time.process_time() - started
    print(json.dumps(figures | {"digest": hashlib.sha256(result.score.tobytes()).hexdigest()}))


def measure(folder, by, workers):
    def run(scheduler):
        command = [sys.executable, __file__, "--coordinate", str(folder), by, scheduler]
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)

    if not workers:
        return run("")
    from distributed import Client

    from anomrank.batch.cluster.connection import local_cluster

    with local_cluster(workers) as cluster, Client(cluster) as client:

        def spent():
            """By the workers, and by the scheduler, which runs in this process."""
            return sum(client.run(time.process_time).values()) + time.process_time()

        before = spent()
        found = run(cluster.scheduler_address)
        found["processor"] += spent() - before
        return found | {"worker": max(map(peak_mib, client.run(os.getpid).values()))}


def report(folder, log, by):
    """Prints a row for each way to run, and returns the figures of one worker."""
    runs = {}
    for workers in (0, 1, 2):
        found = runs[workers] = measure(folder, by, workers)
        cells = [
            log if not workers else "",
            ("one process", "1 worker", "2 workers")[workers],
            *(f"{seconds:.1f}" for seconds in (found["sum"], found["score"], found["processor"])),
            f"{found['processor'] / runs[0]['processor']:.2f}" if workers else "",
            f"{found['peak']:,.0f}",
            f"{found['worker']:,.0f}" if workers else "",
        ]
        print("| " + " | ".join(cells) + " |", flush=True)
    if len({found["digest"] for found in runs.values()}) > 1:
        sys.exit("The scores differ between these runs.")
    return runs[1]


def project(records, rows, found):
    """What larger logs would need at one worker's rates, if they have as many records to a summed row."""

    def duration(seconds):
        size, unit = (3600, "h") if seconds >= 5400 else (60, "min") if seconds >= 90 else (1, "s")
        return f"{seconds / size:.0f} {unit}" if seconds >= 10 * size else f"{seconds / size:.1f} {unit}"

    print(
        f"\nOne worker reads and sums {records / found['sum'] / 1e6:.1f} million records a second, {records / rows:.0f}"
        f" to a summed row. The coordinator scores {rows / found['score'] / 1e6:.2f} million rows a second.\n"
    )
    print("| Records | Sums held by the workers | Reading on 1 worker | on 10 | on 100 | Scoring one stream |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, wanted in (("1 billion", 1e9), ("100 billion", 1e11)):
        scale = wanted / records
        reading = [duration(scale * found["sum"] / workers) for workers in (1, 10, 100)]
        cells = [name, f"{scale * rows * ROW_BYTES / 1e9:,.1f} GB", *reading, duration(scale * found["score"])]
        print("| " + " | ".join(cells) + " |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--records", type=int, default=100_000_000)
    parser.add_argument("--coordinate", nargs=3, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.coordinate:
        return coordinate(*args.coordinate)
    print("| Log | Run on | Read and sum, s | Score, s | Processor, s | Ratio | Coordinator, MiB | Worker, MiB |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for in_order in (True, False):
        for records in (args.records // 4, args.records):
            with tempfile.TemporaryDirectory() as folder:
                rows = write_log(Path(folder), records, in_order)
                order = "files in time order" if in_order else "each file spans all hours"
                found = report(folder, f"{records / 1e6:g}M records, {order}: {rows / 1e6:.1f}M summed rows", "")
                if in_order and records == args.records:
                    report(folder, f"The same, by {TENANTS} tenants", "tenant")
                    rates = records, rows, found
    print("\nOn each log, all three runs gave the same scores, bit for bit.")
    project(*rates)


if __name__ == "__main__":
    main()
