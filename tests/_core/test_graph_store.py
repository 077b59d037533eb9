import numpy as np
import pytest
import scipy.sparse as sp
from exact import ExactGraph, random_window, same_state

from anomrank import Detector, Graph, InputError


def as_dicts(graph):
    return {u: dict(row) for u, row in graph.items()}


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_random_updates_match_a_dict_of_dicts(seed, directed):
    rng, graph, exact = np.random.default_rng(seed), Graph(directed=directed), ExactGraph(directed)
    for step in range(40):  # the table and the lists grow, and then shrink
        window = random_window(rng, exact, 150, 200 if step < 20 else 60, 0.1 if step < 20 else 1)
        graph.update(*window), exact.update(*window)
        assert as_dicts(graph) == exact.edges
    backwards = {v: {u: row[v] for u, row in exact.edges.items() if v in row} for v in exact.edges}
    assert as_dicts(graph.reversed) == backwards


@pytest.mark.parametrize("options", [{}, {"directed": False}, {"half_life": 1.5}, {"method": "paper"}])
def test_walking_the_graph_changes_no_bit(options):
    """One detector lists its neighbours from window 5 on, through deletions, refusals and halvings."""
    rng, exact = np.random.default_rng(0), ExactGraph(options.get("directed", True))
    walked, untouched = Detector(**options), Detector(**options)
    for step in range(30):
        src, dst, weight = random_window(rng, exact, 20 + step, 30)
        exact.update(src, dst, weight)
        if "half_life" not in options:
            with pytest.raises(InputError):
                walked.update([*src, "z"], [*dst, "z"], [*weight, -1])
        assert walked.update(src, dst, weight) == untouched.update(src, dst, weight)
        if step >= 5:
            names, matrix = list(untouched.graph), untouched.graph.to_scipy().toarray()
            for view, weights in ((walked.graph, matrix), (walked.graph.reversed, matrix.T)):
                rows = [{names[v]: row[v] for v in row.nonzero()[0]} for row in weights]
                assert as_dicts(view) == dict(zip(names, rows, strict=True))
                assert [len(view[name]) for name in names] == [len(row) for row in rows]
    assert same_state(walked, untouched)
    assert np.array_equal(walked.node_scores()[1:], untouched.node_scores()[1:])


def test_a_large_table_finds_every_edge_after_most_are_deleted():
    rng, graph = np.random.default_rng(0), Graph()
    src, dst = np.divmod(rng.choice(5000**2, 200_000, replace=False), 5000)
    weight, kept = rng.integers(1, 9, len(src)), rng.random(len(src)) < 0.02
    graph.update(np.arange(5000), np.arange(5000), np.zeros(5000))
    graph.update(src, dst, weight)
    graph.update(src[~kept], dst[~kept], -weight[~kept])
    graph.update(src[kept], dst[kept], weight[kept])
    want = sp.csr_array((2 * weight[kept], (src[kept], dst[kept])), shape=(5000, 5000))
    assert (graph.to_scipy() != want).nnz == 0
    assert graph.to_scipy().nnz == kept.sum()


def test_reads_like_a_dict_of_dicts():
    graph = Graph()
    graph.update(["a", "a", "b"], ["b", "a", "c"], [2.5, 1, 4])
    assert graph == {"a": {"a": 1, "b": 2.5}, "b": {"c": 4}, "c": {}}
    assert ("c" in graph, "d" in graph, None in graph, "c" in graph["a"]) == (True, False, False, False)
    assert (len(graph), len(graph["a"]), graph["a"].get("c")) == (3, 2, None)
    with pytest.raises(KeyError):
        graph["d"]
    with pytest.raises(TypeError):
        graph["a"]["b"] = 3


def test_names_of_every_length_stay_exact_and_apart():
    names = ["x" * length for length in range(1, 40)] + ["x" * 15 + "y", "é" * 8, "a\0", "a", "007", "-0", "+7", "7"]
    names += [str(2**63 - 1), str(2**63), str(-(2**63)), str(-(2**63) - 1), "9" * 19, "9" * 20, "-", "0"]
    graph = Graph()
    graph.update(names, names[::-1], np.arange(1, len(names) + 1))
    assert as_dicts(graph) == {u: {v: i + 1} for i, (u, v) in enumerate(zip(names, names[::-1], strict=True))}


def test_an_integer_and_its_plain_spelling_are_one_node():
    graph = Graph()
    graph.update(np.array([7, -(2**63)]), ["7", "007"])
    graph.update(["7", str(-(2**63))], ["007", "007"])
    assert as_dicts(graph) == {7: {7: 1, "007": 1}, -(2**63): {"007": 2}, "007": {}}


@pytest.mark.parametrize("together", [True, False])
def test_rounding_neither_leaves_an_edge_nor_refuses_its_deletion(together):
    for weights in ([0.1, 0.2, -0.3], [0.3, -0.1, -0.2]):
        graph = Graph()
        for part in [weights] if together else [[weight] for weight in weights]:
            graph.update(["a"] * len(part), ["b"] * len(part), part)
        assert graph == {"a": {}, "b": {}}


def test_counts_are_exact_however_large():
    graph = Graph()
    graph.update(["a"], ["b"], [10**15])
    graph.update(["a"], ["b"], [1 - 10**15])
    assert graph["a"] == {"b": 1}


@pytest.mark.parametrize("directed", [True, False])
def test_scipy_round_trip(directed):
    dense = np.random.default_rng(0).random((30, 30)).round(1) * (np.random.default_rng(1).random((30, 30)) < 0.1)
    dense = dense if directed else dense + dense.T
    dense[5, :] = dense[:, 5] = 0
    graph = Graph.from_scipy(sp.csr_matrix(dense), directed=directed)
    assert list(graph) == list(range(30))
    assert np.array_equal(graph.to_scipy().toarray(), dense)
    assert np.array_equal(graph.reversed.to_scipy().toarray(), dense.T)


def test_scipy_rows_keep_their_names_and_order():
    matrix = sp.coo_array([[0, 2, 0], [0, 0, 3], [0, 0, 0]])
    graph = Graph.from_scipy(matrix, ["z", "a", "m"])
    assert graph == {"z": {"a": 2}, "a": {"m": 3}, "m": {}}
    assert list(graph) == ["z", "a", "m"]
    assert np.array_equal(graph.to_scipy().toarray(), matrix.toarray())


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((np.ones((2, 3)),), {}, "square"),
        ((np.ones((2, 2)), ["a", "a"]), {}, "different names"),
        ((np.triu(np.ones((2, 2))),), {"directed": False}, "symmetric"),
        ((-np.ones((2, 2)),), {}, "more than is there"),
    ],
)
def test_a_matrix_that_is_no_graph_is_refused(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        Graph.from_scipy(*arguments, **options)


def test_a_detector_shows_its_graph_but_cannot_be_changed_through_it():
    detector = Detector()
    view = detector.graph
    detector.update([1], [2], [3])
    assert view == {1: {2: 3}, 2: {}}
    assert not hasattr(view, "update")
