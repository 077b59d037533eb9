"""What a score is put down to: a window's findings, and the incidents that they make over time."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from anomrank.base.text import visible

Severity: TypeAlias = Literal["none", "low", "medium", "high"]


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


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One separate thing that happened in a window.

    Attributes:
        pattern: what it looks like, such as "scan", "flood" or "chain". Later releases may add patterns.
        score: about what the window would score if this were all that happened in it.
        severity: how far that is over the window's alert limit; "none" unless `alert`.
        alert: whether this raises an alert on its own.
        routine: whether it recurs at about this time and size, and so raises none.
        source, target: the sender and the receiver; None where there are several.
        sources, targets: the number of senders and of receivers.
        amount: the weight that moved, or None for a pattern that is counted in peers alone.
        unit: of `amount` and the edges' weights: "records", "connections", "packets", "bytes", or "" if unknown.
        span: the number of windows, ending with this one, over which the evidence was added up.
        nodes: who did it, the actor first.
        edges: the most telling edges.
    """

    pattern: str
    score: float
    severity: Severity
    alert: bool
    routine: bool
    source: str | int | None
    target: str | int | None
    sources: int
    targets: int
    amount: float | None
    unit: str
    span: int
    nodes: tuple[NodeEvidence, ...]
    edges: tuple[EdgeEvidence, ...]
    sentence: str

    def __str__(self) -> str:
        return visible(self.sentence)


@dataclass(frozen=True)
class Explanation:
    """The kind of change, who made it and over which edges, strongest first. `kind` is "none" if nothing moved.

    `findings` has one entry for each separate thing in the window, and `sentence` is that of the first.
    """

    kind: Literal["structure", "weight", "both", "none"]
    nodes: tuple[NodeEvidence, ...]
    edges: tuple[EdgeEvidence, ...]
    sentence: str
    findings: tuple[Finding, ...] = ()

    def __str__(self) -> str:
        return visible(self.sentence)


@dataclass(frozen=True, kw_only=True)
class Incident:
    """One actor's alerting findings over time. From `score` to `edges`, the fields are those of the worst of them.

    Attributes:
        id: ten letters, made from its group, its first window and its actor, and so the same in every run.
        group: with `by=`, the key of its group. Otherwise None.
        start, end: when it began, and when its last window ended. A slow pattern begins before its first alert.
        first, last, peak: its first, last and worst alerting window, counted in its own stream or group.
        peak_start: when the worst window began.
        windows: the number of windows in which it alerted.
        total: the weight that moved in all of those, or None for a pattern that is counted in peers alone.
        findings: the worst finding of each pattern, source and target, worst first; eight at most.
    """

    id: str
    group: str | int | None
    start: Any
    end: Any
    first: int
    last: int
    peak: int
    peak_start: Any
    windows: int
    total: float | None
    findings: tuple[Finding, ...]
    sentence: str
    score: float
    severity: Severity
    pattern: str
    source: str | int | None
    target: str | int | None
    sources: int
    targets: int
    amount: float | None
    unit: str
    nodes: tuple[NodeEvidence, ...]
    edges: tuple[EdgeEvidence, ...]

    def __str__(self) -> str:
        return visible(self.sentence)


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What the records of an incident hold. None of it has a part in any score.

    Attributes:
        records: how many there are.
        bytes, bytes_back: the bytes that they carried, and those of the replies; None if the log does not say.
        ports, protocols: the records of each destination port and protocol, commonest first; empty if it does not say.
        edges: a `pyarrow.Table` of every `src` and `dst` with its `records`, and its `weight`, `bytes` and `bytes_back`
            where the log has them. The largest comes first.
        command: the `anomrank records` command that prints them, quoted for a POSIX shell; None for a table in memory.
    """

    records: int
    bytes: int | None
    bytes_back: int | None
    ports: dict[int | str, int]
    protocols: dict[str, int]
    edges: Any = field(repr=False)
    command: str | None
