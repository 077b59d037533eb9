"""What must not change a score."""

import numpy as np
import pytest
from scoring_helpers import online, traffic, with_edges

import anomrank

methods = pytest.mark.parametrize("method", ["robust", "paper"])


@pytest.fixture(scope="module")
def edges():
    edges = traffic(260)
    for window in (50, 51, *range(60, 250, 12)):  # recurring outbursts
        edges = with_edges(edges, window, 3, np.arange(100, 130) + window, 5.0)
    edges = with_edges(edges, 200, 70, np.arange(400, 500), 5.0)  # a newcomer's scan
    return with_edges(with_edges(edges, 150, 3, np.arange(150, 180), -5.0), 300, [7, 8], 9, [0.0, 1.0])


@methods
@pytest.mark.parametrize("options", [{}, {"directed": False}, {"half_life": 7.5}])
def test_detect_equals_update_window_by_window(edges, method, options):
    result, verdicts = anomrank.detect(edges, 1, method=method, **options), online(edges, method=method, **options)
    for name in ("score", "score_s", "score_w", "alert", "edges"):
        assert getattr(result, name).tolist() == [getattr(verdict, name) for verdict in verdicts]
    for name, values in result.channels.items():
        assert values.tolist() == [verdict.channels[name] for verdict in verdicts]
    assert [result.explain(i) for i in range(len(result))] == [verdict.explain() for verdict in verdicts]
    assert result.warmup == sum(verdict.warming_up for verdict in verdicts)
    assert result.alert.any()


@methods
def test_the_size_of_the_blocks_changes_nothing(edges, method, monkeypatch):
    want = anomrank.detect(edges, 1, method=method)
    monkeypatch.setattr("anomrank.pipeline.pipeline._BLOCK_ROWS", 100)
    monkeypatch.setattr("anomrank.pipeline.pipeline._MOST_BLOCK_ROWS", 100)
    monkeypatch.setattr("anomrank.pipeline.pipeline._BLOCK_WINDOWS", 7)
    got = anomrank.detect(edges, 1, method=method)
    assert np.array_equal(got.score, want.score)
    assert np.array_equal(got.alert, want.alert)
    assert got.leaders() == want.leaders()


@methods
@pytest.mark.parametrize("directed", [True, False])
def test_shuffling_the_rows_changes_nothing(edges, method, directed):
    edges = {name: np.tile(values, 3) for name, values in edges.items()}  # so that fractions are summed
    edges["weight"][: len(edges["weight"]) // 3] *= np.pi
    edges["weight"] = np.abs(edges["weight"])
    order = np.random.default_rng(0).permutation(len(edges["src"]))
    shuffled = {name: values[order] for name, values in edges.items()}
    first, second = (anomrank.detect(data, 1, method=method, directed=directed) for data in (edges, shuffled))
    assert np.array_equal(first.score, second.score)
    assert first.leaders() == second.leaders()


@methods
def test_a_score_does_not_depend_on_later_windows(edges, method):
    early = {name: values[edges["time"] < 170] for name, values in edges.items()}
    whole, part = (anomrank.detect(data, 1, method=method) for data in (edges, early))
    assert np.array_equal(whole.score[: len(part)], part.score)
    assert np.array_equal(whole.alert[: len(part)], part.alert)


@methods
@pytest.mark.parametrize("most_records", [30, None])
def test_renaming_hardly_changes_scores(edges, method, most_records):
    """The robust method learns the weights' unit from a sample of a larger window's pairs, which follows the names."""
    is_sampled = method == "robust" and most_records is None
    kept = np.concatenate([np.flatnonzero(edges["time"] == window)[:most_records] for window in range(301)])
    edges = {name: values[kept] for name, values in edges.items()}
    names = np.array([f"host {number}" for number in np.random.default_rng(0).permutation(500)])
    renamed = edges | {"src": names[edges["src"]], "dst": names[edges["dst"]]}
    first, second = (anomrank.detect(data, 1, method=method, tolerance=1e-12) for data in (edges, renamed))
    assert first.score == pytest.approx(second.score, rel=0.05 if is_sampled else 1e-4)


def test_integers_and_their_spellings_give_the_same_bits(edges):
    spelt = edges | {name: edges[name].astype(str) for name in ("src", "dst")}
    assert np.array_equal(anomrank.detect(edges, 1).score, anomrank.detect(spelt, 1).score)


@pytest.mark.parametrize("unit", [1e-60, 1e-3, 1024, 1e9 / 7, 1e60])
@pytest.mark.parametrize("counts", [False, True])
def test_the_unit_of_the_weights_does_not_change_the_ranking(edges, unit, counts):
    weight = np.sign(edges["weight"]) if counts else edges["weight"]
    first, second = (anomrank.detect(edges | {"weight": weight * factor}, 1) for factor in (1, unit))
    assert np.array_equal(first.top(len(first)), second.top(len(first)))
    assert np.array_equal(first.alert, second.alert)
