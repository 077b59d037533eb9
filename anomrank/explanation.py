"""What a window's score is put down to."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class NodeEvidence:
    """A node behind a window's score; a higher `score` means a larger part in it."""

    name: str | int
    role: Literal["sender", "receiver"]
    score: float


@dataclass(frozen=True)
class EdgeEvidence:
    """An edge's `weight` in this window, beside its `usual` weight in a window where it is used (0 if new)."""

    src: str | int
    dst: str | int
    usual: float
    weight: float


@dataclass(frozen=True)
class Explanation:
    """The kind of change, who made it and over which edges, strongest first. `kind` is "none" if nothing moved."""

    kind: Literal["structure", "weight", "both", "none"]
    nodes: tuple[NodeEvidence, ...]
    edges: tuple[EdgeEvidence, ...]
    sentence: str

    def __str__(self) -> str:
        return self.sentence
