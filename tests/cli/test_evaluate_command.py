"""`anomrank evaluate` from files to the printed table."""

import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from anomrank import evaluation
from anomrank.cli import main

HOURS = 200
FLOODED = (120, 150, 180)
START = pd.Timestamp("2024-03-01")


@pytest.fixture(autouse=True)
def log(tmp_path, monkeypatch):
    """Hour 50 is empty, three hours hold 300 attack records, and hour 100 holds one."""
    monkeypatch.chdir(tmp_path)
    normal = pd.DataFrame(evaluation.clean_stream(HOURS, nodes=40, rate=20)).query("time != 50").assign(attack="-")
    attacks = pd.DataFrame({"src": 1, "dst": 2, "time": [*np.repeat(FLOODED, 300), 100], "attack": "dos"})
    table = pd.concat([normal, attacks])
    table["time"] = START + pd.to_timedelta(table["time"] * 60 + 5, "min")
    table.to_csv("log.csv", index=False)


@pytest.fixture
def run(capsys):
    def run(flags):
        status = main(["evaluate", "log.csv", "--window", "1h", "--warmup", "40", *flags.split()])
        return status, *capsys.readouterr()

    return run


def figures(out, name):
    return next(cells[1:] for line in out.splitlines() if (cells := re.split(r"\s{2,}", line))[0] == name)


def test_a_label_column_gives_the_truth(run):
    status, out, _ = run("--label attack --min-count 2 -k 3 -k 6")
    assert status == 0
    assert "160 windows judged after the first 40, 3 of them anomalous" in out
    assert figures(out, "Figure") == ["anomrank", "edge count"]
    assert figures(out, "Precision at 3") == ["1.000", "1.000"]
    assert figures(out, "Precision at 6") == ["0.500", "0.500"]
    assert "4 of them anomalous" in run("--label attack")[1]


def test_events_give_the_same_table_as_labels(run):
    lines = [f"{START + pd.Timedelta(hours=hour)}, {START + pd.Timedelta(hours=hour + 0.5)} # dos" for hour in FLOODED]
    Path("events.txt").write_text("\r\n".join(["\ufeff# known", "", *lines, "2030-01-01"]), "utf-8", newline="")
    _, out, err = run("--events events.txt")
    assert "Average precision" in out and run("--label attack --min-count 2")[1].startswith(out)
    assert "events.txt, line 6" in err


def test_anomalies_in_the_warm_up_are_reported(run):
    _, out, err = run("--label attack --warmup 130")
    assert "2 of them anomalous" in out
    assert "left out with the warm-up: 2" in err


def test_scores_by_position_and_by_start_line_up(run):
    scores = pd.DataFrame({"start": pd.date_range(START, periods=HOURS, freq="1h"), "score": 0.0})
    scores.loc[[120, 150, 60, 61], "score"] = 4, 3, 2, 1
    scores["score"].to_csv("plain.txt", index=False, header=False)
    scores.drop(50).sample(frac=1, random_state=0).to_csv("timed.csv", index=False)
    assert main(["detect", "log.csv", "--window", "1h", "-o", "own.csv"]) == 0
    _, out, _ = run("--label attack --min-count 2 -k 4 --scores plain.txt --scores timed.csv --scores own.csv")
    assert figures(out, "Figure")[2:] == ["plain.txt", "timed.csv", "own.csv"]
    assert figures(out, "Precision at 4")[2:4] == ["0.500", "0.500"]
    assert figures(out, "ROC AUC")[4] == figures(out, "ROC AUC")[0]


def test_planting_reports_what_it_added_and_leaves_the_file_alone(run):
    before = Path("log.csv").read_bytes()
    status, out, err = run("--plant burst --size 500 --seed 1")
    assert status == 0
    assert "a burst in 7 of the windows, 3,500 records" in err
    assert figures(out, "Average precision")[1] == "1.000"
    assert re.search(r"took part in the anomaly in (\d) of \1 true alerts", out)
    assert Path("log.csv").read_bytes() == before


