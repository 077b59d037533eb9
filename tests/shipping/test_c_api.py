import ctypes
import gc
import itertools
import math
import random

import networkx as nx
import pytest
from c_api_binding import (
    BAD_INPUT,
    BAD_OPTION,
    FAILED,
    INTERRUPTED,
    NO_MEMORY,
    NO_NODE,
    CDetector,
    CGraph,
    Edges,
    Explanation,
    Failure,
    Names,
    Verdict,
    api,
    call,
    make_edges,
    make_names,
    row_of,
)

import anomrank
from anomrank._core.memory import stop_watching, watch_allocations

INTEGERS = [*range(-3, 60), 2**63 - 1, -(2**63)]
STRINGS = [*(f"host {i}" * (i % 4 + 1) for i in range(60)), "fifteen letters", "sixteen letters!", "7", "007", "żółw"]


def random_windows(seed, pool, count, directed=True):
    """Insertions around a hub, and whole deletions; also the graph after each window."""
    rng, graph = random.Random(seed), nx.DiGraph() if directed else nx.Graph()
    for _ in range(count):
        rows = [(u, v, -weight) for u, v, weight in graph.edges(data="weight") if rng.random() < 0.1]
        graph.remove_edges_from(rows)
        for _ in range(rng.choice([0, 5, 90])):
            u, v, weight = rng.choice([pool[0], rng.choice(pool)]), rng.choice(pool), rng.randint(1, 8) / 4
            graph.add_edge(u, v, weight=graph.get_edge_data(u, v, {"weight": 0})["weight"] + weight)
            rows.append((u, v, weight))
        yield [[row[column] for row in rows] for column in range(3)], nx.relabel_nodes(graph, str)


def weights_of(adjacency):
    return {u: {v: edge["weight"] for v, edge in edges.items()} for u, edges in adjacency.items()}


@pytest.mark.parametrize("pool", [INTEGERS, STRINGS], ids=["integers", "strings"])
@pytest.mark.parametrize("directed", [True, False])
def test_graph_and_scores_match_networkx(pool, directed):
    with CGraph(directed, damping=0.7) as graph:
        names = []
        for columns, expected in random_windows(1, pool, 12, directed):
            graph.update(*columns)
            assert graph.names()[: len(names)] == names
            names = graph.names()
            assert graph.adjacency() == weights_of(expected.adj)
            assert graph.adjacency(incoming=True) == weights_of(expected.pred if directed else expected.adj)
        assert [api.graph_find(graph.handle, name.encode()) for name in names] == list(range(len(names)))
        for (u, src), (v, dst) in itertools.product(enumerate(names), repeat=2):
            assert api.graph_weight(graph.handle, u, v) == expected.get_edge_data(src, dst, {"weight": 0})["weight"]
        s, w = graph.scores()
    sent = {u: sum(edges.values()) for u, edges in weights_of(expected.adj).items()}
    exact_s = nx.pagerank(expected, 0.7, weight=None, tol=1e-14, max_iter=500)
    exact_w = nx.pagerank(expected, 0.7, personalization=sent, tol=1e-14, max_iter=500)
    assert sum(abs(s[name] - exact_s[name]) for name in names) < 1e-10
    assert sum(abs(w[name] - exact_w[name]) for name in names) < 1e-10


def test_an_integer_and_its_spelling_are_one_node():
    with CGraph() as graph:
        graph.update([7], ["a"])
        graph.update(["7"], ["a"])
        assert graph.adjacency() == {"7": {"a": 2}, "a": {}}


def test_a_graph_without_edges_has_no_score_w():
    with CGraph() as graph:
        assert graph.scores() == ({}, {})
        graph.update(["a"], ["b"], [0])
        assert graph.scores() == ({"a": 0.5, "b": 0.5}, {"a": 0, "b": 0})


def test_short_arrays_are_not_overrun():
    with CGraph() as graph:
        graph.update(["alpha"] * 3, ["b", "c", "d"])
        node, text, numbers = api.graph_find(graph.handle, b"alpha"), ctypes.create_string_buffer(b"......"), [-1] * 4
        weights = (ctypes.c_double * 4)(*numbers)
        assert (api.graph_name(graph.handle, node, text, 3), text.raw) == (5, b"al\0...\0")
        assert api.graph_scores(graph.handle, weights, None, 3, None) == BAD_INPUT
        assert api.graph_neighbours(graph.handle, node, False, None, weights, 2) == 3
        assert list(weights) == [1, 1, -1, -1]


def test_unknown_nodes_and_null_arguments_are_harmless():
    with CGraph() as graph, CDetector() as detector:
        graph.update(["a"], ["b"])
        for handle, node in [(graph.handle, 2), (graph.handle, NO_NODE), (None, 0)]:
            assert api.graph_name(handle, node, None, 9) == api.graph_neighbours(handle, node, 1, None, None, 9) == 0
            assert api.graph_weight(handle, 0, node) == api.graph_weight(handle, node, 1) == 0
            assert (
                api.graph_find(handle, b"z") == api.graph_find(handle, b"") == api.graph_find(handle, None) == NO_NODE
            )
        edges = make_edges([1], [2])
        assert {
            api.graph_new(1, 0.5, 0.1, None, None),
            api.graph_update(None, edges, None),
            api.graph_update(graph.handle, None, None),
            api.graph_scores(None, None, None, 0, None),
            api.detector_new(None, None, None),
            api.detector_update(None, edges, Verdict(), None),
            api.detector_update(detector.handle, None, Verdict(), None),
            api.detector_update(detector.handle, edges, None, None),
            api.detector_explain(None, Explanation(), None),
            api.detector_explain(detector.handle, None, None),
            api.detector_explain(detector.handle, Explanation(), None),  # before the first window
        } == {BAD_INPUT}
    api.graph_free(None)
    api.detector_free(None)


