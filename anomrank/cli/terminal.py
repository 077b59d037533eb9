"""Notes, progress and tables. On a terminal they go through rich; elsewhere they are plain and rich is not imported."""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO, TypeAlias

from anomrank.base.text import aligned, count, visible

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.text import Text

    from anomrank.base.edges import ReadSummary
    from anomrank.result import Result

Cell: TypeAlias = str | tuple[str, str]  # text, or text and its rich style

_LABEL_WIDTH = 8
_BAD_ROWS_SHOWN = 3
_NARROWEST = 20
_VERDICT_STYLES = {"high": "bold red", "medium": "bold yellow"}


def note(label: str, text: str, style: str = "") -> None:
    """A labelled line on standard error."""
    if not sys.stderr.isatty():
        print(f"{label:<{_LABEL_WIDTH}} {visible(text)}", file=sys.stderr)
        return
    from rich.table import Table
    from rich.text import Text

    line = Table.grid(padding=(0, 1))
    line.add_column(width=_LABEL_WIDTH, no_wrap=True)
    line.add_column(overflow="fold")
    line.add_row(Text(label, style or "dim"), Text(visible(text), style))
    _print(sys.stderr, line)


@contextmanager
def progress_bar(label: str = "Scoring") -> Iterator[Callable[[int, int | None], None] | None]:
    """A callback for bytes done and bytes in all, which draws a bar while the block runs; None off a terminal."""
    if not sys.stderr.isatty() or not (console := _console(sys.stderr)).is_interactive:
        yield None
        return
    from rich.progress import BarColumn, DownloadColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    columns = (f"{label:<{_LABEL_WIDTH}}", BarColumn(), TaskProgressColumn(), DownloadColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def show_summary(summary: ReadSummary) -> None:
    """Say what was read, assumed and skipped."""
    from anomrank.report import digest

    note("Read", f"{digest.source_name(summary)} ({summary.format})")
    if summary.columns:
        note("Columns", digest.columns_used(summary))
    if summary.first_record:
        note("First", summary.first_record)
    note("Records", digest.record_counts(summary))
    show_doubts(summary)


def show_doubts(summary: ReadSummary) -> None:
    for assumption in summary.assumptions:
        note("Assumed", assumption)
    shown = summary.bad_rows[:_BAD_ROWS_SHOWN]
    for row in shown:
        note("Skipped", row)
    if shown and summary.skipped > len(shown):
        note("Skipped", f"and {summary.skipped - len(shown):,} more")
    for warning in summary.warnings:
        note("Warning", warning, "yellow")


def show_verdict(result: Result, *, with_incidents: bool = True) -> None:
    """Say how much was scored and how much was found. Counting the incidents means forming them, which takes time."""
    from anomrank.report import digest

    note("Scored", f"{digest.extent(result)}, {digest.period(result)}")
    if with_incidents or not result.alert.any():
        note("Found", digest.verdict(result), _VERDICT_STYLES.get(digest.severity(result), "bold"))
    else:
        note("Found", f"Alerts in {count(int(result.alert.sum()), 'window')}", "bold")


def show_line(pieces: Sequence[Cell], stream: TextIO) -> None:
    """One line that only the terminal itself wraps, so that it can be copied whole."""
    styled = _inert(pieces)
    if not stream.isatty():
        print("".join(text for text, _ in styled), file=stream, flush=True)
        return
    from rich.text import Text

    _console(stream).print(Text.assemble(*styled), soft_wrap=True)


def show_paragraph(text: str, indent: int, stream: TextIO, style: str = "") -> None:
    """Indented text, which a terminal gets wrapped between words."""
    width = max(_console(stream).width - indent, _NARROWEST) if stream.isatty() else sys.maxsize
    for line in textwrap.wrap(visible(text), width, break_on_hyphens=False):
        show_line([" " * indent, (line, style)], stream)


def _inert(cells: Sequence[Cell]) -> list[tuple[str, str]]:
    return [(visible(cell), "") if isinstance(cell, str) else (visible(cell[0]), cell[1]) for cell in cells]


def show_table(
    header: Sequence[str], rows: Sequence[Sequence[Cell]], *, right: Collection[int] = (), stream: TextIO | None = None
) -> None:
    """A table, by default on standard output. The columns numbered in `right` are aligned right."""
    stream = stream or sys.stdout
    cells = [_inert(row) for row in rows]
    if not stream.isatty():
        print(aligned([header, *([text for text, _ in row] for row in cells)], right), file=stream, flush=True)
        return
    from rich.text import Text

    _print_table(header, [[Text(*cell) for cell in row] for row in cells], right, stream)


def _print_table(header: Sequence[str], rows: Sequence[Sequence[Text]], right: Collection[int], stream: TextIO) -> None:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, border_style="dim")
    for column, name in enumerate(header):
        table.add_column(Text(name), justify="right" if column in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console = _console(stream)
    if console.measure(table).maximum >= console.width:
        table.leading = 1  # rows of several lines would run together
    _print(stream, table)


def _print(stream: TextIO, content: RenderableType) -> None:
    _console(stream).print(content)


def _console(stream: TextIO) -> Console:
    from rich.console import Console

    return Console(file=stream, markup=False, emoji=False, highlight=False)
