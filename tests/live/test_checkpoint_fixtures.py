import csv
import gzip
import json
import re
import shutil
import sys
from collections import Counter
from pathlib import Path

import make_fixtures
import networkx as nx
import numpy as np
import pytest
from live_helpers import EPOCH, command, output_of
from make_fixtures import DETECTORS, FIXTURES, FOLLOWING, SAVED, SENSORS, log_lines, window, write_drops

import anomrank
from anomrank.base.checkpoint import VERSION, read_checkpoint

FOLDERS = sorted(FIXTURES.glob("version-*"))


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def folder(request):
    return request.param


def expected(folder, name):
    return json.loads((folder / "expected.json").read_text())[name]


def assert_finds_the_scan(alerts):
    """The default method's scores may improve, so this is all that is asked of them. `alerts` are windows."""
    assert SAVED + 5 in alerts and len(alerts) <= 2


@pytest.mark.parametrize("name", DETECTORS)
def test_a_stored_detector_has_its_graph_and_goes_on(folder, name):
    detector, options = anomrank.Detector.load(folder / f"{name}.state"), DETECTORS[name]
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
        np.testing.assert_allclose(scores, expected(folder, name), rtol=0.02, atol=0.02)
    else:
        assert_finds_the_scan([number for number, verdict in enumerate(verdicts, SAVED) if verdict.alert])


def test_a_stored_watcher_goes_on_from_its_place(folder, tmp_path):
    log, state = tmp_path / "log.csv", shutil.copy(folder / "watch.state", tmp_path)
    log.write_bytes(b"".join(log_lines()[0]))
    text = output_of("watch", log, "--state", state, "--once", "--flush", "--format", "jsonl")
    rows = [json.loads(line) for line in text.splitlines()]
    numbers = range(SAVED + FOLLOWING - len(rows), SAVED + FOLLOWING)
    assert numbers[0] < SAVED - 1
    assert [row["edges"] for row in rows] == [len(window(n)[0]) + (n == SAVED - 1) for n in numbers]
    assert [row["start"] for row in rows] == [start for start, _, _ in expected(folder, "watch")]
    assert_finds_the_scan([number for number, row in zip(numbers, rows, strict=True) if row["alert"]])
    assert anomrank.Stream.load(state).strays == 1


@pytest.mark.parametrize("is_rotated", [False, True])
@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_a_stored_watcher_carries_on_in_its_output_and_its_columns(folder, form, is_rotated, tmp_path):
    def rows_of(text):
        return list(csv.DictReader(text.splitlines()) if form == "csv" else map(json.loads, text.splitlines()))

    state, output = (shutil.copy(folder / name, tmp_path) for name in (f"rows.{form}.state", f"rows.{form}"))
    old = (folder / f"rows.{form}").read_bytes()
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
    records = [len(window(n)[0]) + (n == SAVED - 1) for n in range(SAVED + FOLLOWING)]  # one is a stray
    assert [int(row["edges"]) for row in rows] == records
    assert rows[SAVED + 5]["node"] == "scanner" and int(rows[SAVED + 5]["alert"])


def test_a_fresh_watcher_keeps_the_rows_and_columns_of_a_stored_output(folder, tmp_path):
    output, log = tmp_path / "rows.csv", tmp_path / "log.csv"
    shutil.copyfile(folder / "rows.csv", output)
    log.write_bytes(b"".join(log_lines()[0]))
    output_of("watch", log, "--window", "1m", "-o", output, "--once")
    assert output.read_bytes().startswith((folder / "rows.csv").read_bytes())
    header, *rows = csv.reader(output.read_text(encoding="utf-8").splitlines())
    assert {len(row) for row in rows} == {len(header)}
    assert len({row[0] for row in rows}) == len(rows) == SAVED + FOLLOWING


@pytest.mark.skipif(sys.platform == "win32", reason="the command needs a POSIX shell")
@pytest.mark.parametrize("folder", FOLDERS[1:], ids=lambda folder: folder.name)
def test_a_stored_watcher_of_drops_keeps_its_files_groups_and_incidents(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    state, output = (Path(shutil.copy(folder / name, tmp_path)) for name in ("drops.state", "drops.csv"))
    write_drops(tmp_path / "drops", SAVED + FOLLOWING)
    flags = ("--state", state, "-o", output, "--incidents", "incidents.jsonl", "--on-alert", "cat >> told.jsonl")
    output_of("watch", "drops", *flags, "--once", "--flush")
    assert output.read_bytes().startswith((folder / "drops.csv").read_bytes())
    rows = list(csv.DictReader(output.read_text(encoding="utf-8").splitlines()))
    records = [len(window(n)[0]) for n in range(SAVED + FOLLOWING)]
    for sensor in SENSORS:
        assert [int(row["edges"]) for row in rows if row["group"] == sensor] == records
    for name in ("told.jsonl", "incidents.jsonl"):
        incidents = map(json.loads, Path(name).read_text().splitlines())
        assert sorted(found["group"] for found in incidents if found["source"] == "scanner") == list(SENSORS)


def written_arrays(folder):
    """The name and type of every array in the checkpoints of a folder."""
    checkpoints = [read_checkpoint(path) for path in folder.glob("*.state")]
    return {(name, values.dtype.name) for checkpoint in checkpoints for name, values in checkpoint.arrays.items()}


@pytest.fixture(scope="module")
def arrays_of_today(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fixtures")
    make_fixtures.main(folder)
    return written_arrays(folder)


def test_the_manual_describes_every_array(arrays_of_today):
    page = (Path(__file__).parents[2] / "docs/checkpoints.md").read_text(encoding="utf-8")
    described = set()
    for table in re.findall(r"(?m)(?:^\|.*\n)+", page.partition("\n## Version 1")[0]):
        heading, _, *rows = (row.split("|")[1:3] for row in table.splitlines())
        for names, second in rows:
            parts = re.findall(r"`(\w+)\.", heading[0] + names)
            kinds = re.findall(r"`(u?int\d+|float\d+)`", second) if heading[1] == " Type " else []
            names = re.findall(r"(\w+)`", names)
            for name, kind in zip(names, kinds * len(names) or [None] * len(names), strict=False):
                described |= {(f"{part}.{name}", kind) for part in parts}
    for name, kind in arrays_of_today:
        general = re.sub(r"\.(sender|receiver)_", ".ROLE_", re.sub(r"\.forward_[sw]_", ".LANE_", name))
        assert described & {(general, kind), (general, None)}, name


def test_the_arrays_change_only_with_the_version(arrays_of_today):
    assert arrays_of_today == written_arrays(FIXTURES / f"version-{VERSION}")
