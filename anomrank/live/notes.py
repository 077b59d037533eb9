"""What `watch` says on standard error: each thing once, and running counts no more than once a minute."""

from __future__ import annotations

import math
import time

from anomrank.cli.terminal import note
from anomrank.live.scorer import LiveScorer
from anomrank.read.follow.text import TextFollower

_SECONDS_BETWEEN_COUNTS = 60


def warn(text: str) -> None:
    note("Warning", text, "yellow")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


class Notes:
    def __init__(self, scorer: LiveScorer, text: TextFollower) -> None:
        self._scorer, self._text = scorer, text
        self._said: set[str] = set()
        self._counts, self._counted_at = self._totals(), -math.inf
        self._windows_before, self.alerts = scorer.pipeline.clock, 0

    def update(self, name: str, *, last: bool = False) -> None:
        timeline, layout, summary = self._scorer.timeline, self._text.layout, self._text.summary
        if layout and summary.records:
            self._once("Reading", f"{name} ({layout.format})", key=layout.format)
            self._once("Columns", ", ".join(f"{role} = {column}" for role, column in layout.describe_columns().items()))
            for assumption in layout.assumptions:
                self._once("Assumed", assumption)
            for warning in (*layout.warnings, *summary.warnings):
                self._once("Warning", warning, key=warning.partition(", such as")[0])
            summary.warnings.clear()
        while timeline.notices:
            warn(timeline.notices.pop(0))
        if self._totals() != self._counts and (last or time.monotonic() >= self._counted_at + _SECONDS_BETWEEN_COUNTS):
            self._report_counts()

    def farewell(self, state: str | None) -> None:
        summary, scorer = self._text.summary, self._scorer
        parts = {"scored": summary.scored, "skipped": summary.skipped, "passed over": summary.passed_over}
        note("Records", ", ".join([f"{summary.records:,} read", *(f"{n:,} {what}" for what, n in parts.items() if n)]))
        windows = counted(scorer.pipeline.clock - self._windows_before, "window")
        note("Closed", f"{windows}, {counted(self.alerts, 'alert')}")
        if scorer.pipeline.clock and scorer.pipeline.alerts.first_judged is None:
            warn("Every window so far falls in the warm-up, so none could raise an alert.")
        if state:
            waiting = f", with {counted(scorer.waiting, 'record')} in open windows (--flush closes them)"
            note("Saved", state + waiting * bool(scorer.waiting))

    def _totals(self) -> tuple[int, int, int]:
        return self._scorer.timeline.late, self._scorer.timeline.strays, self._text.summary.skipped

    def _report_counts(self) -> None:
        totals, rows = self._totals(), self._text.summary.bad_rows
        late, strays, skipped = (now - before for now, before in zip(totals, self._counts, strict=True))
        if late > 0:
            warn(
                f"{counted(late, 'late record')} ({totals[0]:,} in all) counted in the newest window instead;"
                " --lateness keeps windows open longer."
            )
        if strays > 0:
            warn(
                f"{counted(strays, 'stray record')} ({totals[1]:,} in all), dated far ahead of the rest or apart from"
                " them, counted in the newest window instead; check the clock that dates them."
            )
        if skipped:
            note("Skipped", counted(skipped, "bad row") + (f", such as {rows[0]}" if rows else ""))
        rows.clear()
        self._counts, self._counted_at = totals, time.monotonic()

    def _once(self, label: str, text: str, key: str | None = None) -> None:
        if (key or text) not in self._said:
            self._said.add(key or text)
            note(label, text, "yellow" if label == "Warning" else "")
