"""Runs other people's detectors. None is part of this project: each is a binary built elsewhere and given by its path.

MIDAS-F, MIDAS-R and AnoGraph-K are libraries, so each binary is a small program around one, run as
`BINARY INPUT OUTPUT`:

- INPUT holds three arrays of little-endian 32-bit integers, one after another: every record's source, then every
  destination, then every tick. Ticks count from 1 and never fall.
- To OUTPUT it writes little-endian 64-bit floats. MIDAS writes a score for each record. AnoGraph-K writes one for each
  tick from 1 to the last, which is zero for a tick with no records.
- It prints `Seconds: 1.234`, the time of its scoring loop alone.

The settings are those of the authors' demos: sketches of 2 rows by 1,024 and a decay of 0.5 for MIDAS, with a threshold
of 1,000 for MIDAS-F; 2 rows of 32 by 32 buckets and K = 5 for AnoGraph-K.

The AnomRank authors' program is used as it comes. It reads lines of `time src dst attack`, sorted by time.
"""

from __future__ import annotations

import argparse
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

SKETCHES = {"midas-f": "MIDAS-F", "midas-r": "MIDAS-R", "anograph-k": "AnoGraph-K"}
NAMES = SKETCHES | {"authors": "The authors' program"}


@dataclass(frozen=True)
class PeerScores:
    scores: np.ndarray  # for each record (MIDAS) or each window (AnoGraph-K)
    seconds: float  # in the scoring loop, by the peer's own account


def add_peer_options(parser: argparse.ArgumentParser, keys: tuple[str, ...] = tuple(NAMES)) -> None:
    for key in keys:
        parser.add_argument(f"--{key}", type=_binary, metavar="BINARY", help=f"{NAMES[key]}; see benchmarks/peers.py")


def given_peers(args: argparse.Namespace) -> dict[str, Path]:
    """The binaries that the options of `add_peer_options` name, by key."""
    return {key: path for key in NAMES if (path := getattr(args, key.replace("-", "_"), None))}


def _binary(text: str) -> Path:
    if not Path(text).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {text}")
    return Path(text).resolve()


def run_sketch(binary: Path, src: np.ndarray, dst: np.ndarray, window: np.ndarray) -> PeerScores:
    """Nodes are numbers below 2**31. Windows count from 0 and never fall."""
    columns = np.array([src, dst, window + 1])
    if columns.min() < 0 or columns.max() >= 2**31 or window[0] < 0 or (np.diff(window) < 0).any():
        raise ValueError("the peers need nodes and windows from 0 to 2**31, and records in order of window")
    with tempfile.TemporaryDirectory() as folder:
        given, written = Path(folder, "input"), Path(folder, "output")
        columns.astype("<i4").tofile(given)
        printed = subprocess.check_output([binary, given, written], text=True)
        return PeerScores(np.fromfile(written, "<f8"), reported(r"Seconds: ([\d.]+)", printed))


def window_scores(key: str, binary: Path, src: np.ndarray, dst: np.ndarray, window: np.ndarray) -> np.ndarray:
    """A score for each window up to the last. MIDAS's scores of records are summed."""
    scores = run_sketch(binary, src, dst, window).scores
    return scores if key == "anograph-k" else np.bincount(window, scores)


def authors_command(binary: Path, file: Path) -> list[object]:
    """The paper's settings for DARPA: windows of 60, of which the first 256 only teach, and no injected anomalies."""
    return [binary, file, " ", 60, 256, 0, 50, 70]


def check_authors_output(printed: str) -> None:
    """On Linux the program aborts after printing its results, so its exit status says nothing."""
    reported(r"TOP250\] precision: ([\d.]+)", printed)


def reported(pattern: str, text: str) -> float:
    if not (found := re.search(pattern, text)):
        raise SystemExit(f"The peer did not print {pattern!r}; it printed:\n{text}")
    return float(found[1])
