"""`by=` in one process. The oracle is `detect` on each group alone."""

import csv
import io
import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from batch_helpers import ARRAYS, assert_same, make_log, write_files

import anomrank
from anomrank.batch import groups
from anomrank.cli import main
from anomrank.read import parts

pytestmark = pytest.mark.filterwarnings("ignore::anomrank.AnomRankWarning")


@pytest.fixture(scope="module")
def log():
    return make_log()


@pytest.fixture(scope="module")
def result(log):
    return anomrank.detect(log, "1h", by="tenant")


@pytest.mark.parametrize("options", [{}, {"method": "paper", "directed": False}, {"half_life": "6h", "warmup": 5}])
def test_each_group_equals_a_run_on_it_alone(log, options, monkeypatch):
    monkeypatch.setattr(parts, "BATCH_ROWS", 700)
    result = anomrank.detect(log.sample(frac=1, random_state=0), "1h", by="tenant", **options)
    assert list(result.groups) == ["9", "10", "acme", "zeta", "Ünï"]
    row = 0
    for key, own in result.groups.items():
        alone = anomrank.detect(log[log.tenant == key], "1h", **options)
        assert_same(own, alone)
        assert own.summary.scored == alone.summary.scored
        rows = slice(row, row + len(alone))
        assert set(result.group[rows]) == {key}
        for name in ARRAYS:
            np.testing.assert_array_equal(getattr(result, name)[rows], getattr(alone, name))
        assert [result.explain(row + i) for i in range(len(alone))] == [alone.explain(i) for i in range(len(alone))]
        row = rows.stop
    assert row == len(result)


@pytest.mark.parametrize("first", [-20, 2**32 - 20, -(2**50), 2**61])
def test_windows_of_any_number(first):
    random = np.random.default_rng(1)
    log = pd.DataFrame({name: random.integers(-2, 3, 400) for name in ("src", "dst", "key")})
    log["time"] = first + random.integers(0, 40, 400)
    result = anomrank.detect(log, 1, by="key")
    assert result.group.dtype == np.int64
    assert list(result.groups) == [-2, -1, 0, 1, 2]
    for key, own in result.groups.items():
        assert_same(own, anomrank.detect(log[log.key == key], 1))


def test_a_thousand_groups():
    random = np.random.default_rng(2)
    log = pd.DataFrame({name: random.integers(0, 6, 20_000) for name in ("src", "dst", "time")})
    log["key"] = random.integers(0, 1000, len(log))
    with pytest.warns(anomrank.AnomRankWarning, match="1,000 of 1,000 groups, such as '0'") as caught:
        table = anomrank.detect(log, 1, by="key").to_pandas()
    assert len(caught) == 1
    counted = table[table.edges > 0].set_index(["group", "start"]).edges
    assert counted.to_dict() == log.groupby(["key", "time"]).size().to_dict()


def test_a_key_is_the_same_as_a_number_and_as_text(tmp_path):
    rows = {"src": [1, 2], "dst": [2, 3], "time": [0, 1]}
    pd.DataFrame(rows | {"key": [7, 12]}).to_parquet(tmp_path / "a.parquet")
    pd.DataFrame(rows | {"key": ["7", "007"]}).to_csv(tmp_path / "b.csv", index=False)
    result = anomrank.detect(tmp_path, 1, by="key")
    assert (result.group.tolist(), result.edges.tolist()) == (["7", "12", "007"], [2, 1, 1])


def test_top_repr_and_pickle(result):
    best = result.top(1)[0]
    assert (result.group[best], result.explain(best).nodes[0].name) == ("acme", "host25")
    assert "in 5 groups, 2024-03-09 00:00 to 2024-03-14 00:00 UTC" in repr(result)
    line = next(line for line in repr(result).splitlines() if line.startswith("2024-03-13 04:00"))
    assert all(word in line for word in ("acme", "host25"))
    assert_same(pickle.loads(pickle.dumps(result)), result)


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
def test_outputs_have_the_key_in_their_tenth_column(log, result, tmp_path, suffix):
    out = tmp_path / f"scores.{suffix}"
    files = write_files(log, tmp_path / "in", 2)
    assert main(["detect", str(files), "--window", "1h", "--by", "tenant", "-o", str(out)]) == 0
    if suffix == "parquet":
        rows = pd.read_parquet(out).to_dict("records")
    else:
        lines = out.read_text("utf-8").splitlines()
        rows = list(csv.DictReader(lines) if suffix == "csv" else map(json.loads, lines))
    assert list(rows[0])[9] == "group"
    assert [(row["group"], float(row["score"])) for row in rows] == list(zip(result.group, result.score, strict=True))


