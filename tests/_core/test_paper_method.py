import numpy as np
import pytest
from exact import ExactGraph, paper_channels, random_window

from anomrank import Detector


@pytest.mark.parametrize("directed", [True, False])
def test_channels_match_the_definition(directed):
    rng, exact = np.random.default_rng(5), ExactGraph(directed)
    detector = Detector(method="paper", tolerance=1e-12, directed=directed)
    history, verdicts = [], []
    for step in range(150):
        quiet = 8 < step < 12 or 30 < step < 140
        window = ([], [], []) if quiet else random_window(rng, exact, 10 + step, 15, 0.1)
        verdicts.append(detector.update(*window)), exact.update(*window)
        history.append(history[-1] if quiet else exact.scores(list(exact.edges)))
    want = paper_channels(history)
    for name, values in want.items():
        assert [verdict.channels[name] for verdict in verdicts] == pytest.approx(values, rel=1e-6, abs=1e-6)
    for verdict in verdicts:
        s1, s2, w1, w2 = (verdict.channels[name] for name in ("s1", "s2", "w1", "w2"))
        assert (verdict.score_s, verdict.score_w, verdict.score) == (max(s1, s2), max(w1, w2), max(s1, s2, w1, w2))


def test_a_burst_is_put_down_to_its_ends():
    rng, detector = np.random.default_rng(0), Detector(method="paper")
    for _ in range(100):
        detector.update(*rng.integers(15, size=(2, 60)))
    src, dst = rng.integers(15, size=(2, 60))
    verdict = detector.update(np.r_[src, [3] * 500], np.r_[dst, [11] * 500])
    explanation = verdict.explain()
    assert explanation.kind == "weight"
    assert {(node.name, node.role) for node in explanation.nodes[:2]} == {(3, "sender"), (11, "receiver")}
    assert (explanation.edges[0].src, explanation.edges[0].dst) == (3, 11)
