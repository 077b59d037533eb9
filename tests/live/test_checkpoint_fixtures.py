import csv
import gzip
import json
import shutil
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from live_helpers import EPOCH, command, output_of
from make_fixtures import DETECTORS, FIXTURES, FOLLOWING, SAVED, log_lines, window

import anomrank
from anomrank.base.checkpoint import read_checkpoint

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
    assert verdicts[5].alert and verdicts[5].explain().nodes[0].name == "scanner"
    if options.get("method") == "paper":
        scores = [[verdict.score_s, verdict.score_w, verdict.alert] for verdict in verdicts]
        np.testing.assert_allclose(scores, EXPECTED[name], rtol=0.02, atol=0.02)
    else:  # the default method's scores may improve
        assert sum(verdict.alert for verdict in verdicts) == 1


def test_a_version_1_watcher_goes_on_from_its_place(tmp_path):
    log, state = tmp_path / "log.csv", shutil.copy(FOLDER / "watch.state", tmp_path)
    log.write_bytes(b"".join(log_lines()[0]))
    text = output_of("watch", log, "--state", state, "--once", "--flush", "--format", "jsonl")
    rows = [json.loads(line) for line in text.splitlines()]
    numbers = range(SAVED + FOLLOWING - len(rows), SAVED + FOLLOWING)
    assert numbers[0] < SAVED - 1
    assert [row["edges"] for row in rows] == [len(window(n)[0]) + (n == SAVED - 1) for n in numbers]
    assert [row["start"] for row in rows] == [start for start, _, _ in EXPECTED["watch"]]
    assert [number for number, row in zip(numbers, rows, strict=True) if row["alert"]] == [SAVED + 5]
    assert anomrank.Stream.load(state).strays == 1


@pytest.mark.parametrize("is_rotated", [False, True])
@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_a_version_1_watcher_carries_on_in_its_output_and_its_columns(form, is_rotated, tmp_path):
    def rows_of(text):
        return list(csv.DictReader(text.splitlines()) if form == "csv" else map(json.loads, text.splitlines()))

    state, output = (shutil.copy(FOLDER / name, tmp_path) for name in (f"rows.{form}.state", f"rows.{form}"))
    old = (FOLDER / f"rows.{form}").read_bytes()
    saved_bytes = read_checkpoint(state).header["watch"]["output"]["length"]
    log, (lines, seen) = tmp_path / "log.csv", log_lines()
    log.write_bytes(b"".join(lines))
    (tmp_path / "log.csv.3").write_bytes(lines[0] + b"%d,read,before,1\n" % (EPOCH - 60))
    if is_rotated:
        (tmp_path / "log.csv.2.gz").write_bytes(gzip.compress(b"".join(lines[: seen + 5])))
        (tmp_path / "log.csv.1").write_bytes(b"".join([lines[0], *lines[seen + 5 : -40]]))
        log.write_bytes(b"".join([lines[0], *lines[-40:]]))
    for more in ((), ("--flush",)):  # the second run opens what the first has converted
        status, _, notes = command("watch", log, "--state", state, "-o", output, "--once", *more)
        assert status == 0 and "already has" not in notes and "missing" not in notes, notes

    new = (tmp_path / f"rows.{form}").read_bytes()
    assert 0 < saved_bytes < len(old) and new.startswith(old[:saved_bytes])
    rows, old_rows = rows_of(new.decode()), rows_of(old.decode())
    assert all(list(row) == list(old_rows[0]) and None not in row for row in rows)
    expected = [len(window(n)[0]) + (n == SAVED - 1) for n in range(SAVED + FOLLOWING)]  # one is a stray
    assert [int(row["edges"]) for row in rows] == expected
    assert rows[SAVED + 5]["node"] == "scanner" and int(rows[SAVED + 5]["alert"])


def test_a_fresh_watcher_keeps_the_rows_and_columns_of_a_version_1_output(tmp_path):
    output, log = tmp_path / "rows.csv", tmp_path / "log.csv"
    shutil.copyfile(FOLDER / "rows.csv", output)
    log.write_bytes(b"".join(log_lines()[0]))
    output_of("watch", log, "--window", "1m", "-o", output, "--once")
    assert output.read_bytes().startswith((FOLDER / "rows.csv").read_bytes())
    header, *rows = csv.reader(output.read_text(encoding="utf-8").splitlines())
    assert {len(row) for row in rows} == {len(header)}
    assert len({row[0] for row in rows}) == len(rows) == SAVED + FOLLOWING
