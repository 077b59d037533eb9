"""Guesses that must be doubted, advice that must work, and names that mean more than their text."""

import csv
import io
import json
import random
import shutil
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
