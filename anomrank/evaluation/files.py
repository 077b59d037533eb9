"""The small files that come beside a log: known events, and another detector's scores."""

from __future__ import annotations

import csv
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from anomrank.errors import InputError
from anomrank.evaluation.labels import Event, as_event
from anomrank.evaluation.times import grid_of, read_times

if TYPE_CHECKING:
    from anomrank.result import Result


@dataclass(frozen=True)
class ScoreFile:
    """Scores as a file gives them: in window order, or with the `starts` of their windows."""

    path: str
    lines: list[int]
    scores: NDArray[np.float64]
    starts: list[str] | None

    def by_window(self, result: Result, timezone: str | None) -> NDArray[np.float64]:
        """One score for each window of `result`. An empty window that the file leaves out ranks last."""
        if self.starts is None:
            if len(self.scores) != len(result):
                raise InputError(
                    f"{self.path} has {len(self.scores):,} scores, but there are {len(result):,} windows: give one for "
                    "every window from first to last, empty ones too, or add a column named start."
                )
            return self.scores
        grid = grid_of(result)
        times = read_times(self.starts, grid, timezone, self._place)
        window = grid.index(times)
        starts = result.start.view(np.int64) if grid.calendar else result.start
        stray = np.abs(times - starts[window.clip(0, len(result) - 1)]) > grid.width * 1e-6
        if stray.any():
            row = int(stray.argmax())
            raise InputError(
                f"{self._place(row)}: no window starts at {self.starts[row]}. They are {grid.label} wide and start "
                f"from {grid.describe(0)} to {grid.describe(len(result) - 1)}: "
                "check --window, --origin and --timezone."
            )
        rows = np.bincount(window, minlength=len(result))
        if rows.max() > 1:
            row = np.flatnonzero(window == rows.argmax())[1]
            raise InputError(f"{self._place(row)}: a second score for {self.starts[row]}: give one for each window.")
        unscored = np.flatnonzero((rows == 0) & (result.edges > 0))
        if unscored.size:
            raise InputError(
                f"{self.path} has no score for the window that starts at {grid.describe(unscored[0])}: "
                "give one for every window that has records."
            )
        scores = np.full(len(result), -np.inf)
        scores[window] = self.scores
        return scores

    def _place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"


def read_events(path: str) -> list[Event]:
    """One event a line: a time, or its first and last time with a comma between. `#` starts a comment."""
    lines = enumerate((line.partition("#")[0].strip() for line in _lines(path)), 1)
    events = [as_event(line.split(","), f"{path}, line {number}") for number, line in lines if line]
    if not events:
        raise InputError(f"{path} lists no events: write the time of one on each line.")
    return events


def read_scores(path: str) -> ScoreFile:
    """One number a line, or CSV with a column named `score` and perhaps one named `start`."""
    reader = csv.reader(_lines(path))
    rows: dict[int, list[str]] = {}
    try:
        for row in reader:
            if "".join(row).strip():
                rows[reader.line_num] = [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Give the scores as CSV.") from None
    header = ["score"]
    if rows and "score" in (names := [cell.lower() for cell in rows[min(rows)]]):
        header = names
        del rows[min(rows)]
    if not rows:
        raise InputError(f"{path} holds no scores: write one for each window.")
    scores = np.array([_score(row, header, f"{path}, line {line}") for line, row in rows.items()])
    starts = [row[header.index("start")] for row in rows.values()] if "start" in header else None
    return ScoreFile(path, list(rows), scores, starts)


def _score(row: list[str], header: list[str], place: str) -> float:
    layout = "write one number a line, or CSV with a header that names a column score"
    if len(row) != len(header):
        raise InputError(f"{place} has {len(row)} fields instead of {len(header)}: {layout}.")
    cell = row[header.index("score")]
    try:
        score = float(cell)
    except ValueError:
        score = math.nan
    if math.isnan(score):
        raise InputError(f"{place}: {cell[:60]!r} is not a number: {layout}.")
    return score


def _lines(path: str) -> list[str]:
    try:
        with open(path, encoding="utf-8-sig") as file:
            return file.readlines()
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text: save it as plain, uncompressed text.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
