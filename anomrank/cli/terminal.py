"""Notes, progress and tables. On a terminal they go through rich; elsewhere they are plain and rich is not imported."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO, TypeAlias

from anomrank.base.text import aligned, visible

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.text import Text

    from anomrank.base.edges import ReadSummary
    from anomrank.result import Result

Cell: TypeAlias = str | tuple[str, str]  # text, or text and its rich style

_LABEL_WIDTH = 8
_BAD_ROWS_SHOWN = 3
_ROOM_FOR_ALL_COLUMNS = 150
_ROOM_FOR_A_TABLE = 72
_KIND_STYLES = {"structure": "blue", "weight": "yellow", "both": "magenta"}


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
    note("Records", digest.record_counts(summary))
    for assumption in summary.assumptions:
        note("Assumed", assumption)
    shown = summary.bad_rows[:_BAD_ROWS_SHOWN]
    for row in shown:
        note("Skipped", row)
    if shown and summary.skipped > len(shown):
        note("Skipped", f"and {summary.skipped - len(shown):,} more")
    for warning in summary.warnings:
        note("Warning", warning, "yellow")


def show_verdict(result: Result) -> None:
    """Say how much was scored and how much was found."""
    from anomrank.report import digest

    note("Scored", f"{digest.extent(result)}, {digest.period(result)}")
    note("Found", digest.verdict(result), "bold red" if result.alert.any() else "bold")


def show_top(result: Result, k: int, stream: TextIO) -> None:
    """The table of the `k` highest-scoring windows, in as many columns as there is room for."""
    from anomrank.report import digest

    top = digest.highlights(result, k)
    if not top:
        return
    when = digest.time_heading(result)
    rows: list[list[Cell]] = [
        [
            row.time,
            (row.score, "bold"),
            (row.status, "bold red" if row.status == "alert" else "dim"),
            (row.kind, _KIND_STYLES.get(row.kind, "dim")),
            (", ".join(row.nodes), "cyan"),
            row.sentence,
        ]
        for row in top
    ]
    if not stream.isatty() or _console(stream).width >= _ROOM_FOR_ALL_COLUMNS:
        header = [when, "Score", "Alert", "Kind", "Leading nodes", "What happened"]
        if result.groups:
            header, rows = ["Group", *header], [[row.group, *cells] for row, cells in zip(top, rows, strict=True)]
        show_table(header, rows, right={header.index("Score")}, stream=stream)
        return
    from rich.text import Text

    if result.groups:  # there is no room for one more column
        for row, cells in zip(top, rows, strict=True):
            cells[4] = (f"{row.group}: {', '.join(row.nodes)}", "cyan")
    gap, below = "  ", "\n"
    stacked: list[list[Text]] = [
        [
            Text.assemble(time, below, kind),
            Text.assemble(score, below, status),
            Text.assemble(nodes, below, sentence),
        ]
        for time, score, status, kind, nodes, sentence in rows
    ]
    if _console(stream).width >= _ROOM_FOR_A_TABLE:
        _print_table([when, "Score", "Who, and what happened"], stacked, {1}, stream)
        return
    for time, score, status, kind, nodes, sentence in rows:
        _print(stream, Text.assemble(below, time, gap, score, gap, status, gap, kind, below, nodes, below, sentence))


def show_table(
    header: Sequence[str], rows: Sequence[Sequence[Cell]], *, right: Collection[int] = (), stream: TextIO | None = None
) -> None:
    """A table, by default on standard output. The columns numbered in `right` are aligned right."""
    stream = stream or sys.stdout
    cells = [[(visible(c), "") if isinstance(c, str) else (visible(c[0]), c[1]) for c in row] for row in rows]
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
    if any("\n" in cell.plain for row in rows for cell in row) or console.measure(table).maximum >= console.width:
        table.leading = 1  # rows of several lines would run together
    _print(stream, table)


def _print(stream: TextIO, content: RenderableType) -> None:
    _console(stream).print(content)


def _console(stream: TextIO) -> Console:
    from rich.console import Console

    return Console(file=stream, markup=False, emoji=False, highlight=False)
