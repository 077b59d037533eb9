"""Guesses that must be doubted, advice that must work, and names that mean more than their text."""

import csv
import io
import json
import random
import shutil
import uuid
from pathlib import Path

import pyarrow as pa
import pytest
from live_helpers import command
from log_writers import FLOWS, Log
from reading_helpers import read, rows, save

import anomrank
from anomrank import InputError
from anomrank.read.text import blocks


@pytest.mark.parametrize(
    ("line", "doubt"),
    [
        ("$epoch,$src,$src,$dst,$dst,6", "self-loop"),
        ("$iso,fw1,pc$size,mail$size", "throughout"),
        ("$iso,1.1.1.$size,$src,$dst", "addresses too"),
        ("$iso,$dst:25,$src:537$size,a", "ports are a server's"),
        ("$iso $dst login failure for user admin from $src via ssh", "like sentences"),
        ("Apr $size $clock $src $dst", "unclear"),
    ],
)
def test_a_doubtful_guess_stops_the_run(tmp_path, line, doubt):
    path = save(tmp_path, Log("", line).text)
    with pytest.raises(InputError, match=f"(?s){doubt}.*The first record is"):
        rows(path)


def test_named_columns_are_never_doubted(tmp_path):
    assert len(rows(save(tmp_path, Log("", "$epoch,$src,$src,$dst").text), src=1, dst=2, time=0)) == len(FLOWS)


@pytest.mark.parametrize(
    ("line", "options", "advice"),
    [
        ("soon,$src,$dst,1", {"time": "time"}, "--time-format"),
        ("$iso,$src,$dst,1.$size M", {"weight": "n"}, "--weight none"),
    ],
)
def test_skipping_is_not_advised_where_it_would_spoil_the_run(tmp_path, line, options, advice):
    with pytest.raises(InputError, match=advice) as error:
        rows(save(tmp_path, Log("", line, "time,src,dst,n\n").text), **options)
    assert "skip" not in str(error.value).partition("line 2")[2]


def test_an_address_loses_its_port_and_a_dash_is_no_node(tmp_path):
    path = save(tmp_path, "src,dst,time\n10.0.0.1:5000,[::1]:443,1\n-,::2,2\n10.0.0.2,fe80::1:443,3\n")
    found, summary = read(path)
    assert (found, summary.passed_over) == ([("10.0.0.1", "::1", 1), ("10.0.0.2", "fe80::1:443", 3)], 1)
    assert rows(path, literal_names=True)[:2] == [("10.0.0.1:5000", "[::1]:443", 1), ("-", "::2", 2)]


@pytest.mark.parametrize(
    ("cell", "recipients"),
    [
        ("b@x; c@x;", ["b@x", "c@x"]),
        ("b@x c@x", ["b@x", "c@x"]),
        ('"Doe, J" <j@x>, Bo <b@x>', ['"Doe, J" <j@x>', "Bo <b@x>"]),
        ("['bo', 'cy']", ["bo", "cy"]),
        ("bo|cy", ["bo", "cy"]),
        ("10.0.0.1,10.0.0.2", ["10.0.0.1", "10.0.0.2"]),
        ("Doe, Jane", ["Doe, Jane"]),
    ],
)
def test_each_recipient_is_a_record(tmp_path, cell, recipients):
    text = io.StringIO()
    csv.writer(text).writerows([("from", "to", "time", "weight"), ("a", cell, 1, 2), ("a", cell, 2, 3)])
    expected = [("a", recipient, time, time + 1) for time in (1, 2) for recipient in recipients]
    assert rows(save(tmp_path, text.getvalue())) == expected


def test_a_list_is_several_records_in_every_kind_of_table(tmp_path):
    columns = {"src": ["a", "b", "c"], "dst": [["x", "y"], [], ["z"]], "time": [1, 2, 3]}
    lines = "".join(json.dumps(record) + "\n" for record in pa.table(columns).to_pylist())
    for data in (columns, pa.table(columns), save(tmp_path, lines), save(tmp_path, "\n" + lines, "untidy")):
        found, summary = read(data)
        assert (found, summary.passed_over) == ([("a", "x", 1), ("a", "y", 1), ("c", "z", 3)], 1)


def test_numbered_users_and_items_are_two_sets():
    table = {"userId": [1, 2], "movieId": [2, 1], "time": [0, 1]}
    assert [row[:2] for row in rows(table)] == [(1, "right:2"), (2, "right:1")]
    assert [row[:2] for row in rows(table, literal_names=True)] == [(1, 2), (2, 1)]


@pytest.mark.filterwarnings("ignore::anomrank.AnomRankWarning")
@pytest.mark.parametrize(("other", "warns"), [("PC4", True), ("pc4 ", True), ("\xa0Pc4", True), ("PC5", False)])
def test_names_that_differ_only_in_case_or_padding_draw_a_warning(other, warns):
    summary = anomrank.detect({"src": ["pc4", other], "dst": ["7", "b"], "time": [0, 1]}, 1).summary
    assert any(f"'pc4' and {other!r}" in warning for warning in summary.warnings) == warns


@pytest.mark.parametrize("separator", ",\t")
def test_stray_quotes_among_true_ones_lose_no_row(tmp_path, monkeypatch, separator):
    rng = random.Random(3)
    notes = ['"Browser', 'screen 15"', '"two\nlines"', '"a ""b"""', "plain", "plain"]
    for block_bytes in (60, 300, 1 << 20) * 3:
        edges = [(f"a{n}", f"b{n % 3}", n) for n in range(40)]
        lines = [separator.join([*map(str, edge), rng.choice(notes)]) for edge in edges]
        monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
        assert rows(save(tmp_path, "\n".join([separator.join(["src", "dst", "time", "note"]), *lines, ""]))) == edges


