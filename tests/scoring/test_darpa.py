"""The headline figures, on the real log."""

import zipfile

import numpy as np
import pyarrow.compute as pc
import pyarrow.csv
import pytest
import scipy.sparse as sp
from exact import paper_channels

import anomrank
from anomrank import evaluation
from anomrank.base.edges import ReadOptions
from anomrank.evaluation.attacks import score_labelled

SKIP = 256


@pytest.fixture(scope="module")
def darpa(data_dir):
    read = ReadOptions(columns="src,dst,time,label", label="label", skip_bad_rows=True)
    result, attacks = score_labelled(data_dir / "darpa_original.zip", "1h", read, origin="start")
    return result, attacks.labels(50)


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
        assert any(explanation.nodes[0].name in (edge.src, edge.dst) for edge in explanation.edges)


def test_the_papers_method_matches_an_exact_solve(data_dir):
    """Over the first 300 hours, which hold the paper's first example. The two share only the records."""
    src, dst, hour = first_hours(data_dir / "darpa_original.zip", 300)
    nodes = np.maximum.accumulate(np.maximum(src, dst)) + 1
    history = []
    for end in hour.searchsorted(np.arange(hour[-1] + 1), "right"):
        weights = sp.csr_array((np.ones(end), (src[:end], dst[:end])), shape=(nodes[end - 1],) * 2)
        history.append(iterated_scores(weights))
    exact = paper_channels(history)

    edges = {"src": src, "dst": dst, "time": hour}
    tight = anomrank.detect(edges, 1, method="paper", tolerance=1e-12)
    usual = anomrank.detect(edges, 1, method="paper")
    for name, values in exact.items():
        assert tight.channels[name] == pytest.approx(values, rel=1e-4, abs=1e-6), name
    for letter, scores in (("s", usual.score_s), ("w", usual.score_w)):
        values = np.maximum(exact[f"{letter}1"], exact[f"{letter}2"])
        assert np.abs(scores - values).sum() < 0.05 * values.sum()


def first_hours(path, hours):
    """Records in order of time, with hours counted from 0 and nodes numbered as they appear."""
    with zipfile.ZipFile(path) as archive, archive.open("darpa_original.csv") as file:
        table = pyarrow.csv.read_csv(file, pyarrow.csv.ReadOptions(column_names=["src", "dst", "time", "attack"]))
    table = table.filter(pc.starts_with(table["time"], "06/"))
    seconds = pc.strptime(table["time"], "%m/%d/%Y-%H:%M", "s").cast("int64").to_numpy()
    hour = (seconds - seconds.min()) // 3600
    kept = np.argsort(hour, kind="stable")[: np.count_nonzero(hour < hours)]
    ends = np.column_stack([table[end].take(kept).to_numpy() for end in ("src", "dst")])
    src, dst = pyarrow.array(ends.ravel()).dictionary_encode().indices.to_numpy().reshape(-1, 2).T
    return src, dst, hour[kept]


def iterated_scores(weights):
    """ScoreS and ScoreW by power iteration, until a step is below a double's precision."""
    scores = []
    for matrix, start in ((weights.sign(), np.ones(weights.shape[0])), (weights, weights.sum(axis=1))):
        out = matrix.sum(axis=1)
        passing = (sp.diags(np.divide(0.5, out, out=np.zeros(len(out)), where=out > 0)) @ matrix).T
        score = start
        for _ in range(55):
            score = start + passing @ score
        scores.append(score / score.sum())
    return scores
