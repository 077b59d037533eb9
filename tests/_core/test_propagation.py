import networkx as nx
import numpy as np
import pytest
from exact import ExactGraph, error, random_window, scores_of, unscaled

from anomrank import Detector
from anomrank._core.engine import Engine
from anomrank._core.tally import Tally


def run(engine, src, dst, window, weight=None):
    tally = Tally()
    tally.add(np.asarray(src), np.asarray(dst), np.asarray(window), weight)
    windows, _ = tally.windows()
    engine.run(tally, windows, 0, int(windows[-1]) + 1, 2**40)
    engine.commit()


@pytest.mark.parametrize("method", ["paper", "robust"])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(("tolerance", "damping"), [(1e-10, 0.5), (1e-10, 0.85), (1e-2, 0.5), (0.2, 0.3)])
def test_scores_stay_within_the_tolerance(method, directed, tolerance, damping):
    rng, exact = np.random.default_rng(7), ExactGraph(directed)
    detector = Detector(method=method, directed=directed, tolerance=tolerance, damping=damping)
    for step in range(30):
        window = random_window(rng, exact, 10 + 4 * step, 40)
        detector.update(*window), exact.update(*window)
        assert error(detector, exact, damping) <= tolerance


def test_networkx_agrees():
    rng, exact, detector = np.random.default_rng(1), ExactGraph(), Detector(method="paper", tolerance=1e-10)
    for _ in range(10):
        window = random_window(rng, exact, 80, 30)
        detector.update(*window), exact.update(*window)
    names, s, w = detector.node_scores()
    graph = nx.DiGraph({u: {v: {"weight": x} for v, x in row.items()} for u, row in exact.edges.items()})
    options = {"alpha": 0.5, "tol": 1e-15, "max_iter": 500}
    want_s = nx.pagerank(graph, weight=None, **options)
    want_w = nx.pagerank(graph, personalization=dict(graph.out_degree(weight="weight")), **options)
    assert np.abs(s - [want_s[name] for name in names]).sum() < 1e-9
    assert np.abs(w - [want_w[name] for name in names]).sum() < 1e-9


def test_all_four_lanes_are_exact_after_100_000_windows():
    rng, count = np.random.default_rng(2), 100_000
    src, dst, weight = rng.integers(25, size=count), rng.integers(25, size=count), rng.lognormal(0, 2, count)
    lasting = 60  # each record is deleted again this many windows later
    engine = Engine(lanes=range(4), tolerance=1e-10)
    columns = [np.r_[column, column[:-lasting]] for column in (src, dst)]
    run(engine, *columns, np.r_[:count, lasting:count], np.r_[weight, -weight[:-lasting]])
    exact = ExactGraph()
    exact.update(src[-lasting:].tolist(), dst[-lasting:].tolist(), weight[-lasting:])
    matrix = exact.matrix(engine.names(range(engine.id_count)))
    assert engine.edge_count == matrix.nnz
    for lane, want in enumerate([*scores_of(matrix), *scores_of(matrix.T.tocsr())]):
        assert np.abs(engine.scores(lane) / engine.scores(lane).sum() - want).sum() < 1e-9


@pytest.mark.parametrize("huge", [1e9, 1e30, 1e100])
def test_weights_of_wildly_different_sizes_leave_no_trace(huge):
    detector, exact = Detector(method="paper", tolerance=1e-10), ExactGraph()
    windows = [
        ([0, 1, 2, 3], [1, 2, 0, 0], [1, 1e-9, 2, 5]),
        ([3, 1], [1, 3], [huge, huge]),
        ([3, 1], [1, 3], [-huge, -huge]),
        ([2], [3], [1]),
    ]
    for window in windows:
        detector.update(*window), exact.update(*window)
        assert error(detector, exact) < 1e-9


def test_deleting_every_edge_leaves_the_nodes():
    detector = Detector(method="paper")
    detector.update([1, 2], [2, 3])
    assert np.isfinite(detector.update([1, 2], [2, 3], [-1, -1]).score)
    names, s, w = detector.node_scores()
    assert (names, s.tolist(), w.tolist()) == ([1, 2, 3], pytest.approx([1 / 3] * 3), [0, 0, 0])


def test_a_change_of_weights_alone_leaves_score_s_exactly_still():
    rng, detector = np.random.default_rng(3), Detector(method="paper")
    src, dst = rng.integers(50, size=(2, 300))
    detector.update(src, dst)
    _, s, w = detector.node_scores()
    verdict = detector.update(src[:40], dst[:40], rng.random(40) * 100)
    assert np.array_equal(detector.node_scores()[1], s)
    assert np.abs(detector.node_scores()[2] - w).sum() > 0.1
    assert verdict.channels["s1_raw"] == 0


def test_the_work_follows_what_changed():
    """On a long path, a change dies out nearby, and the rest is not so much as rewritten."""
    engine, nodes = Engine(lanes=range(4), tolerance=1e-3), np.arange(5000)
    run(engine, nodes[:-1], nodes[1:], nodes[1:] * 0)
    before = [engine.scores(lane) for lane in range(4)]
    run(engine, [2000], [3000], [1])
    for lane in range(4):
        assert 2 <= np.count_nonzero(engine.scores(lane) != before[lane]) < 200


@pytest.mark.parametrize("directed", [True, False])
def test_the_reversed_score_and_the_senders_rows_follow_each_window(directed):
    rng, exact = np.random.default_rng(4), ExactGraph(directed)
    lane = 3 if directed else 1
    engine = Engine(lanes=[lane], evidence=True, tolerance=1e-10, directed=directed)
    for step in range(8):
        src, dst, weight = random_window(rng, exact, 30, 20)
        old = {u: dict(row) for u, row in exact.edges.items()}
        run(engine, src, dst, [step] * len(src), np.array(weight)), exact.update(src, dst, weight)
        names = engine.names(range(engine.id_count))
        backwards = exact.matrix(names).T.tocsr()
        assert engine.scores(lane) == pytest.approx(unscaled(backwards, backwards.sum(axis=1), 0.5), abs=1e-6)
        for sender in engine.take_evidence()[2]:
            name = names[sender["node"]]
            had, has = old.get(name, {}).keys(), exact.edges[name].keys()
            assert (sender["degree"], sender["gained"], sender["lost"]) == (len(had), len(has - had), len(had - has))


@pytest.mark.parametrize(("damping", "leaves"), [(0.99, 40), (0.9, 20_000)])
def test_rounding_cannot_keep_the_propagation_going(damping, leaves):
    engine, rng = Engine(lanes=range(2), directed=False, damping=damping, tolerance=1e-12), np.random.default_rng(0)
    weight = rng.random(leaves) + 0.5
    run(engine, [0] * leaves, np.arange(1, leaves + 1), [0] * leaves, weight)
    assert engine.scores(1)[1:] == pytest.approx(weight / (1 - damping), rel=1e-9)
