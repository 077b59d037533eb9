from collections import Counter, defaultdict

import numpy as np
import pytest
from robust_oracle import channels_of
from scoring_helpers import traffic, with_edges

import anomrank
from anomrank import Detector, EdgeEvidence
from anomrank.evaluation.demo import WINDOW, office_log


@pytest.mark.parametrize("spread", [1, 5])
def test_channels_match_the_documented_formulas(spread):
    edges = traffic(200, nodes=80, rate=6)
    edges["weight"] **= spread
    hosts = np.arange(100, 112)
    edges = with_edges(edges, 0, hosts, hosts)
    edges = with_edges(edges, np.array([40, 41, 42, 77, 159]), 3, 4, 3e6)
    edges = with_edges(edges, 45, 3, np.arange(200, 208))  # a suspect's lesser move
    edges = with_edges(edges, 60, np.arange(400, 420), 79)
    edges = with_edges(edges, 100, hosts[:6], hosts[1:7])
    edges = with_edges(edges, 100, hosts[1:3], hosts[:2])  # replies
    edges = with_edges(edges, np.arange(120, 150), 110, np.arange(300, 330))
    edges = with_edges(edges, np.arange(150, 180), 111, 109, 4.0)
    windows = defaultdict(Counter)
    for src, dst, window, weight in zip(*edges.values(), strict=True):
        windows[window][src, dst] += weight
    expected = channels_of({window: windows[window] for window in sorted(windows)})

    result = anomrank.detect(edges, 1)
    for name, values in result.channels.items():
        assert values.max() > 0.5
        assert values[result.edges > 0] == pytest.approx(expected[name], abs=1e-4), name
        assert not values[result.edges == 0].any()
    assert np.array_equal(result.score, np.max(list(result.channels.values()), axis=0))
    assert result.score_w[result.edges > 0] == pytest.approx(
        np.maximum(expected["weight"], expected["trickle"]), abs=1e-4
    )


def steady_detector(**options):
    """Ten clients, each of which sends 5 to two servers in every window."""
    src, dst = [f"c{index // 2}" for index in range(20)], ["web", "mail"] * 10
    detector = Detector(**options)
    for _ in range(100):
        verdict = detector.update(src, dst, [5] * 20)
        assert not verdict.alert

    def add(more_src, more_dst, weight=1):
        return detector.update(src + more_src, dst + more_dst, [5] * 20 + [weight] * len(more_src))

    return add


def test_a_scan_is_explained():
    verdict = steady_detector()(["c3"] * 412, [f"h{index}" for index in range(412)])
    explanation = verdict.explain()
    assert verdict.alert
    assert explanation.sentence == "c3 contacted 414 nodes, 412 of them new; it contacts 2 on average."
    assert (explanation.nodes[0].name, explanation.nodes[0].role) == ("c3", "sender")
    assert explanation.kind == "structure"
    assert explanation.edges[0] == EdgeEvidence("c3", "h0", 0, 1)


def test_bought_followers_are_explained():
    explanation = steady_detector()([f"bot{index}" for index in range(300)], ["mail"] * 300).explain()
    assert explanation.sentence == "mail was contacted by 310 nodes, 300 of them new; it hears from 10 on average."
    assert (explanation.nodes[0].name, explanation.nodes[0].role) == ("mail", "receiver")


def test_a_flood_is_explained():
    verdict = steady_detector()(["c7"], ["web"], 1995)
    explanation = verdict.explain()
    assert verdict.alert
    assert explanation.sentence == "c7 sent a weight of 2,000 to web; that edge usually carries 5."
    assert [(node.name, node.role) for node in explanation.nodes] == [("c7", "sender"), ("web", "receiver")]
    assert (explanation.kind, explanation.edges) == ("weight", (EdgeEvidence("c7", "web", 5, 2000),))


def test_the_target_of_many_floods_is_named_first():
    explanation = steady_detector()([f"c{index}" for index in range(10)], ["web"] * 10, 495).explain()
    assert (
        explanation.sentence
        == "web received a weight of 5,000 from 10 nodes, including 500 from c0; that edge usually carries 5."
    )


def test_a_heavy_scan_is_of_both_kinds():
    assert steady_detector()(["c3"] * 100, list(range(100)), 50).explain().kind == "both"


def test_an_undirected_edge_is_listed_once():
    explanation = steady_detector(directed=False)(["web"], ["c7"], 1995).explain()
    assert [{edge.src, edge.dst} for edge in explanation.edges] == [{"c7", "web"}]


def test_a_mass_deletion_alerts():
    edges = with_edges(traffic(), 0, 500, np.arange(600, 900))
    result = anomrank.detect(with_edges(edges, 150, 500, np.arange(600, 800), -1.0), 1)
    assert result.alert[150]
    assert result.explain(150).sentence == "Node 500 lost 200 of its 300 outgoing edges."


def test_windows_where_nothing_moves_say_so():
    detector = Detector()
    assert detector.update([], []).explain().sentence == "No records fell in this window."
    for _ in range(3):
        verdict = detector.update(["a"], ["b"], [0])
        assert (verdict.score, verdict.edges, verdict.explain().kind) == (0, 1, "none")
    assert np.isfinite(detector.update(["a"], ["b"], [1e-50]).score)


def test_new_senders_are_the_story_even_though_they_bring_weight():
    log, attacks = office_log()
    result = anomrank.detect(log, WINDOW)
    attack = next(attack for attack in attacks if attack.name == "many-to-one")
    assert " was contacted by " in result.explain(result.start.searchsorted(attack.start, "right") - 1).sentence


def test_the_window_that_the_manual_works_through():
    clients = [f"c{index}" for index in range(10)]
    detector = Detector()
    for _ in range(100):
        detector.update(clients, ["web"] * 10, [4] * 10)
    weights = [400 if client == "c7" else 4 for client in clients]
    verdict = detector.update(clients + ["c3"] * 25, ["web"] * 10 + [f"h{n}" for n in range(25)], weights + [1] * 25)
    found = [(finding.source, round(finding.score, 2), finding.alert) for finding in verdict.explain().findings]
    assert found == [("c7", 2.79, True), ("c3", 1.34, True)]
