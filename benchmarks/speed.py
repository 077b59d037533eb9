"""Measure time and memory, and print the results as Markdown. Runs on Linux and macOS.

ANOMRANK_DATA names the folder with darpa_original.zip; without it, the parts on DARPA are skipped. A peer runs only if
given the path of its binary. The comparison `huge` takes minutes and 8 GB of memory. Compare figures only
within one run.
"""

from __future__ import annotations

import argparse
import compileall
import sys
import tempfile
import warnings
from pathlib import Path

import speed_darpa as darpa
import speed_growth as growth
from peers import add_peer_options, given_peers
from speed_ratios import COMPARISONS, Setup, compare
from speed_tools import run_process

import anomrank

STUDIES = ("stages", "rows", "records", "graph", "empty")
_VERSION = "import anomrank; print(anomrank.__version__)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_peer_options(parser)
    parser.add_argument("--old-python", type=Path, metavar="PYTHON", help="a Python that has anomrank 0.1 installed")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=[*COMPARISONS, *STUDIES],
        default=COMPARISONS,
        help=f"default: {' '.join(COMPARISONS)}",
    )
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--picture", type=Path, default=Path(__file__).parents[1] / "docs/images/scalability.png")
    args = parser.parse_args()
    old_python = args.old_python and args.old_python.absolute()  # resolving its link would leave its environment
    warnings.simplefilter("ignore", anomrank.AnomRankWarning)
    compileall.compile_dir(Path(anomrank.__file__).parent, quiet=1)  # as pip does, but not for an editable install

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if old_python and not run_process([old_python, "-c", _VERSION], folder).output.startswith("0.1."):
            parser.error(f"{old_python} does not import anomrank 0.1; is PYTHONPATH set?")

        def darpa_ten_times() -> dict | None:
            try:
                return darpa.edges_of(darpa.load(folder)[1], 10)
            except FileNotFoundError:
                return None

        pythons = {"anomrank": Path(sys.executable)} | ({"0.1": old_python} if old_python else {})
        if comparisons := [name for name in COMPARISONS if name in args.only]:
            compare(comparisons, Setup(folder, given_peers(args), pythons), args.rounds)
        studies = {
            "stages": lambda: darpa.by_stage(folder, args.rounds),
            "rows": lambda: darpa.ten_times_the_rows(folder),
            "records": lambda: growth.with_records(darpa_ten_times(), args.picture),
            "graph": lambda: growth.with_graph_size(folder),
            "empty": growth.with_empty_windows,
        }
        for study in (name for name in STUDIES if name in args.only):
            try:
                studies[study]()
            except FileNotFoundError as missing:
                print(f"Skipped {study}: {missing}.\n")


if __name__ == "__main__":
    main()
