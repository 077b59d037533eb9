"""What the accuracy experiments share: their settings, and Markdown output."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import peers
from accuracy_cases import Records
from numpy.typing import NDArray

BASELINE = "edge count"


@dataclass(frozen=True)
class Settings:
    methods: Sequence[str]
    seeds: range
    images: Path
    peers: Mapping[str, Path]  # binaries, by their key in peers.py

    @property
    def seed_note(self) -> str:
        return f"seeds 0 to {self.seeds[-1]}" if len(self.seeds) > 1 else "seed 0"

    def peer_scores(self, records: Records) -> dict[str, NDArray]:
        """Each given peer's score for every window, by its name."""
        return {peers.NAMES[key]: peers.window_scores(key, binary, *records) for key, binary in self.peers.items()}


def print_table(title: str, note: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    print(f"## {title}", "", note, "", *lines, "", sep="\n", flush=True)


def mean_and_range(values: Sequence[float]) -> str:
    low, high = f"{min(values):.2f}", f"{max(values):.2f}"
    return low if low == high else f"{fmean(values):.2f} ({low} to {high})"


def share(hits: Sequence[bool]) -> str:
    return f"{fmean(hits):.3f} of {len(hits):,}" if len(hits) else "no alerts"
