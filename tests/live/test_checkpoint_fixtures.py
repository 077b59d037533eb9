import json
import shutil
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from live_helpers import output_of
from make_fixtures import DETECTORS, FIXTURES, FOLLOWING, SAVED, log_lines, window

import anomrank

FOLDER = FIXTURES / "version-1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", DETECTORS)
def test_a_version_1_detector_has_its_graph_and_scores(name):
    detector, options = anomrank.Detector.load(FOLDER / f"{name}.state"), DETECTORS[name]
    weights = Counter()
    for number in range(SAVED):
        for src, dst, weight in zip(*window(number), strict=True):
            for edge in {(src, dst), (src, dst) if options.get("directed", True) else (dst, src)}:
                weights[edge] += weight * 0.5 ** ((SAVED - 1 - number) / options.get("half_life", np.inf))
    found = {(src, dst): weight for src, targets in detector.graph.items() for dst, weight in targets.items()}
    if "half_life" in options:
        assert ("visitor é 0", "host0") not in found
        weights = {edge: weight for edge, weight in weights.items() if edge in found or weight > 0.01}
    assert found == pytest.approx(dict(weights), abs=0.01 * ("half_life" in options))

    graph = nx.DiGraph([(src, dst, {"weight": weight}) for (src, dst), weight in found.items()])
    names, s, w = detector.node_scores()
    exact_s = nx.pagerank(graph, 0.5, weight=None, tol=1e-12)
    exact_w = nx.pagerank(graph, 0.5, dict(graph.out_degree(weight="weight")), tol=1e-12)
    assert np.abs(s - [exact_s[name] for name in names]).sum() < 0.01
    assert np.abs(w - [exact_w[name] for name in names]).sum() < 0.01

    verdicts = [detector.update(*window(SAVED + number)) for number in range(FOLLOWING)]
    scores = [[verdict.score_s, verdict.score_w, verdict.alert] for verdict in verdicts]
    np.testing.assert_allclose(scores, EXPECTED[name], rtol=0.02, atol=0.02)
    assert verdicts[5].alert and verdicts[5].explain().nodes[0].name == "scanner"


def test_a_version_1_watcher_goes_on_from_its_place(tmp_path):
    log, state = tmp_path / "log.csv", shutil.copy(FOLDER / "watch.state", tmp_path)
    log.write_bytes(b"".join(log_lines()[0]))
    text = output_of("watch", log, "--state", state, "--once", "--flush", "--format", "jsonl")
    rows = [json.loads(line) for line in text.splitlines()]
    numbers = range(SAVED + FOLLOWING - len(rows), SAVED + FOLLOWING)
    assert numbers[0] < SAVED - 1
    assert [row["edges"] for row in rows] == [len(window(n)[0]) + (n == SAVED - 1) for n in numbers]
    assert [row["start"] for row in rows] == [start for start, _, _ in EXPECTED["watch"]]
    assert [row["score"] for row in rows] == pytest.approx([row[2] for row in EXPECTED["watch"]], rel=0.02, abs=0.02)
    assert anomrank.Stream.load(state).strays == 1
