"""`anomrank records`, against a plain filter of the lines; and each incident's command, run by a real shell."""

import csv
import gzip
import io
import json
import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from flow_logs import during, flow_log, incident_of
from made_results import HOSTILE_NAMES

import anomrank
from anomrank.cli import main
from anomrank.read.text import blocks
from anomrank.report.command import quoted

LINES = [
    '2024-05-01T09:00:00,10.0.0.1,10.0.0.2,"one, quoted",red',
    "2024-05-01T10:00:00,10.0.0.2,10.0.0.1,two,blue",
    "2024-05-01T10:00:00,10.0.0.2,10.0.0.1,two,blue",
    '2024-05-01T11:00:00,10.0.0.1,10.0.1.12,"on two\nlines",red',
    "2024-05-01T12:00:00,10.0.1.12,10.0.0.12,four,red",
    "2024-05-01T13:00:00,10.0.1.5/24,10.0.0.2,five,blue",
]
HEADER = "time,src,dst,note,team"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text("\n".join([HEADER, *LINES]) + "\n")


@pytest.fixture
def run(capsys):
    return lambda *args: (main(["records", *args]), *capsys.readouterr())


@pytest.fixture(scope="module")
def flows():
    return flow_log()


def words_of(command):
    """The arguments that a shell makes of a command."""
    if os.name != "posix" or not shutil.which("bash"):
        pytest.skip("needs bash")
    script = 'anomrank() { printf "%s\\0" "$@"; }; ' + command
    return subprocess.run(["bash", "-c", script], capture_output=True, check=True).stdout.decode().split("\0")[:-1]


@pytest.mark.parametrize(
    ("flags", "rows"),
    [
        ("", range(6)),
        ("--node 10.0.0.1", [0, 1, 2, 3]),
        ("--node 10.0.0.1 --role sender", [0, 3]),
        ("--node 10.0.0.1 --role receiver", [1, 2]),
        ("--node 10.0.0.1 --peer 10.0.0.2", [0, 1, 2]),
        ("--node 10.0.0.1 --node 10.0.1.12 --role both", [3]),
        ("--node 10.0.1.0/24", [3, 4]),
        ("--node 10.0.1.0/24 --peer 10.0.0.8/29 --role sender", [4]),
        ("--node 10.0.1.5/24", [5]),
        ("--since 2024-05-01T10:00 --until 2024-05-01T12:00", [1, 2, 3]),
        ("--since 2024-05-01T10:00Z --timezone Europe/Paris", [4, 5]),
        ("--node 10.0.0.1 --ignore 10.0.0.2", [3]),
        ("--by team --group blue", [1, 2, 5]),
    ],
)
def test_the_chosen_lines_come_out_as_they_were_written(run, flags, rows):
    status, out, err = run("log.csv", *flags.split())
    assert (status, out) == (0, "\n".join([HEADER, *(LINES[row] for row in rows)]) + "\n")
    assert f"Found    {len(rows)} row" in err


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--node 10.0.0", "must be given whole"),
        ("--node 10.0.0.5/24", "write 10.0.0.0/24"),
        ("--since 2030-01-01", "range of time"),
        ("--ignore 10.0.0.0/8", "--ignore leaves none"),
    ],
)
def test_no_rows_is_an_answer_with_its_reason(run, flags, reason):
    status, out, err = run("log.csv", *flags.split())
    assert (status, out) == (0, "")
    assert "0 rows of 6" in err and reason in err


@pytest.mark.parametrize(
    "flags", ["--peer a", "--role sender", "--node a --peer b --role both", "--group a", "-o rows.gz", "-o log.csv"]
)
def test_flags_that_make_no_sense_are_refused(run, flags):
    assert run("log.csv", *flags.split())[:2] == (2, "")
    assert os.listdir() == ["log.csv"]


def test_files_with_the_same_columns_share_one_header(run):
    Path("more.csv.gz").write_bytes(gzip.compress(Path("log.csv").read_bytes().replace(b"\n", b"\r\n")))
    Path("other.csv").write_text("dst,src,time\n10.0.0.12,a,2024-05-02T00:00:00\n")
    _, out, _ = run("log.csv", "more.csv.gz", "other.csv", "--node", "10.0.0.12")
    assert out.splitlines() == [HEADER, LINES[4], LINES[4], *Path("other.csv").read_text().splitlines()]


