"""Joins graph, propagation, scoring and alerts. Batch, online and live use all go through here, so they agree."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank._core.engine import Engine, Pages
from anomrank._core.tally import Tally
from anomrank.base.interrupts import interrupts_held
from anomrank.errors import AnomRankError, InputError
from anomrank.pipeline.relay import Relay
from anomrank.pipeline.settings import Settings
from anomrank.scoring.changes import Changes, Method, State
from anomrank.scoring.deferred import clues_for
from anomrank.scoring.edge_scores import score_edges
from anomrank.scoring.paper import PaperMethod
from anomrank.scoring.robust import RobustMethod
from anomrank.scoring.scored import Scored

_BLOCK_ROWS = 1 << 15  # enough to spread NumPy's cost per call, few enough to stay in the cache
_MOST_BLOCK_ROWS = 1 << 17  # a long run has larger blocks,
_LEAST_BLOCKS = 16  # as long as there are enough of them to keep all threads busy
_BLOCK_WINDOWS = 1 << 20


class _Block(NamedTuple):
    """The windows from `first` up to `stop`, and what they did to the graph."""

    first: int
    stop: int
    ledger: Pages


class Pipeline:
    """Scores windows in order, numbered from 0. It serves one thread at a time.

    Records come in a `Tally`, with `windows`, the sorted numbers of its windows that are still to be scored, and
    `origin`, the tally's number for window 0. Windows leave the tally as they are scored.
    """

    def __init__(self, settings: Settings, *, atomic: bool = True, edge_scores: bool = False) -> None:
        """Without `atomic` it is faster, but of no use after an error. `edge_scores` adds those to each block."""
        self.settings = settings
        self._edge_scores = edge_scores
        self.method: Method = PaperMethod() if settings.method == "paper" else RobustMethod(settings.half_life)
        self.alerts = self.method.alert_rule(settings.alert_rate, settings.warmup)
        self.engine = Engine(
            directed=settings.directed,
            lanes=[lane if settings.directed else lane % 2 for lane in self.method.lanes],
            evidence=True,
            dense=self.method.dense,
            atomic=atomic,
            damping=settings.damping,
            tolerance=settings.tolerance,
            half_life=settings.half_life or 0,
        )
        self.windows_done = 0
        self._broken = False

    def advance(self, tally: Tally, windows: NDArray[np.int64], origin: int, stop: int) -> Scored:
        """Score the next block: at least one window, and none from `stop` on.

        A window that deletes too much is an InputError when it is the next, and changes nothing. If the block is one
        window, the same holds for every other error, and for Ctrl-C.
        """
        self._check_whole()
        try:
            try:
                self._run(tally, windows, origin, stop)
            except InputError:
                if self.engine.next_window == self.windows_done:
                    raise
            with interrupts_held() as interrupted:
                scored = self._judge_or_undo(interrupted)
                self._commit(tally, windows, origin)
                self._expire()
        except BaseException:
            self.engine.rollback()  # nothing is open if the block was committed
            raise
        return scored

    def finish(self, tally: Tally, windows: NDArray[np.int64], origin: int, stop: int) -> Iterator[Scored]:
        """Score every window up to `stop`. While one block changes the graph, those before are gathered and judged."""
        rows = 0 if self.method.dense else min(tally.rows // _LEAST_BLOCKS, _MOST_BLOCK_ROWS)
        with Relay(self._changes_of, self._judge) as relay:
            while self.windows_done < stop:
                self._run(tally, windows, origin, stop, rows)
                block = self._take_block()
                windows = self._commit(tally, windows, origin)
                if self.windows_done < stop and not self.engine.expiry_due:
                    yield from map(self._named, relay.start(block))
                else:
                    yield from map(self._named, relay.drain(block))
                    self._expire()

    def _run(self, tally: Tally, windows: NDArray[np.int64], origin: int, stop: int, rows: int = 0) -> None:
        self.engine.run(tally, windows, origin, min(stop, self.windows_done + _BLOCK_WINDOWS), max(rows, _BLOCK_ROWS))

    def _take_block(self) -> _Block:
        return _Block(self.windows_done, self.engine.next_window, self.engine.take_ledger())

    def _changes_of(self, block: _Block) -> Changes:
        steps, pairs, senders, receivers, signs, members, dense_s, dense_w = self.engine.evidence_of(block.ledger)
        count = block.stop - block.first
        return Changes(block.first, count, steps, pairs, senders, receivers, signs, members, (dense_s, dense_w))

    def _judge_block(self) -> Scored:
        return self._named(self._judge(self._changes_of(self._take_block())))

    def _judge_or_undo(self, interrupted: list[int]) -> Scored:
        if self.engine.next_window > self.windows_done + 1:  # the engine can take back only its last window
            self._broken = True
            scored = self._judge_block()
            self._broken = False
            return scored
        undo_method, undo_alerts = self.method.savepoint(), self.alerts.savepoint()
        try:
            scored = self._judge_block()
            if interrupted:
                interrupted.clear()
                raise KeyboardInterrupt
        except BaseException:
            undo_method()
            undo_alerts()
            raise
        return scored

    def _judge(self, changes: Changes) -> Scored:
        judgement, busy = self.method.judge(changes), changes.busy
        score = np.maximum(judgement.score_s, judgement.score_w)
        learnt_from = score[busy] if judgement.fresh_scores is None else judgement.fresh_scores
        limits = self.alerts.judge(changes.steps["window"], learnt_from)
        edges = np.zeros(changes.count, np.int64)
        edges[busy] = changes.steps["records"]
        alert = np.zeros(changes.count, bool)
        alert[busy] = score[busy] > limits
        clues = clues_for(changes, judgement, limits, self.settings.directed)
        return Scored(
            first=changes.first,
            edges=edges,
            score=score,
            score_s=judgement.score_s,
            score_w=judgement.score_w,
            alert=alert,
            channels=judgement.channels,
            clues=clues,
            edge_scores=score_edges(changes, judgement, self.settings.directed) if self._edge_scores else None,
        )

    def _named(self, scored: Scored) -> Scored:
        scored.learn_names(self.engine.names)
        return scored

    def _commit(self, tally: Tally, windows: NDArray[np.int64], origin: int) -> NDArray[np.int64]:
        self.engine.commit()
        self.windows_done = self.engine.next_window
        done = windows.searchsorted(origin + self.windows_done)
        tally.drop(windows[:done])
        return windows[done:]

    def _expire(self) -> None:
        while self.engine.expire():
            self.method.forget(self.engine.present(), self.engine.scores)

    def _check_whole(self) -> None:
        if self._broken:
            raise AnomRankError("an earlier failure left this detector half updated; start again from a checkpoint")

    def state(self) -> State:
        """The logical state as flat, one-dimensional arrays. With the settings it is all that `restore` needs."""
        self._check_whole()
        if self.engine.next_window != self.windows_done:
            raise AnomRankError("an update was interrupted; let one finish before saving")
        parts = {"graph": self.engine.state(), "method": self.method.state(), "alerts": self.alerts.state()}
        return {f"{part}.{name}": values for part, state in parts.items() for name, values in state.items()}

    @classmethod
    def restore(cls, settings: Settings, state: Mapping[str, NDArray[Any]]) -> Pipeline:
        """A ValueError or KeyError says that the arrays, which are not trusted, do not fit together."""

        def part(prefix: str) -> State:
            return {name.removeprefix(prefix): values for name, values in state.items() if name.startswith(prefix)}

        pipeline = cls(settings)
        pipeline.engine.restore(part("graph."))
        pipeline.method.restore(part("method."), pipeline.engine.id_count)
        pipeline.alerts.restore(part("alerts."))
        pipeline.windows_done = pipeline.engine.next_window
        return pipeline
