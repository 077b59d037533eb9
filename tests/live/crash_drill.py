"""Kill a watcher at random moments while its log grows and is rotated, and compare its rows with those of `detect`.

python tests/live/crash_drill.py [KILLS [SEED]]
"""

import gzip
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from live_helpers import append, csv_lines, output_of, traffic, watcher

import anomrank

OPTIONS = ("--window", 60, "--half-life", 50)


class Writer:
    """Writes a log in pieces that end anywhere, and rotates it in each of logrotate's ways."""

    def __init__(self, path, lines, rng, events):
        self.path, self.rng, self.events = path, rng, events
        self.header, self.text, self.done, self.rotations = lines[0], b"".join(lines[1:]), 0, 0
        path.write_bytes(self.header)

    def write(self, size):
        append(self.path, self.text[self.done : self.done + size])
        self.done += size

    def rotate(self, when):
        self.write(self.text.find(b"\n", self.done) + 1 - self.done)
        for number in range(self.rotations, 0, -1):
            old = next(self.path.parent.glob(f"{self.path.name}.{number}" + ".gz" * (number > 2)))
            if number == 2:
                packed = Path(f"{self.path}.3.gz")
                packed.write_bytes(gzip.compress(old.read_bytes(), 1))
                shutil.copystat(old, packed)
                old.unlink()
            else:
                old.rename(f"{self.path}.{number + 1}" + ".gz" * (number > 2))
        how = self.rng.choice(["renamed", "copied and truncated"] if sys.platform != "win32" else ["renamed"])
        if how == "renamed":
            self.path.rename(f"{self.path}.1")
        else:
            shutil.copyfile(self.path, f"{self.path}.1")
        self.path.write_bytes(self.header)
        self.rotations += 1
        self.events[f"log {how} while {when}"] += 1


def drill(folder, kills, seed):
    """The rows of the killed watchers, those of an undisturbed run, and counts of what happened."""
    rng, events = random.Random(seed), Counter()
    lines = csv_lines(traffic(seed, windows=40 * kills, each=100))
    (folder / "logs").mkdir()
    whole, log, state, rows = (folder / name for name in ("whole.csv", "logs/flows.csv", "state", "rows.csv"))
    whole.write_bytes(b"".join(lines))
    writer = Writer(log, lines, rng, events)
    piece = len(writer.text) // (kills * 45)
    arguments = (log, *OPTIONS, "--state", state, "-o", rows)
    for _ in range(kills):
        with watcher(*arguments, "--save-every", rng.choice([0, 0, 0.05, 30])) as process:
            writer.write(piece)
            if state.exists() and rng.random() < 0.1:
                time.sleep(rng.uniform(0, 0.3))  # somewhere in the start-up
            else:
                while not (note := process.note()).startswith(b"Reading"):
                    assert note.startswith(b"Resumed"), note + process.note.rest()
                for _ in range(rng.randrange(30)):
                    writer.write(rng.randrange(2 * piece))
                    if rng.random() < 0.03:
                        writer.rotate("running")
                    time.sleep(rng.uniform(0, 0.01))
            assert process.poll() is None, process.note.rest()
            process.kill()
            assert b"Warning" not in (notes := process.note.rest()), notes
        events["kills"] += 1
        events["kills inside a save"] += (folder / ".state.tmp").exists()
        if state.exists():
            anomrank.Stream.load(state)
            while rng.random() < 0.3:
                writer.rotate("down")
                writer.write(piece)
    writer.write(len(writer.text))
    output_of("watch", *arguments, "--once", "--flush")
    events["records"] = len(lines) - 1
    return rows.read_bytes(), output_of("detect", whole, *OPTIONS, "-o", "-"), events


if __name__ == "__main__":
    kills, seed = [*map(int, sys.argv[1:]), *[100, 0][len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as temporary:
        found, expected, events = drill(Path(temporary), kills, seed)
    print("| What | Count |\n|---|---|")
    for what, count in sorted((events | Counter(rows=found.count(b"\n") - 1)).items()):
        print(f"| {what} | {count:,} |")
    print("\nThe rows", "equal" if found == expected else "DIFFER FROM", "those of `detect`, byte for byte.")
    sys.exit(found != expected)