def test_a_terminal_gets_no_control_characters_but_a_file_gets_every_byte(run):
    record = {"time": 1714554000, "src": "a", "dst": "b", "note": "\x9b2J\u202e"}
    Path("log.jsonl").write_text(json.dumps(record, ensure_ascii=False) + "\n", encoding="utf-8")
    out = run("log.jsonl")[1]
    assert out.rstrip("\n").isprintable() and json.loads(out) == record
    assert run("log.jsonl", "-o", "rows.jsonl")[:2] == (0, "")
    assert Path("rows.jsonl").read_bytes() == Path("log.jsonl").read_bytes()


def test_a_table_comes_out_as_csv_with_every_column_and_no_formula(run):
    table = {"time": [1, 2], "src": [7, 8], "dst": [8, 9], "note": ["=cmd()", "b"], "tags": [["x", "y"], []]}
    pd.DataFrame(table).to_parquet("log.parquet")
    rows = list(csv.reader(io.StringIO(run("log.parquet", "--node", "7")[1])))
    assert rows == [list(table), ["1", "7", "8", "'=cmd()", '["x", "y"]']]


def test_edges_are_the_rows_summed_by_pair(run, flows):
    flows.to_csv("flows.csv", index=False)
    edges = pd.read_csv(io.StringIO(run("flows.csv", "--node", "h3", "--role", "sender", "--edges")[1]))
    expected = flows.query("src == 'h3'").groupby(["src", "dst"])["bytes"].agg(records="size", bytes="sum")
    assert edges.set_index(["src", "dst"]).to_dict() == expected.to_dict()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a log's $(name).csv", {}),
        ("-log.csv", {"timezone": "Europe/Paris", "directed": False}),
        ("flows.csv", {"time_format": "%d.%m.%Y %H:%M:%S", "ignore": [("h3", "target7"), *"abcdefgh"]}),
    ],
)
def test_an_incidents_command_prints_just_its_rows(run, flows, monkeypatch, name, options):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 50_000)
    prober = "-it's $(touch hacked) `x` \\ \x1b[2J é!"
    log = flows.replace({"src": {"prober": prober}})
    if "timezone" in options:
        log["time"] = log["time"].dt.tz_localize("UTC")
    log.to_csv(name, index=False, date_format=options.get("time_format"))
    result = anomrank.detect(name, "1h", **options)
    assert {prober, "flooder"} <= {node.name for incident in result.incidents for node in incident.nodes}
    for incident in result.incidents:
        evidence = result.evidence(incident)
        assert evidence.command.isprintable() and evidence.command.count("--ignore") <= 1
        assert run(*words_of(evidence.command)[1:], "-o", "rows.csv")[0] == 0
        rows = pd.read_csv("rows.csv")
        assert (len(rows), rows["bytes"].sum()) == (evidence.records, evidence.bytes)
        assert evidence.records
    assert not Path("hacked").exists()


def test_the_command_of_a_group_over_many_files_with_plain_numbers_for_times(run, flows):
    log = pd.concat([flows.assign(team="red"), flow_log(seed=1).assign(team="blue")])
    ticks = log.assign(time=(log["time"] - log["time"].min().floor("h")).dt.total_seconds())
    paths = [f"part-{number}.csv" for number in range(5)]
    for number, path in enumerate(paths):
        ticks[number::5].to_csv(path, index=False)
    result = anomrank.detect(paths, 3600, by="team").groups["blue"]
    incident = incident_of(result, "flooder")
    words = words_of(result.evidence(incident).command)
    assert words[1] == "part-*.csv"
    rows = pd.read_csv(io.StringIO(run(*words[1:])[1]))
    assert sorted(rows["bytes"]) == sorted(
        during(ticks, incident).query("team == 'blue' and src == 'flooder'")["bytes"]
    )


def test_a_shell_gives_back_every_quoted_name():
    names = [name for name in [*HOSTILE_NAMES, "", "~", "*", "a\\", "!!", "=ls", "{a,b}", "#"] if "\0" not in name]
    assert words_of(" ".join(["anomrank", *map(quoted, names)])) == names
