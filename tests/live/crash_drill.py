"""Kill a watcher at random moments while its log grows and is rotated, and compare its rows with those of `detect`.

python tests/live/crash_drill.py [KILLS [SEED]]
"""

import random
import sys
import tempfile
import time
from pathlib import Path

from live_helpers import output_of, traffic, wait_until, watcher
from sites import Logrotate, ZeekControl

import anomrank

OPTIONS = ("--window", 60, "--half-life", 50)


def drill(folder, kind_of_site, kills, seed):
    """The rows of the killed watchers, those of an undisturbed run, and counts of what happened."""
    rng = random.Random(seed)
    site = kind_of_site(folder, traffic(seed, windows=40 * kills, each=100, gaps=False), rng)
    whole, state, rows = (folder / name for name in ("whole.log", "state", "rows.csv"))
    piece = len(site.text) // (kills * 45)
    arguments = (site.path, *site.flags, *OPTIONS, "--state", state, "-o", rows)
    for kill in range(kills):
        with watcher(*arguments, "--save-every", rng.choice([0, 0, 0.05, 30])) as process:
            if not kill:
                wait_until(state.exists)  # before any record
            elif rng.random() < 0.1:
                time.sleep(rng.uniform(0, 0.3))  # somewhere in the start-up
            else:
                site.write(piece)
                while not (note := process.note()).startswith(b"Reading"):
                    assert note.startswith(b"Resumed"), note + process.note.rest()
                for _ in range(rng.randrange(30)):
                    site.write(rng.randrange(2 * piece))
                    site.work("running")
                    if rng.random() < 0.05:
                        site.rotate("running")
                    time.sleep(rng.uniform(0, 0.01))
            assert process.poll() is None, process.note.rest()
            process.kill()
            assert b"Warning" not in (notes := process.note.rest()), notes
        site.events["kills"] += 1
        site.events["kills inside a save"] += (folder / ".state.tmp").exists()
        anomrank.Stream.load(state)
        while rng.random() < 0.4:
            site.write(piece)
            site.rotate("down")
            site.work("down")
    site.finish()
    output_of("watch", *arguments, "--once", "--flush")
    whole.write_bytes(site.whole)
    site.events["records"] = site.text.count(b"\n")
    return rows.read_bytes(), output_of("detect", whole, *OPTIONS, "-o", "-"), site.events


if __name__ == "__main__":
    kills, seed = [*map(int, sys.argv[1:]), *[100, 0][len(sys.argv) - 1 :]]
    for kind_of_site in (Logrotate, ZeekControl):
        with tempfile.TemporaryDirectory() as temporary:
            found, expected, events = drill(Path(temporary), kind_of_site, kills, seed)
        print(f"\n| {kind_of_site.__name__} | Count |\n|---|---|")
        for what, count in sorted(events.items()):
            print(f"| {what} | {count:,} |")
        print("\nThe rows", "equal" if found == expected else "DIFFER FROM", "those of `detect`, byte for byte.")
        if found != expected:
            sys.exit(1)
