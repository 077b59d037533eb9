"""Writes the checkpoints in fixtures/, which every later release must open, and what they must give.

    python tests/live/make_fixtures.py

Once a version of the format is released its files are never written again; a new version gets a new folder.
"""

import json
import os
import shutil
import tempfile
import time
from pathlib import Path

from live_helpers import EPOCH, csv_lines, output_of

import anomrank
from anomrank.base.checkpoint import VERSION

FIXTURES = Path(__file__).with_name("fixtures")
SAVED, FOLLOWING = 60, 12  # windows
SENSORS = ("east", "wést")
DETECTORS = {
    "robust": {},
    "paper": {"method": "paper", "directed": False},
    "fading": {"half_life": 4, "warmup": 40, "alert_rate": 0.05},
}


def window(number):
    """Arithmetic, as no random generator promises the same numbers for ever."""
    pairs = [(f"host{(number * k + k * k) % 7}", f"host{(number + k**3) % 11}") for k in range(1, 7 + number % 3)]
    pairs += [("1", "2"), (f"visitor é {number // 5}", "host0")]
    pairs += [("scanner", f"target{k}") for k in range(40 * (number == SAVED + 5))]
    return [src for src, _ in pairs], [dst for _, dst in pairs], [1 + (number + k) % 4 / 2 for k in range(len(pairs))]


def log_lines():
    """The lines of a log, and how many of them the watcher's state has seen: the last is a stray that awaits a vote."""
    rows = [(EPOCH + 60 * n + k, *edge) for n in range(SAVED + FOLLOWING) for k, edge in enumerate(_edges(n))]
    seen = sum(len(_edges(n)) for n in range(SAVED)) - 3
    rows.insert(seen, (2 * EPOCH, "host1", "host2", 1.0))
    return csv_lines(dict(zip(("time", "src", "dst", "weight"), zip(*rows, strict=True), strict=True))), seen + 2


def _edges(number):
    return list(zip(*window(number), strict=True))


def crashed_watcher(folder, form):
    """A state, and an output that has some rows beyond it, as a crash leaves them."""
    lines, seen = log_lines()
    with tempfile.TemporaryDirectory() as temporary:
        log, state, rows = (Path(temporary, name) for name in ("log.csv", "state", f"rows.{form}"))
        flags = (log, "--window", "1m", "--state", state, "-o", rows, "--once")
        log.write_bytes(b"".join(lines[: seen - 50]))
        output_of("watch", *flags)
        shutil.copyfile(state, folder / f"rows.{form}.state")
        log.write_bytes(b"".join(lines[: seen - 10]))
        output_of("watch", *flags)
        shutil.copyfile(rows, folder / rows.name)


def write_drops(folder, stop):
    """A file for every six windows up to `stop`, with the same records from each of two sensors."""
    folder.mkdir(exist_ok=True)
    for first in range(0, stop, 6):
        numbers = range(first, min(first + 6, stop))
        rows = [(EPOCH + 60 * n, *edge, sensor) for n in numbers for edge in _edges(n) for sensor in SENSORS]
        columns = dict(zip(("time", "src", "dst", "weight", "sensor"), zip(*rows, strict=True), strict=True))
        path = folder / f"{first:02}.csv"
        path.write_bytes(b"".join(csv_lines(columns)))
        os.utime(path, (time.time() - 10,) * 2)  # so that it counts as finished


def watcher_of_drops(folder):
    """A state with groups, each with an incident that is open and that its command has failed to deliver."""
    with tempfile.TemporaryDirectory() as temporary:
        drops, state, rows = (Path(temporary, name) for name in ("drops", "drops.state", "drops.csv"))
        write_drops(drops, SAVED + 8)
        flags = ("--window", "1m", "--by", "sensor", "--state", state, "-o", rows, "--once", "--on-alert", "exit 1")
        output_of("watch", drops, *flags)
        for path in (state, rows):
            shutil.copyfile(path, folder / path.name)


def main(folder):
    watcher_of_drops(folder)
    for form in ("csv", "jsonl"):
        crashed_watcher(folder, form)
    expected = {}
    for name, options in DETECTORS.items():
        detector = anomrank.Detector(**options)
        for number in range(SAVED):
            detector.update(*window(number))
        detector.save(folder / f"{name}.state")
        verdicts = [detector.update(*window(SAVED + number)) for number in range(FOLLOWING)]
        expected[name] = [[verdict.score_s, verdict.score_w, verdict.alert] for verdict in verdicts]
    lines, seen = log_lines()
    with tempfile.TemporaryDirectory() as temporary:
        log, state = Path(temporary, "log.csv"), Path(temporary, "watch.state")
        log.write_bytes(b"".join(lines[:seen]))
        output_of("watch", log, "--window", "1m", "--lateness", "90s", "--state", state, "--once")
        shutil.copyfile(state, folder / "watch.state")
        log.write_bytes(b"".join(lines))
        rows = output_of("watch", log, "--state", state, "--once", "--flush", "--format", "jsonl")
    expected["watch"] = [[row[k] for k in ("start", "edges", "score")] for row in map(json.loads, rows.splitlines())]
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    (FIXTURES / f"version-{VERSION}").mkdir()
    main(FIXTURES / f"version-{VERSION}")