@pytest.mark.parametrize(("label", "message"), [("fine", "Every record counts"), ("-", "No record is marked")])
def test_a_label_that_tells_nothing_apart_is_refused(run, label, message):
    pd.read_csv("log.csv").assign(attack=label).to_csv("log.csv", index=False)
    status, _, err = run("--label attack")
    assert status == 1
    assert message in err


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("", 2, "one of the arguments --label --events --plant is required"),
        ("--label attack --plant burst", 2, "not allowed with"),
        ("--label attack --seed 0", 2, "only has a meaning with --plant"),
        ("--plant burst --min-count 3", 2, "only has a meaning with --label"),
        ("--plant burst --scores log.csv", 2, "has not seen the planted records"),
        ("--label attack -o log.csv", 2, "would overwrite an input file"),
        ("--label attack -o figures.txt", 2, "end its name in .csv, .json, .jsonl or .parquet"),
        ("--plant star", 2, "choose from clique"),
        ("--label attack -k 0", 2, "1 or more"),
        ("--label attack -k 999", 2, "only 160 windows are judged"),
        ("--label attack --min-count 301", 1, "the most is 300"),
        ("--events nowhere.txt", 1, "Cannot read nowhere.txt"),
        ("--plant fan-in --size 40", 1, "needs 41 nodes"),
    ],
)
def test_wrong_flags_get_a_clear_error(run, flags, status, message):
    got, out, err = run(flags)
    assert (got, out) == (status, "")
    assert message in err


@pytest.mark.parametrize(
    ("flag", "content", "message"),
    [
        ("--events", b"# none\n", "lists no events"),
        ("--events", b"2024-03-07\n\ntuesday\n", "given, line 3: cannot read"),
        ("--events", b"2024-03-07,2024-03-08,dos\n", "given, line 1 has 3 values"),
        ("--events", b"\x1f\x8b\x08", "not UTF-8"),
        ("--scores", b"score\n", "holds no scores"),
        ("--scores", b"1\n2\n", "has 2 scores, but there are 200 windows"),
        ("--scores", b"1\nnan\n", "given, line 2: 'nan' is not a number"),
        ("--scores", b"when,value\n1,2\n", "given, line 1 has 2 fields instead of 1"),
        ("--scores", b"start,score\n2024-03-01 00:30,1\n", "given, line 2: no window starts at"),
        ("--scores", b"start,score\n2024-02-01 00:00,1\n", "given, line 2: no window starts at"),
        ("--scores", b"start,score\n2024-03-01,1\n2024-03-01,2\n", "given, line 3: a second score"),
        ("--scores", b"start,score\n2024-03-01,1\n", "no score for the window that starts at 2024-03-01 01:00"),
    ],
)
def test_a_faulty_side_file_is_named_with_its_line(run, flag, content, message):
    Path("given").write_bytes(content)
    status, out, err = run(f"{flag} given" + (" --label attack" if flag == "--scores" else ""))
    assert (status, out) == (1, "")
    assert message in err


def test_labels_also_judge_the_edge_scores(run):
    _, out, _ = run("--label attack")
    assert "4 of them with an attack record" in out and "901 of them attacks" in out
    assert figures(out, "Edge scores") == ["anomrank", "edge count"]
    assert float(figures(out, "ROC AUC over records")[0]) > 0.99


@pytest.mark.parametrize("form", ["csv", "json", "jsonl", "parquet"])
def test_the_figures_are_written_as_they_are_printed(run, form):
    _, out, _ = run(f"--label attack -k 6 -o figures.{form}")
    read = {"csv": pd.read_csv, "json": pd.read_json, "parquet": pd.read_parquet}
    table = read.get(form, lambda path: pd.read_json(path, lines=True))(f"figures.{form}")
    assert table.detector.tolist() == figures(out, "Figure")
    for column, name in [("recall_at_6", "Recall at 6"), ("edge_average_precision", "Average precision over edges")]:
        assert [f"{value:.3f}" for value in table[column]] == figures(out, name)
    assert table.alerts.isna().tolist() == [False, True]


def test_standard_output_then_has_nothing_but_the_figures(run):
    _, out, _ = run("--plant burst --size 500 -o -")
    assert pd.read_csv(io.StringIO(out)).anomalous.tolist() == [7, 7]


def test_a_labelled_log_may_come_through_a_pipe(run):
    command = [
        sys.executable,
        "-m",
        "anomrank",
        "evaluate",
        "-",
        "--window",
        "1h",
        "--warmup",
        "40",
        "--label",
        "attack",
    ]
    piped = subprocess.run(command, input=Path("log.csv").read_text(), capture_output=True, text=True, check=True)
    assert piped.stdout == run("--label attack")[1]
