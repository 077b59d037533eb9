"""A score for every edge: in a result, in files, for groups, and as `evaluate` judges them."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from batch_helpers import make_log
from made_results import HOSTILE_NAMES
from scoring_helpers import traffic, with_edges

import anomrank
from anomrank import evaluation
from anomrank.cli import main
from anomrank.pipeline import pipeline
from anomrank.report import edge_rows

pytestmark = pytest.mark.filterwarnings("ignore::anomrank.AnomRankWarning")
KEY = ["start", "src", "dst"]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(pipeline, "_BLOCK_ROWS", 1000)
    monkeypatch.setattr(edge_rows, "_ROW_GROUP", 1500)


@pytest.fixture(scope="module")
def log():
    return make_log()


def edge_scores(data, window="1h", **options):
    return anomrank.detect(data, window, edge_scores=True, **options).edge_scores.to_pandas()


@pytest.mark.parametrize("options", [{}, {"method": "paper"}, {"half_life": 20}])
def test_there_is_a_row_for_each_edge_in_each_window(log, options):
    found = edge_scores(log, **options)
    assert list(found) == [*KEY, "weight", "score"]
    assert found.start.is_monotonic_increasing and np.isfinite(found.score).all()
    expected = log.assign(start=log.time.dt.floor("1h").dt.tz_localize("UTC")).groupby(KEY).weight.sum()
    assert dict(found.set_index(KEY).weight) == pytest.approx(dict(expected))


def test_an_undirected_edge_has_one_row():
    found = edge_scores({"src": ["a", "b", "a"], "dst": ["b", "a", "a"], "time": [0, 0, 0]}, 1, directed=False)
    assert sorted(("".join(sorted(row.src + row.dst)), row.weight) for row in found.itertuples()) == [
        ("aa", 1),
        ("ab", 2),
    ]


def test_asking_for_them_changes_no_window(log):
    plain, asked = anomrank.detect(log, "1h"), anomrank.detect(log, "1h", edge_scores=True)
    assert plain.edge_scores is None
    assert asked.to_arrow().equals(plain.to_arrow())
    assert pickle.loads(pickle.dumps(asked)).edge_scores.equals(asked.edge_scores)
    with pytest.raises(anomrank.OptionError, match="True or False"):
        anomrank.detect(log, "1h", edge_scores="edges.csv")


def test_they_do_not_depend_on_the_blocks_or_the_order_of_records(log, monkeypatch):
    expected = edge_scores(log)
    monkeypatch.setattr(pipeline, "_BLOCK_ROWS", 70)
    pd.testing.assert_frame_equal(edge_scores(log.sample(frac=1, random_state=0)), expected, check_exact=True)


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_a_flood_has_the_highest_and_integers_stay_integers(method):
    found = edge_scores(with_edges(traffic(), 150, 3, 4, 1e6), 1, method=method).query("start >= 50")
    assert found.nlargest(1, "score")[KEY].to_numpy().tolist() == [[150, 3, 4]]


@pytest.mark.parametrize("keys", [str, len])
def test_groups_follow_one_another_and_have_their_own_rows(log, keys):
    log = log.assign(tenant=log.tenant.map(keys))
    result = anomrank.detect(log, "1h", by="tenant", edge_scores=True)
    alone = {key: edge_scores(log[log.tenant == key]) for key in result.groups}
    for key, own in result.groups.items():
        pd.testing.assert_frame_equal(own.edge_scores.to_pandas(), alone[key], check_exact=True)
    expected = pd.concat([rows.assign(group=key) for key, rows in alone.items()], ignore_index=True)
    pd.testing.assert_frame_equal(result.edge_scores.to_pandas(), expected, check_exact=True)


@pytest.mark.parametrize("by", [None, "tenant"])
@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet"])
def test_a_file_holds_the_table(log, tmp_path, form, by):
    log.to_parquet(tmp_path / "log.parquet")
    out = tmp_path / f"edges.{form}"
    flags = ["--window", "1h", "--top", "0", "--edge-scores", str(out), *(["--by", by] if by else [])]
    assert main(["detect", str(tmp_path / "log.parquet"), *flags]) == 0
    if form == "parquet":
        found = pd.read_parquet(out)
    elif form == "csv":
        found = pd.read_csv(out, converters={"group": str, "weight": float, "score": float})
    else:
        found = pd.DataFrame(map(json.loads, out.read_text().splitlines()))
    found["start"] = pd.to_datetime(found.start).dt.as_unit("us")
    pd.testing.assert_frame_equal(found, edge_scores(log, by=by), check_exact=True, check_dtype=False)


def test_names_are_exact_in_json_and_inert_on_standard_output(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"src": HOSTILE_NAMES, "dst": "b", "time": range(len(HOSTILE_NAMES))}).to_parquet("log.parquet")
    assert main(["detect", "log.parquet", "--window", "1", "--edge-scores", "-"]) == 0
    text = capsys.readouterr().out
    assert all(line.isprintable() for line in text.split("\n"))
    written = pd.read_csv(io.StringIO(text)).src
    assert len(written) == len(HOSTILE_NAMES) and not written.str.match(r"\s*[=+\-@]").any()
    assert main(["detect", "log.parquet", "--window", "1", "--edge-scores", "edges.jsonl"]) == 0
    assert [json.loads(line)["src"] for line in (tmp_path / "edges.jsonl").read_text().splitlines()] == HOSTILE_NAMES


def test_a_run_that_fails_leaves_the_old_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(with_edges(traffic(), 190, 3, 4, -1e6)).to_parquet("log.parquet")
    (tmp_path / "edges.parquet").write_text("old")
    assert main(["detect", "log.parquet", "--window", "1", "--edge-scores", "edges.parquet"]) == 1
    assert "in the window at 190" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["edges.parquet", "log.parquet"]
    assert (tmp_path / "edges.parquet").read_text() == "old"


@pytest.mark.parametrize("directed", [True, False])
def test_the_figures_are_those_of_records_and_edges_listed_one_by_one(directed):
    log = pd.DataFrame(with_edges(traffic(), [150] * 40, 3, 4))
    log["label"] = (log.index >= len(log) - 30) | (log.index % 50 == 0)
    result = anomrank.detect(log, 1, edge_scores=True, directed=directed)
    found = evaluation.evaluate_edges(result, log, label="label")

    scores = result.edge_scores.to_pandas().rename(columns={"start": "time"}).drop(columns="weight")
    for table in () if directed else (log, scores):
        table[["src", "dst"]] = np.sort(table[["src", "dst"]], axis=1)
    records = log[log.time >= result.warmup].merge(scores, validate="many_to_one")
    edges = records.groupby(["time", "src", "dst"])[["label", "score"]].max()
    assert (found.records, found.edges, found.attacks) == (len(records), len(edges), records.label.sum())
    expected = [
        f(rows.label, rows.score)
        for rows in (edges, records)
        for f in (evaluation.average_precision, evaluation.roc_auc)
    ]
    assert list(vars(found.detectors["anomrank"]).values()) == pytest.approx(expected)
    assert f"{expected[3]:.3f}" in repr(found)


def test_edges_are_judged_only_against_their_own_data():
    log = pd.DataFrame(traffic()).eval("label = time == 150")
    with pytest.raises(anomrank.OptionError, match="edge_scores=True"):
        evaluation.evaluate_edges(anomrank.detect(log, 1), log, label="label")
    with pytest.raises(anomrank.InputError, match="give the same data"):
        evaluation.evaluate_edges(anomrank.detect(log, 1, edge_scores=True), log[:-1], label="label")