def test_keys_stay_text(tmp_path, capsys):
    keys = ["=1+1", "\x1b[2J", "<b>x</b>", 'a,"b"']
    log = pd.DataFrame({"src": "a", "dst": "b", "time": 0, "key": keys})
    log.to_parquet(path := tmp_path / "log.parquet")
    command = ["detect", str(path), "--window", "1", "--by", "key"]
    assert main([*command, "-o", "-"]) == 0
    written = [row["group"] for row in csv.DictReader(io.StringIO(capsys.readouterr().out))]
    assert written == [r"\x1b[2J", "<b>x</b>", "'=1+1", 'a,"b"']
    scans = pd.DataFrame({"src": "a", "dst": [f"b{n}" for n in range(50)], "time": 40, "key": keys[1]})
    pd.concat([*(log.assign(time=time) for time in range(40)), scans]).to_parquet(path)
    assert main(command) == 0
    shown = capsys.readouterr()
    assert r"\x1b[2J" in shown.out
    assert "\x1b" not in shown.out + shown.err
    assert anomrank.detect(log, 1, by="key").to_arrow()["group"].to_pylist() == sorted(keys)
    marked_up = pd.read_parquet(path).replace({"key": {keys[1]: keys[2]}})
    assert "&lt;b&gt;x" in anomrank.detect(marked_up, 1, by="key")._repr_html_()


def test_faults_name_their_place(tmp_path, monkeypatch):
    path = tmp_path / "log.csv"
    path.write_text("src,dst,time,weight,key\na,b,0,1,x\na,b,5,-1,y\na,b,9,1,\n")
    with pytest.raises(anomrank.InputError, match=r"log\.csv, line 4: the group is missing"):
        anomrank.detect(path, 1, by="key")
    with pytest.raises(anomrank.InputError, match="in the group 'y', in the window at 5, the edge 'a' -> 'b'"):
        anomrank.detect(path, 1, by="key", skip_bad_rows=True)
    with pytest.raises(anomrank.InputError, match="asks for the column 'tenant'"):
        anomrank.detect(path, 1, by="tenant")
    monkeypatch.setattr(groups, "MAX_ROWS", 1)
    with pytest.raises(anomrank.InputError, match="the 2 groups have 2 windows"):
        anomrank.detect(path, 1, by="key", skip_bad_rows=True)


def test_a_stray_time_is_named_once_for_all_groups(log):
    stray = log[log.tenant == "zeta"].head(1).assign(time=pd.Timestamp("2021-01-01"))
    warnings = anomrank.detect(pd.concat([log, stray]), "1h", by="tenant").summary.warnings
    assert [warning[:49] for warning in warnings] == ["1 record lies far from the rest in time: row 6000"]


def test_groups_work_without_dask_and_a_scheduler_says_what_to_install(log, tmp_path):
    script = (
        "import sys; sys.modules.update(dask=None, distributed=None)\n"
        "from anomrank.cli import main; sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", script, "detect", str(write_files(log, tmp_path, 1)), "--by", "tenant"]
    assert subprocess.run(command, capture_output=True).returncode == 0
    done = subprocess.run([*command, "--scheduler", "local"], capture_output=True, text=True)
    assert done.returncode == 2
    assert "pip install 'anomrank[dask]'" in done.stderr
    assert "Traceback" not in done.stderr


def test_groups_scored_on_several_threads_are_as_when_scored_in_turn(monkeypatch):
    rng = np.random.default_rng(0)
    src, dst, group = rng.integers(0, [[300], [300], [6]], (3, 12_000))
    edges = {"src": src, "dst": dst, "time": np.arange(len(src)) // 200, "group": group}
    in_turn = anomrank.detect(edges, 1, by="group")
    monkeypatch.setattr("anomrank.batch.groups._FEWEST_ROWS_FOR_THREADS", 0)
    at_once = anomrank.detect(edges, 1, by="group")
    assert np.array_equal(at_once.group, in_turn.group)
    assert np.array_equal(at_once.score, in_turn.score)
    assert at_once.explain(200) == in_turn.explain(200)

    edges["weight"] = np.where((group >= 2) & (edges["time"] == 59 - group), -1e6, 1)
    with pytest.raises(anomrank.InputError, match="in the group '2', in the window at 57"):
        anomrank.detect(edges, 1, by="group")
