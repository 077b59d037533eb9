import csv
import errno
import io
import json
import os
import stat
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_results import HOSTILE_NAMES, hostile_result, made_result

from anomrank.errors import OptionError
from anomrank.report import writers

NAMES = ["start", "edges", "score", "score_s", "score_w", "alert", "kind", "node", "explanation", "routine"]
MAY = np.datetime64("2024-05-01", "us")


def written(result, form):
    file = io.BytesIO()
    writers.write_scores(result, file, form)
    return file.getvalue()


def read_back(result, form):
    content = written(result, form)
    if form == "parquet":
        return pl.read_parquet(content).to_dicts()
    if form == "jsonl":
        return [json.loads(line) for line in content.splitlines()]
    return list(csv.DictReader(io.StringIO(content.decode(), newline="")))


def test_csv_text():
    assert written(made_result([0, 1.5], alerts=[1]), "csv").decode() == (
        "start,edges,score,score_s,score_w,alert,kind,node,explanation,routine\n"
        "2024-05-01T00:00:00Z,10,0.0,0.0,0.0,0,,,,0\n"
        "2024-05-01T01:00:00Z,11,1.5,1.5,0.5,1,structure,bob,"
        '"bob contacted 3 hosts in window 1; it usually contacts 1",0\n'
    )


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet"])
def test_routine_follows_every_older_column(form):
    result = replace(made_result([1, 2]), routine=np.array([False, True]), group=np.array(["north"] * 2, object))
    rows = read_back(result, form)
    assert list(rows[0]) == [*NAMES[:-1], "group", "routine"]
    assert [int(row["routine"]) for row in rows] == [0, 1]


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet"])
def test_every_value_comes_back_exactly(form, monkeypatch):
    monkeypatch.setattr(writers, "_ROWS_AT_ONCE", 7)
    rng = np.random.default_rng(0)
    result = made_result([*rng.random(47) * 10.0 ** rng.integers(-300, 300, 47), 5e-324, 0.1 + 0.2], alerts=[0, 7, 48])
    rows = read_back(result, form)
    assert list(rows[0]) == NAMES
    for column in ("edges", "score", "score_s", "score_w", "alert"):
        assert [float(row[column]) for row in rows] == getattr(result, column).tolist()
    starts = [row["start"] if form == "parquet" else datetime.fromisoformat(row["start"]) for row in rows]
    assert starts == [start.replace(tzinfo=UTC) for start in result.start.tolist()]
    explained = {i: row["explanation"] for i, row in enumerate(rows) if row["explanation"]}
    assert explained == {i: result.explain(i).sentence for i in (0, 7, 48)}


@pytest.mark.parametrize("as_text", [writers.csv_rows, writers.jsonl_rows])
@pytest.mark.parametrize(
    ("window", "start", "first"),
    [
        ("1h", MAY + np.arange(4).astype("m8[h]"), "2024-05-01T00:00:00Z"),
        ("500ms", MAY + (500 * np.arange(4)).astype("m8[ms]"), "2024-05-01T00:00:00.000000Z"),
        ("1h", MAY + np.timedelta64(25, "us") + np.arange(4).astype("m8[h]"), "2024-05-01T00:00:00.000025Z"),
        ("1", 2**62 + 1 + np.arange(4), str(2**62 + 1)),
        ("0.5", 7 + np.arange(4) / 2, "7.0"),
    ],
)
def test_a_window_at_a_time_gives_the_same_text(as_text, window, start, first):
    result = made_result([1, 2, 3, 4], alerts=[2], start=start, window=window)
    singly = [as_text(writers.rows_of(result, i, i + 1)) for i in range(4)]
    assert "".join(singly) == as_text(writers.rows_of(result))
    assert singly[0].split(",")[0].removeprefix('{"start": ').strip('"') == first


@pytest.mark.parametrize("form", ["jsonl", "parquet"])
def test_json_lines_and_parquet_keep_names_exact(form):
    assert [row["node"] for row in read_back(hostile_result(), form) if row["alert"]] == HOSTILE_NAMES
    assert read_back(made_result([1], [0], names=[2**63 - 1]), form)[0]["node"] == "9223372036854775807"


def test_json_lines_are_strict_json_and_safe_to_print():
    assert all(line.isprintable() for line in written(hostile_result(), "jsonl").decode().split("\n"))
    assert read_back(made_result([np.inf]), "jsonl")[0]["score"] is None


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.sampled_from(HOSTILE_NAMES) | st.text(" \t\r\n\x1b\"',;=+-@a", min_size=1))
def test_no_csv_cell_is_a_formula_whichever_separator_the_spreadsheet_expects(name):
    lines = written(made_result([1], [0], names=[name]), "csv").decode().split("\n")
    assert len(lines) == 3
    assert lines[1].isprintable()
    assert len(next(csv.reader(lines[1:]))) == len(NAMES)
    for separator in ",;\t":
        cells = next(csv.reader(lines[1:], delimiter=separator))
        assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))]


@pytest.mark.parametrize("name", ["007", "-5", "a-b@c.org", "fe80::1", 'say "hi", all', "主机", "C:\\new"])
def test_csv_leaves_harmless_names_alone(name):
    assert read_back(made_result([1], [0], names=[name]), "csv")[0]["node"] == name


def test_the_name_chooses_the_format():
    names = ["a.csv", "A.JSONL", "a.ndjson", "a.parquet", "-", os.devnull]
    assert [writers.format_of(name) for name in names] == ["csv", "jsonl", "jsonl", "parquet", "csv", "csv"]
    with pytest.raises(OptionError, match=r"\.csv, \.jsonl or \.parquet"):
        writers.format_of("a.csv.gz")


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    path = tmp_path / "scores.csv"
    path.write_text("old")
    with pytest.raises(type(failure)), writers.replacing(str(path)) as file:
        file.write(b"half")
        file.flush()
        raise failure
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and file modes")
def test_replacing_keeps_links_and_permissions(tmp_path):
    path, link = tmp_path / "scores.csv", tmp_path / "latest.csv"
    path.write_text("old")
    path.chmod(0o600)
    link.symlink_to(path)
    with writers.replacing(str(link)) as file:
        file.write(b"new")
    assert (link.is_symlink(), path.read_text(), stat.S_IMODE(path.stat().st_mode)) == (True, "new", 0o600)


@pytest.mark.skipif(os.name != "posix", reason="needs named pipes")
def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    path = tmp_path / "pipe"
    os.mkfifo(path)
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        writers.check_writable(str(path))
        with writers.replacing(str(path)) as file:
            file.write(b"rows")
        assert reader.read() == b"rows"
    assert path.is_fifo()
