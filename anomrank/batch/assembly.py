"""The steps from sums to a `Result`, shared by one stream, groups and clusters."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank._core.tally import Tally
from anomrank.base.edges import ReadSummary
from anomrank.errors import InputError
from anomrank.pipeline.pipeline import Pipeline
from anomrank.pipeline.settings import Settings
from anomrank.read.lookalikes import lookalike_warning, text_names
from anomrank.result import Result
from anomrank.scoring.book import Book
from anomrank.scoring.edge_scores import EdgeRows, EdgeSink
from anomrank.scoring.scored import Scored
from anomrank.windows.grid import Grid

_NOT_DELETIONS = "If the weights are ratings or signs, count each record as 1 with --weight none (weight='none')"


class Census(NamedTuple):
    """A stream's windows that hold records, in order, and how many each holds."""

    windows: NDArray[np.int64]
    records: NDArray[np.int64]


def score_tally(
    tally: Tally,
    grid: Grid,
    settings: Settings,
    summary: ReadSummary,
    span: tuple[int, int] | None = None,
    edge_sink: EdgeSink | None = None,
) -> Result:
    """`score_stream` for a stream that is all in one tally."""
    tally.seal()
    return score_stream([tally], Census(*tally.windows()), grid, settings, summary, span, edge_sink)


def score_stream(
    stretches: Iterable[Tally],
    census: Census,
    grid: Grid,
    settings: Settings,
    summary: ReadSummary,
    span: tuple[int, int] | None = None,
    edge_sink: EdgeSink | None = None,
) -> Result:
    """The one way from sums to a `Result`: score each window, and join the blocks.

    `stretches` hold the windows of `census` in order, and are emptied. `span` is the first and last window to score,
    where the source sets those apart from its records. Warnings are added to `summary`. Edge scores go to
    `edge_sink` block by block, and are not kept.
    """
    first, last = span or (int(census.windows[0]), int(census.windows[-1]))
    pipeline = Pipeline(settings, atomic=False, edge_scores=edge_sink is not None)
    blocks: list[Scored] = []
    lookalikes = None
    for tally in stretches:
        lookalikes = lookalikes or lookalike_warning(text_names(tally.name_arrays()))
        windows, _ = tally.windows()
        is_last_stretch = windows[-1] == census.windows[-1]
        end = last if is_last_stretch else int(windows[-1])
        try:
            for block in pipeline.finish(tally, windows, first, end + 1 - first):
                if edge_sink and block.edge_scores:
                    edge_sink(EdgeRows(block.edge_scores, grid.starts(first + block.first, len(block)), grid.label))
                blocks.append(block.for_keeping())
        except InputError as error:
            advice = f". {_NOT_DELETIONS}" if "negative weight" in str(error) else ""
            window = grid.describe(first + pipeline.engine.next_window)
            raise InputError(f"in the window at {window}, {error}{advice}") from None
    summary.warnings += filter(None, [lookalikes])
    return _make_result(blocks, pipeline, grid, first, summary)


def _make_result(blocks: list[Scored], pipeline: Pipeline, grid: Grid, first: int, summary: ReadSummary) -> Result:
    """Join consecutive blocks, of a stream whose window 0 is the grid's window `first`."""
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(block, name) for block in blocks])
        for name in ("edges", "score", "score_s", "score_w", "alert", "routine")
    }
    count, judged = len(arrays["edges"]), pipeline.alerts.first_judged
    if judged is None:
        summary.warnings.append(_too_short(count, summary))
    book = Book([block.page() for block in blocks], [len(block) for block in blocks], arrays["edges"])
    return Result(
        start=grid.starts(first + blocks[0].first, count),
        channels={name: np.concatenate([block.channels[name] for block in blocks]) for name in blocks[0].channels},
        method=pipeline.settings.method,
        window=grid.label,
        summary=summary,
        warmup=count if judged is None else max(judged - blocks[0].first, 0),
        explainer=book,
        leaders=book.leaders,
        **arrays,
    )


def _too_short(windows: int, summary: ReadSummary) -> str:
    held = f"all {windows:,} of its windows fall" if windows > 1 else "its one window falls"
    advice = "Give a narrower --window, a shorter --warmup or more data."
    if summary.out_of_range:
        advice = "Nothing outside --since and --until is learnt from, so start well before the time that interests you."
    return f"The stream is too short to judge: {held} in the warm-up, which is scored but raises no alerts. {advice}"
