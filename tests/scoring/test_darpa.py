"""The headline figures, on the real log."""

import numpy as np
import pytest

import anomrank
from anomrank import evaluation
from anomrank.base.edges import ReadOptions
from anomrank.batch.detect import run

SKIP = 256


@pytest.fixture(scope="module")
def darpa(data_dir):
    read = ReadOptions(columns="src,dst,time,label", label="label", skip_bad_rows=True)
    result, attacks = run(data_dir / "darpa_original.zip", "1h", read, origin="start")
    return result, attacks >= 50


def test_the_default_method_ranks_and_alerts_well(darpa):
    result, labels = darpa
    assert evaluation.average_precision(labels[SKIP:], result.score[SKIP:]) >= 0.9
    assert evaluation.precision_at(labels[SKIP:], result.score[SKIP:], 250) >= 0.9
    assert labels[SKIP:][result.alert[SKIP:]].mean() >= 0.85
    assert result.alert[SKIP:][labels[SKIP:]].mean() >= 0.7


def test_the_papers_two_examples_are_explained(darpa):
    back, nmap = ([node.name for node in darpa[0].explain(hour).nodes] for hour in (270, 388))
    assert set(back[:2]) == {"135.008.060.182", "172.016.114.050"}
    assert "172.016.112.050" in nmap[:3]


def test_every_alert_shows_an_edge_of_its_leading_node(darpa):
    for window in np.flatnonzero(darpa[0].alert):
        explanation = darpa[0].explain(window)
        assert explanation.nodes[0].name in (explanation.edges[0].src, explanation.edges[0].dst)


def test_the_papers_method_matches_an_exact_solve(darpa, data_dir):
    paper = anomrank.detect(data_dir / "darpa_original.zip", "1h", method="paper", origin="start", skip_bad_rows=True)
    for scores, exact in ((paper.score_w, 0.53), (paper.score_s, 0.45)):
        assert evaluation.precision_at(darpa[1][SKIP:], scores[SKIP:], 250) == pytest.approx(exact, abs=0.03)