@pytest.mark.parametrize(
    ("edges", "complaint"),
    [
        (make_edges(["new", "a"], ["a", "b"], [1, -3]), "weighs 1 and would fall to -2"),
        (make_edges(["a", "a"], ["b", "c"], [1, math.nan]), "row 1: the weight .* cannot be scored"),
        (make_edges(["a"], ["b"], [1e200]), "row 0: the weight 1e"),
        (make_edges(["a", None], ["b", "c"]), "row 1: src is missing"),
        (make_edges(["a", "b"], ["", "c"]), "row 0: dst is missing"),
        (Edges(1, make_names(["a"]), Names()), "set one of dst.integers and dst.strings"),
        (Edges(1, Names(make_names([1]).integers, make_names(["a"]).strings), make_names([1])), "set one of src"),
        (Edges(NO_NODE, make_names([1]), make_names([1])), "was it negative"),
        (make_edges(["ż" * 400], ["ż" * 400], [-1]), "the edge '?żż"),
    ],
)
def test_bad_edges_are_refused_and_change_nothing(edges, complaint):
    with CGraph() as graph, CDetector() as detector:
        reference = anomrank.Detector()
        for target in (graph, detector, reference):
            target.update(["a"], ["b"])
        before = graph.adjacency(), graph.scores()
        for arguments in [
            (api.graph_update, graph.handle, edges),
            (api.detector_update, detector.handle, edges, Verdict()),
        ]:
            with pytest.raises(Failure, match=complaint) as failure:
                call(*arguments)
            assert failure.value.status == BAD_INPUT
        assert (graph.adjacency(), graph.scores()) == before
        assert detector.update(["a"], ["c"]) == row_of(reference.update(["a"], ["c"]))


@pytest.mark.parametrize(
    ("function", "options", "complaint"),
    [
        (api.graph_new, (1, 1.0, 0.1), "damping must be"),
        (api.graph_new, (1, 0.5, math.nan), "tolerance must be"),
        (api.detector_new, (b'{"damping": 1}',), "damping must be"),
        (api.detector_new, (b'{"dumping": 1}',), "no option 'dumping'; the options are .*damping"),
        (api.detector_new, (b"method=paper",), "must be a JSON object"),
        (api.detector_new, (b"[]",), "must be a JSON object"),
        (api.detector_new, (b"\xff",), "must be a JSON object"),
    ],
)
def test_bad_options_are_refused(function, options, complaint):
    handle = ctypes.c_void_p(1)
    with pytest.raises(Failure, match=complaint) as failure:
        call(function, *options, ctypes.byref(handle))
    assert (failure.value.status, handle.value) == (BAD_OPTION, None)


@pytest.mark.parametrize("pool", [INTEGERS, STRINGS], ids=["integers", "strings"])
@pytest.mark.parametrize("options", [{}, {"method": "paper", "warmup": 3}, {"half_life": 4, "directed": False}])
def test_detector_equals_the_python_one(pool, options):
    reference = anomrank.Detector(**options)
    with CDetector(**options) as detector:
        for columns, _ in random_windows(2, pool, 25, options.get("directed", True)):
            verdict = reference.update(*columns)
            assert detector.update(*columns) == row_of(verdict)
            why = verdict.explain()
            leaders = [(str(node.name), node.score, node.role == "sender") for node in why.nodes]
            assert detector.explain() == detector.explain() == (why.sentence, leaders)


@pytest.mark.parametrize(("exception", "status"), [(KeyboardInterrupt, INTERRUPTED), (SystemExit, FAILED)])
def test_python_exceptions_become_statuses(monkeypatch, exception, status):
    def update(*arguments):
        raise exception

    monkeypatch.setattr(anomrank.Detector, "update", update)
    with CDetector() as detector, pytest.raises(Failure) as failure:
        detector.update([1], [2])
    assert failure.value.status == status


def retried(step, *arguments):
    try:
        return step(*arguments)
    except Failure as failure:
        assert failure.status == NO_MEMORY, failure
    return step(*arguments)


def use_graph(windows):
    with retried(CGraph) as graph:
        for columns in windows:
            retried(graph.update, *columns)
        return graph.adjacency(), retried(graph.scores)


def use_detector(windows):
    with retried(CDetector) as detector:
        return [(retried(detector.update, *columns), retried(detector.explain)) for columns in windows]


@pytest.mark.parametrize("use", [use_graph, use_detector])
def test_each_allocation_may_fail_without_harm(use):
    windows = [
        (STRINGS[:1] * 40, STRINGS[1:41], None),
        (STRINGS[:1] * 3, STRINGS[1:4], [-1, -1, 2]),
        (STRINGS[1:4], INTEGERS[:3], None),
    ]
    expected = use(windows)
    gc.collect()
    gc.freeze()  # so that the collections below are quick
    try:
        for allocation in itertools.count():
            watch_allocations(allocation)
            try:
                found = use(windows)
                gc.collect()
            finally:
                reached, leaked = stop_watching()
            assert (found, leaked) == (expected, 0), f"allocation {allocation}"
            if not reached:
                break
    finally:
        gc.unfreeze()
    assert allocation > 100
