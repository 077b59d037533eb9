"""What a watcher says about its run: each thing once, and running counts no more than once a minute."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

from anomrank.live.graphs import Graphs
from anomrank.read.follow.intake import Intake

Note: TypeAlias = Callable[[str, str], None]  # takes a label, such as Reading or Warning, and a text

WARNING = "Warning"

_SECONDS_BETWEEN_COUNTS = 60
_EXAMPLE = re.compile(", (?:such as|as '|from ')")  # each file makes the same remark with an example of its own


def warner(note: Note) -> Callable[[str], None]:
    return partial(note, WARNING)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


class _Counts(NamedTuple):
    late: int
    strays: int
    skipped: int


class Notes:
    def __init__(self, note: Note, graphs: Graphs, intake: Intake) -> None:
        self.say = note
        self.warn = warner(note)
        self.alerts = self.incidents = 0  # in this run
        self._graphs = graphs
        self._intake = intake
        self._said: set[str] = set()
        self._reported = self._counts()
        self._reported_at = -math.inf
        self._windows_before = graphs.windows_scored

    def update(self, *, last: bool = False) -> None:
        layout, summary = self._intake.layout, self._intake.summary
        if layout and summary.records:
            self._once("Reading", f"{self._intake.name} ({layout.format})", key=layout.format)
            self._once("Columns", ", ".join(f"{role} = {column}" for role, column in layout.describe_columns().items()))
            if summary.first_record:
                self._once("First", summary.first_record)
            for assumption in (*layout.assumptions, *summary.assumptions):
                self._once("Assumed", assumption, key=_EXAMPLE.split(assumption)[0])
            for warning in (*layout.warnings, *summary.warnings):
                self._once(WARNING, warning, key=_EXAMPLE.split(warning)[0])
            summary.assumptions.clear()
            summary.warnings.clear()
        for notice in self._graphs.take_notices():
            self.warn(notice)
        is_due = last or time.monotonic() >= self._reported_at + _SECONDS_BETWEEN_COUNTS
        if is_due and self._counts() != self._reported:
            self._report_counts()

    def farewell(self, state: str | None) -> None:
        summary = self._intake.summary
        scorers = self._graphs.scorers.values()
        parts = {"scored": summary.scored, "skipped": summary.skipped, "passed over": summary.passed_over}
        parts |= {"out of range": summary.out_of_range, "ignored": summary.ignored}
        shares = (f"{count:,} {what}" for what, count in parts.items() if count)
        self.say("Records", ", ".join([f"{summary.records:,} read", *shares]))
        windows = counted(self._graphs.windows_scored - self._windows_before, "window")
        groups = f" in {counted(len(scorers), 'group')}" if self._graphs.groups else ""
        self.say("Closed", f"{windows}{groups}, {counted(self.alerts, 'alert')}, {counted(self.incidents, 'incident')}")
        if self._graphs.windows_scored and all(scorer.pipeline.alerts.first_judged is None for scorer in scorers):
            self.warn("Every window so far falls in the warm-up, so none could raise an alert.")
        if state:
            records = sum(scorer.waiting for scorer in scorers)
            waiting = f", with {counted(records, 'record')} in open windows (--flush closes them)" if records else ""
            self.say("Saved", state + waiting)

    def _counts(self) -> _Counts:
        return _Counts(self._graphs.total("late"), self._graphs.total("strays"), self._intake.summary.skipped)

    def _report_counts(self) -> None:
        total = self._counts()
        new = _Counts(*(now - before for now, before in zip(total, self._reported, strict=True)))
        if new.late > 0:
            self.warn(
                f"{counted(new.late, 'late record')} ({total.late:,} in all) counted in the newest window instead;"
                " --lateness keeps windows open longer."
            )
        if new.strays > 0:
            self.warn(
                f"{counted(new.strays, 'stray record')} ({total.strays:,} in all), dated far ahead of the rest or apart"
                " from them, counted in the newest window instead; check the clock that dates them."
            )
        bad_rows = self._intake.summary.bad_rows
        if new.skipped:
            self.say("Skipped", counted(new.skipped, "bad row") + (f", such as {bad_rows[0]}" if bad_rows else ""))
        bad_rows.clear()
        self._reported = total
        self._reported_at = time.monotonic()

    def _once(self, label: str, text: str, key: str | None = None) -> None:
        if (key or text) not in self._said:
            self._said.add(key or text)
            self.say(label, text)
