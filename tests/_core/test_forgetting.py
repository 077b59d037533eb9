import numpy as np
import pytest
from exact import ExactGraph, error

import anomrank
from anomrank import Detector


def faded(records, now, half_life):
    """The graph after window `now`, record by record. At each whole half-life, edges under 2**-10 uses go."""
    edges = {}
    for window in range(now + 1):
        for pair, weight in records.get(window, {}).items():
            edges.setdefault(pair, []).append((window, weight))
        for tick in range(int(window // half_life) + 1, int((window + 1) // half_life) + 1):
            uses = {pair: sum(2 ** (when / half_life - tick) for when, _ in past) for pair, past in edges.items()}
            edges = {pair: past for pair, past in edges.items() if uses[pair] >= 2**-10}
    exact = ExactGraph()
    weights = [sum(weight * 2 ** ((when - now) / half_life) for when, weight in past) for past in edges.values()]
    exact.update([u for u, _ in edges], [v for _, v in edges], weights)
    return exact


@pytest.mark.parametrize("method", ["robust", "paper"])
@pytest.mark.parametrize("half_life", [0.5, 1, 3.25])
def test_decay_matches_the_oracle(method, half_life):
    rng, records = np.random.default_rng(0), {}
    detector = Detector(method=method, half_life=half_life, tolerance=1e-10)
    for window in range(90):
        size = 0 if 50 < window < 58 else 12
        src, dst = rng.integers(window, window + 12, (2, size)).tolist()
        records[window] = dict(zip(zip(src, dst, strict=True), rng.random(size) + 0.1, strict=False))
        pairs = list(records[window])
        detector.update([u for u, _ in pairs], [v for _, v in pairs], list(records[window].values()))
        exact = faded(records, window, half_life)
        assert {u: dict(row) for u, row in detector.graph.items()} == {
            u: pytest.approx(row) for u, row in exact.edges.items()
        }
        assert not exact.edges or error(detector, exact) < 1e-9


@pytest.mark.parametrize("directed", [True, False])
def test_the_room_of_forgotten_nodes_is_used_again(directed):
    detector = Detector(half_life=2, directed=directed)
    for window in range(300):
        detector.update(["hub"] * 10, [f"a visitor with a long name {window} {index}" for index in range(10)])
    assert 200 <= len(detector.graph) <= detector._pipeline.engine.id_count <= 241
    verb = "contacted" if directed else "met"
    assert detector.update(["new"] * 50, list(range(50))).explain().sentence == (
        f"new {verb} 50 new nodes; it had {verb} none before."
    )


def test_deleting_what_has_partly_faded_removes_the_edge():
    detector = Detector(half_life=50)
    detector.update(["a", "a"], ["b", "c"])
    detector.update(["a"], ["b"], [-1])
    assert list(detector.graph["a"]) == ["c"]


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_expiry_raises_no_alerts(method):
    """A large, one-off component expires at window 220, in the midst of steady traffic."""
    rng, time = np.random.default_rng(0), np.arange(400).repeat(100)
    src, dst = rng.integers(20, size=(2, len(time)))
    once = rng.integers(100, 2000, (2, 5000))
    edges = {"src": np.r_[once[0], src], "dst": np.r_[once[1], dst], "time": np.r_[[0] * 5000, time]}
    result = anomrank.detect(edges, 1, method=method, half_life=20)
    assert not result.alert[219:223].any()
    assert result.score[219:223].max() < result.score[150:219].max() * 1.1


def test_a_long_silence_forgets_everything():
    edges = {"src": [1, 2, 3], "dst": [2, 3, 4], "time": [0, 1, 2_000_000]}
    for method in ("robust", "paper"):
        with pytest.warns(anomrank.AnomRankWarning):
            assert np.isfinite(anomrank.detect(edges, 1, half_life=3, method=method).score).all()
