"""What a watcher is asked to do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from anomrank.base.edges import LAYOUT_OPTIONS, ReadOptions

KEPT_READING = (*LAYOUT_OPTIONS, "by")  # the reading options that a restart must agree with


@dataclass(frozen=True)
class WatchOptions:
    """The flags of `anomrank watch`, which docs/live.md explains. What is None is taken from the state, if any."""

    source: str  # a file, a folder, a pattern, or - for standard input
    window: object = None
    origin: object = None
    lateness: object = None
    reading: ReadOptions = field(default_factory=ReadOptions)
    scoring: Mapping[str, Any] = field(default_factory=dict)  # only those arguments of `make_settings` that were given
    output: str = "-"
    form: str = "csv"  # of the output: csv or jsonl
    alerts_only: bool = False
    incidents: str | None = None
    incidents_form: str = "csv"
    on_alert: str | None = None
    state: str | None = None
    save_every: float = 30  # seconds
    rotated: Sequence[str] = ()  # patterns
    once: bool = False
    flush: bool = False

    @property
    def closes_at_end(self) -> bool:
        """Whether the open windows are scored on stopping, and not kept for another run."""
        return self.flush or not self.state
