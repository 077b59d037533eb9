"""Measure time and memory, and print the results as Markdown. Runs on Linux and macOS.

ANOMRANK_DATA names the folder with darpa_original.zip; without it, the parts on DARPA are skipped. A peer runs only if
given the path of its binary. Compare figures only within one run.
"""

from __future__ import annotations

import argparse
import compileall
import tempfile
import warnings
from pathlib import Path

import speed_darpa as darpa
import speed_growth as growth
from speed_peers import PEERS

import anomrank

PARTS = ("peers", "stages", "rows", "records", "graph", "empty", "huge")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for key, (name, _) in PEERS.items():
        parser.add_argument(f"--{key}", type=Path, metavar="BINARY", help=name)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS[:-1], help="default: all but huge (slow)")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--picture", type=Path, default=Path(__file__).parents[1] / "docs/images/scalability.png")
    args = parser.parse_args()
    binaries = {key: path.resolve() for key in PEERS if (path := getattr(args, key))}
    for key in [key for key, path in binaries.items() if not path.is_file()]:
        print(f"{PEERS[key][0]} is skipped: there is no {binaries.pop(key)}.\n")
    warnings.simplefilter("ignore", anomrank.AnomRankWarning)
    compileall.compile_dir(Path(anomrank.__file__).parent, quiet=1)  # as pip does, but not for an editable install

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def darpa_ten_times() -> dict | None:
            try:
                return darpa.edges_of(darpa.load(folder)[1], 10)
            except FileNotFoundError:
                return None

        parts = {
            "peers": lambda: darpa.against_peers(folder, binaries, args.rounds),
            "stages": lambda: darpa.by_stage(folder, args.rounds),
            "rows": lambda: darpa.ten_times_the_rows(folder),
            "records": lambda: growth.with_records(darpa_ten_times(), args.picture),
            "graph": lambda: growth.with_graph_size(folder),
            "empty": growth.with_empty_windows,
            "huge": lambda: growth.hundred_million_edges(folder),
        }
        for part in args.only:
            try:
                parts[part]()
            except FileNotFoundError as missing:
                print(f"Skipped {part}: {missing}.\n")


if __name__ == "__main__":
    main()
