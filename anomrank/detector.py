"""The online detector: one window in, one verdict out."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from anomrank.base.checkpoint import Checkpoint, Path, decode, encode, read_checkpoint, write_checkpoint
from anomrank.base.ids import Name
from anomrank.explanation import Explanation
from anomrank.graph import GraphView, tally_window
from anomrank.pipeline.pipeline import Pipeline
from anomrank.pipeline.saving import pipeline_checkpoint, restore_pipeline
from anomrank.pipeline.settings import make_settings
from anomrank.scoring.changes import FORWARD_S, FORWARD_W
from anomrank.scoring.scored import Scored
from anomrank.scoring.units import NO_TERMS, RECORDS, UNKNOWN, Terms

_ONLY_WINDOW = np.zeros(1, np.int64)


@dataclass(frozen=True)
class Verdict:
    """One window's row of a `Result`. While `warming_up`, alerts are held back."""

    score: float
    score_s: float
    score_w: float
    alert: bool
    edges: int
    warming_up: bool
    channels: dict[str, float] = field(repr=False)
    _scored: Scored = field(repr=False, compare=False)
    _terms: Terms = field(default=NO_TERMS, repr=False, compare=False, kw_only=True)

    @property
    def routine(self) -> bool:
        """Whether what stands out most recurs at about this time and size, and so raised no alert."""
        return bool(self._scored.routine[0])

    def explain(self) -> Explanation:
        """What the score is put down to."""
        return self._scored.explain(0, self._terms)


def verdict_fields(scored: Scored, pipeline: Pipeline, terms: Terms = NO_TERMS) -> dict[str, Any]:
    """For the single window that the pipeline has just scored."""
    return {
        "score": scored.score.item(0),
        "score_s": scored.score_s.item(0),
        "score_w": scored.score_w.item(0),
        "alert": scored.alert.item(0),
        "edges": scored.edges.item(0),
        "warming_up": pipeline.alerts.first_judged is None,
        "channels": {name: channel.item(0) for name, channel in scored.channels.items()},
        "_scored": scored,
        "_terms": terms,
    }


class Detector:
    """Scores a changing graph one window at a time. It may be shared between threads, pickled and copied.

    The options are those of `detect`; `warmup` and `half_life` count windows.

    >>> detector = Detector()
    >>> for _ in range(50):
    ...     verdict = detector.update(["a", "b"], ["b", "c"])
    >>> verdict = detector.update(["a"] * 40, [f"host{i}" for i in range(40)])
    >>> verdict.alert, verdict.explain().sentence
    (True, 'a contacted 40 new nodes; it contacts 1 on average.')
    """

    def __init__(
        self,
        *,
        method: str | None = None,
        warmup: int | None = None,
        alert_rate: float = 0.01,
        damping: float = 0.5,
        tolerance: float | None = None,
        half_life: float | None = None,
        directed: bool = True,
    ) -> None:
        self._pipeline = Pipeline(
            make_settings(
                method=method,
                warmup=warmup,
                alert_rate=alert_rate,
                damping=damping,
                tolerance=tolerance,
                half_life=half_life,
                directed=directed,
            )
        )
        self._lock = threading.RLock()

    def update(self, src: Any, dst: Any, weight: Any = None) -> Verdict:
        """Take in the next window's edges, which may be none. A negative weight deletes.

        All or nothing: after an `InputError`, a `MemoryError` or Ctrl-C the detector is as it was.
        """
        tally = tally_window(src, dst, weight)
        with self._lock:
            done = self._pipeline.windows_done
            scored = self._pipeline.advance(tally, _ONLY_WINDOW, -done, done + 1)
            return Verdict(**verdict_fields(scored, self._pipeline, Terms(RECORDS if weight is None else UNKNOWN)))

    def node_scores(self) -> tuple[list[Name], NDArray[np.float64], NDArray[np.float64]]:
        """Every node's name, ScoreS and ScoreW. Each score sums to 1; ScoreW is all zero if there is no edge."""
        with self._lock:
            engine = self._pipeline.engine
            present = np.flatnonzero(engine.present())
            names, s, w = engine.names(present), engine.scores(FORWARD_S)[present], engine.scores(FORWARD_W)[present]
        return names, s / (s.sum() or 1), w / (w.sum() or 1)

    @property
    def graph(self) -> GraphView:
        """The graph so far, read-only: `detector.graph[u][v]` is the weight of the edge from u to v."""
        return GraphView(self._pipeline.engine, self._lock, self._pipeline.settings.directed)

    def save(self, path: Path) -> None:
        """Write a checkpoint. If that fails, a file already at `path` is as it was."""
        with self._lock:
            write_checkpoint(path, pipeline_checkpoint("detector", self._pipeline))

    @classmethod
    def load(cls, path: Path) -> Self:
        """The detector that `save` wrote. It goes on as the original would, to the bit. Loading runs no code."""
        detector = cls.__new__(cls)
        detector._restore(read_checkpoint(path), str(path))
        return detector

    def __getstate__(self) -> bytes:
        with self._lock:
            return b"".join(encode(pipeline_checkpoint("detector", self._pipeline)))

    def __setstate__(self, state: bytes) -> None:
        self._restore(decode(state, "the pickled detector"), "the pickled detector")

    def _restore(self, checkpoint: Checkpoint, name: str) -> None:
        self._pipeline, self._lock = restore_pipeline("detector", checkpoint, name), threading.RLock()

    def __repr__(self) -> str:
        method, windows = self._pipeline.settings.method, self._pipeline.windows_done
        return f"<Detector, {method} method: {windows:,} windows, {len(self.graph):,} nodes>"
