"""What reading takes and gives: options in, batches of edges and a summary out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Ids

BAD_ROWS_KEPT = 10


@dataclass(frozen=True)
class EdgeBatch:
    """Consecutive records of a source, as contiguous columns of equal length."""

    src: Ids
    dst: Ids
    time: NDArray[np.int64] | NDArray[np.float64]  # microseconds since 1970 UTC, or the column's own numbers
    weight: NDArray[np.float64] | None = None  # finite; negative deletes
    label: NDArray[np.bool_] | None = None  # True is an attack
    group: Ids | None = None
    copies: NDArray[np.int64] | None = None  # if folded: how many identical records each row stands for

    def __len__(self) -> int:
        return len(self.time)

    @property
    def records(self) -> int:
        return len(self) if self.copies is None else int(self.copies.sum())


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about the input. A column is given by name, or by position from 0."""

    src: str | int | None = None
    dst: str | int | None = None
    time: str | int | None = None
    weight: str | int | None = None
    label: str | int | None = None
    by: str | int | None = None
    columns: Sequence[str] | str | None = None
    time_format: str | None = None
    timezone: str | None = None
    skip_bad_rows: bool = False
    since: object = None
    until: object = None  # the first time that is left out
    ignore: object = None  # see read/ignoring.py
    pattern: str | None = None
    literal_names: bool = False
    trust_guesses: bool = False  # no option of the user's: the columns were accepted before, so doubts are no errors


# The options of every command and function that reads a log. Only some of those take labels or groups.
READING_OPTIONS = tuple(
    option.name for option in fields(ReadOptions) if option.name not in ("label", "by", "trust_guesses")
)
# Those that say what a row means, and not which rows count. A watcher keeps them from one run to the next.
LAYOUT_OPTIONS = tuple(name for name in READING_OPTIONS if name not in ("skip_bad_rows", "since", "until", "ignore"))


@dataclass
class ReadSummary:
    """What was read and assumed. `records` is always `scored + skipped + passed_over + out_of_range + ignored`."""

    files: list[str] = field(default_factory=list)
    format: str = ""
    columns: dict[str, str] = field(default_factory=dict)  # role -> column
    records: int = 0
    scored: int = 0
    skipped: int = 0  # bad rows
    passed_over: int = 0  # rows that the format defines as no edge
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    bad_rows: list[str] = field(default_factory=list)  # the first few, with file and line
    out_of_range: int = 0  # records before `since` or from `until` on, and strays that were left out
    ignored: int = 0  # records in the range that match an ignore rule
    timezone: str | None = None  # as the option gave it
    day_zone: str | None = None  # the zone at whose midnights the windows start, with `origin="midnight"`
    first_record: str = ""  # as it was understood, such as "a → b at 2024-01-31 09:00:00 UTC"

    def restart(self) -> None:
        """Forget the counts, before another pass."""
        self.records = self.scored = self.skipped = self.passed_over = self.out_of_range = self.ignored = 0
        self.bad_rows = []

    def add(self, later: ReadSummary) -> None:
        """Count in the rows that another process read."""
        self.first_record = self.first_record or later.first_record
        self.records += later.records
        self.scored += later.scored
        self.skipped += later.skipped
        self.passed_over += later.passed_over
        self.out_of_range += later.out_of_range
        self.ignored += later.ignored
        self.bad_rows += later.bad_rows[: BAD_ROWS_KEPT - len(self.bad_rows)]
        self.warnings += [warning for warning in later.warnings if warning not in self.warnings]
