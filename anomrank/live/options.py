"""What a watcher is asked to do."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from anomrank.base.edges import ReadOptions


@dataclass(frozen=True)
class WatchOptions:
    """The flags of `anomrank watch`, which docs/live.md explains. What is None is taken from the state, if any."""

    source: str  # a path, or - for standard input
    window: object = None
    origin: object = None
    lateness: object = None
    reading: ReadOptions = field(default_factory=ReadOptions)
    scoring: Mapping[str, Any] = field(default_factory=dict)  # only those arguments of `make_settings` that were given
    output: str = "-"
    form: str = "csv"  # of the output: csv or jsonl
    alerts_only: bool = False
    state: str | None = None
    save_every: float = 30  # seconds
    rotated: str | None = None
    once: bool = False
    flush: bool = False

    @property
    def closes_at_end(self) -> bool:
        """Whether the open windows are scored on stopping, and not kept for another run."""
        return self.flush or not self.state
