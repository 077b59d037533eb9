import numpy as np
import pytest
from live_helpers import cut, traffic

import anomrank
from anomrank.base.edges import EdgeBatch
from anomrank.live.scorer import LiveScorer, make_timeline
from anomrank.pipeline import pipeline
from anomrank.read.values.buffers import encode


@pytest.mark.parametrize("lateness", [0, 400])
@pytest.mark.parametrize("options", [{}, {"half_life": 3}, {"method": "paper"}])
def test_records_added_while_a_block_is_judged_change_no_score(lateness, options, monkeypatch):
    records = traffic(2)
    want = anomrank.detect(records, 60, **options)
    pieces = [cut(records, start, start + 70) for start in range(0, len(records["time"]), 70)]
    scorer, overlaps = LiveScorer.create(make_timeline(60, None, lateness), **options), []

    def add_next():
        piece = pieces.pop(0)
        scorer.add(EdgeBatch(encode(piece["src"]), encode(piece["dst"]), piece["time"], piece["weight"]))

    def meanwhile(*arguments, find=pipeline.clues_for):
        if pieces:
            overlaps.append(add_next())
        return find(*arguments)

    monkeypatch.setattr(pipeline, "clues_for", meanwhile)
    blocks = []
    while pieces:
        add_next()
        blocks += iter(lambda: scorer.take(1000), None)
    scorer.flush()
    blocks += iter(lambda: scorer.take(1000), None)
    assert len(overlaps) > 10
    for name in ("edges", "score", "alert"):
        assert np.array_equal(np.concatenate([getattr(block.scored, name) for block in blocks]), getattr(want, name))