def test_a_doubtful_file_continues_the_one_before_it_only_if_it_is_as_wide(tmp_path):
    first = save(tmp_path, "time,src,dst,user\n1711353600,10.0.0.1,10.0.0.2,ann\n", "1.csv")
    second = save(tmp_path, Log("", "$epoch,10.0.0.1,$dst,u$size").text, "2.csv")
    assert [row[:2] for row in rows([first, second])[1:]] == [("10.0.0.1", flow.dst) for flow in FLOWS]
    with pytest.raises(InputError, match="unclear"):
        rows([first, save(tmp_path, Log("", "$epoch,10.0.0.1,$dst,u$size,x").text, "3.csv")])


def test_a_watcher_of_release_0_1_goes_on_with_its_columns_and_names(tmp_path):
    """Its log had a constant destination, which is now doubted, and ports, which are now left out."""
    state = shutil.copy(Path(__file__).with_name("fixtures") / "release-0.1-ports.state", tmp_path)
    for minute in (30, 31):
        log = save(tmp_path, f"{1_700_000_000 + 60 * minute},10.0.0.1:41000,10.9.9.9:443,x1\n", f"{minute}.log")
        status, _, notes = command("watch", log, "--once", "--state", state)
        assert status == 0, notes
        assert "10.0.0.1:41000 → 10.9.9.9:443" in notes


def _drawn(line, count=200):
    rng = random.Random(5)
    fields = (
        {
            "time": 1_711_353_600 + 7 * row,
            "ip": f"10.1.0.{rng.randint(2, 20)}",
            "bytes": rng.randint(40, 90_000),
            "page_size": rng.choice([312, 5120, 48_211, 1730]),
            "status": rng.choice([200, 200, 304, 404]),
            "port": rng.choice([22, 443, 5432]),
            "client_port": rng.randint(32_768, 60_999),
            "uuid": uuid.UUID(int=rng.getrandbits(128)),
            "hash": f"{rng.getrandbits(64):016x}",
            "known_hash": f"{rng.randint(1, 9) * 0x1234567890ABCDE:016x}",
            "user": rng.choice(["ann", "bob", "cy", "dee"]),
            "peer": rng.choice(["ann", "bob", "cy", "dee"]),
            "small": rng.randint(1, 30),
            "large": rng.randint(10**8, 10**9 - 1) // 2,
        }
        for row in range(count)
    )
    return "".join(line.format(**row) + "\n" for row in fields)


@pytest.mark.parametrize(
    ("line", "doubt"),
    [
        ("{time} {ip} {bytes}", "sizes"),
        ("{ip},{bytes},{time}", "sizes"),
        ("{time} {ip} {page_size}", "sizes"),
        ("{time},{status},{ip}", "statuses"),
        ("{time},{ip},{port}", "ports"),
        ("{time},{hash},{user}", "ids of requests"),
        ("{uuid},{user},{time}", "ids of requests"),
        ("{ip},{hash},{time}", "ids of requests"),
    ],
)
def test_what_only_describes_a_record_is_neither_guessed_nor_advised_as_a_node(tmp_path, line, doubt):
    with pytest.raises(InputError, match=f"(?s){doubt}.*--src, --dst and --time") as error:
        rows(save(tmp_path, _drawn(line)))
    assert "Try" not in str(error.value)


def test_the_advice_passes_over_request_ids(tmp_path):
    with pytest.raises(InputError, match="--src 1 --dst 2 --time 3"):
        rows(save(tmp_path, _drawn("{hash},{user},{peer},{time}")))


@pytest.mark.parametrize(
    "line",
    [
        "{small} {large} {time}",
        "{large} {bytes} {time}",
        "{hash},{user},{time}",
        "{hash},{known_hash},{time}",
        "{ip} {small} {time}",
    ],
)
def test_sparse_and_two_sided_edge_lists_are_believed(tmp_path, line):
    text = _drawn(line)
    expected = [line.replace(",", " ").split()[:2] for line in text.splitlines()]
    assert [[str(end) for end in row[:2]] for row in rows(save(tmp_path, text))] == expected


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("{user}:{client_port},{peer}.example:{port}", "{user},{peer}.example"),
        ("{ip}:{client_port},{peer}:9001", "{ip},{peer}"),
        ("{user}:{client_port},{peer}", "{user},{peer}"),
        ("user:{small},{peer}:{port}", "user:{small},{peer}"),
        ("user:{client_port},item:{small}", "user:{client_port},item:{small}"),
        ("{user}.py:{small},{peer}.py:{small}", "{user}.py:{small},{peer}.py:{small}"),
    ],
)
def test_a_host_name_loses_its_port_and_a_numbered_name_stays_whole(tmp_path, written, meant):
    path = save(tmp_path, "src,dst,time\n" + _drawn(written + ",{time}"))
    assert [",".join(row[:2]) for row in rows(path)] == _drawn(meant).splitlines()
    assert [",".join(row[:2]) for row in rows(path, literal_names=True)] == _drawn(written).splitlines()


@pytest.mark.parametrize(
    "header", ["Zeit;Ziel;Quelle", "время;получатель;отправитель", "时间;目的IP;源IP", "時刻;宛先;送信元"]
)
def test_names_in_other_languages_turn_the_direction_around(tmp_path, header):
    path = save(tmp_path, Log("", "$day;$dst;$src", header + "\n").text)
    assert [row[:2] for row in rows(path)] == [(flow.src, flow.dst) for flow in FLOWS]
