"""Rows dated far from the rest: they are named, and the advice leaves out those and no others."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from reading_helpers import save

import anomrank
from anomrank.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::anomrank.AnomRankWarning")

TIMES = (np.datetime64("2024-03-25T08:00:07") + np.arange(2000) * 10).astype(str).tolist()
ROWS = [f"h{row % 7},h{row % 5 + 7},{time},site{row % 2}" for row, time in enumerate(TIMES)]


def log(folder, strays, name="log.csv"):
    """`strays` has the time of each line that is added."""
    lines = ["src,dst,time,site", *ROWS]
    for line, time in sorted(strays.items()):
        lines.insert(line - 1, f"x,y,{time},site0")
    return save(folder, "\n".join(lines) + "\n", name)


def advice(message):
    return dict(re.findall(r"--(since|until) (\S+)", message))


def about_strays(result):
    return [warning for warning in result.summary.warnings if "far from the rest" in warning]


def assert_same(result, clean):
    assert result.window == clean.window
    for name in ("start", "edges", "score"):
        np.testing.assert_array_equal(getattr(result, name), getattr(clean, name))


@pytest.mark.parametrize(
    "options", [{}, {"origin": "start"}, {"by": "site"}, {"timezone": "Pacific/Auckland"}], ids=str
)
@pytest.mark.parametrize(
    "strays",
    [
        {2: "1970-01-01 00:00:00"},
        {900: "9999-12-31 00:00:00"},
        {5: "1970-01-01 00:00:00", 1500: "2106-02-07 06:28:15"},
        {line: f"1975-06-{line % 28 + 1:02} 10:00:00" for line in range(10, 2200, 10)},
    ],
    ids=["1970", "9999", "both", "a tenth"],
)
def test_a_chosen_window_is_that_of_the_clean_log(tmp_path, strays, options):
    clean = anomrank.detect(log(tmp_path, {}, "clean.csv"), **options)
    path = log(tmp_path, strays)
    result = anomrank.detect(path, **options)
    assert_same(result, clean)
    assert (result.summary.out_of_range, result.summary.scored) == (len(strays), len(ROWS))
    [warning] = about_strays(result)
    assert list(map(int, re.findall(r"line (\d+)", warning))) == sorted(strays)[:3]
    advised = anomrank.detect(path, **options, **advice(warning))
    assert_same(advised, clean)
    assert not about_strays(advised)
    assert not about_strays(clean)


def test_a_third_of_the_records_is_too_many_to_leave_out_unasked_but_is_named(tmp_path):
    path = log(tmp_path, dict.fromkeys(range(2, 3000, 3), "1970-01-01 00:00:00"))
    result = anomrank.detect(path)
    assert result.summary.out_of_range == 0
    [warning] = about_strays(result)
    assert_same(anomrank.detect(path, **advice(warning)), anomrank.detect(log(tmp_path, {}, "clean.csv")))


def test_a_given_window_scores_strays_and_names_them(tmp_path):
    path = log(tmp_path, {7: "2023-03-25 00:00:00"})
    result = anomrank.detect(path, "1h")
    assert result.edges.sum() == len(ROWS) + 1
    [warning] = about_strays(result)
    assert "line 7 (2023-03-25 00:00:00)" in warning
    assert advice(warning) == {"since": "2024-03-25"}


def test_rows_of_several_files_are_named_with_their_file(tmp_path):
    log(tmp_path, {4: "1970-01-01", 9: "1970-01-02"}, "a.csv")
    log(tmp_path, {6: "1970-01-03"}, "b.csv")
    [warning] = about_strays(anomrank.detect(tmp_path))
    assert re.search(r"a\.csv, line 4 \(.*\); line 9 \(.*\); \S*b\.csv, line 6 \(1970-01-03", warning)


def test_a_pause_of_some_weeks_loses_nothing(tmp_path):
    result = anomrank.detect(log(tmp_path, {2: "2024-02-10 00:00:00"}))
    assert (result.summary.out_of_range, result.window, len(about_strays(result))) == (0, "5m", 1)


def test_too_many_windows_name_the_row_and_the_way_out(tmp_path):
    path = log(tmp_path, {33: "9999-12-31 23:59:59"})
    with pytest.raises(InputError, match=r"1 record lies.*line 33 \(9999-12-31 23:59:59\).*10,000,000") as refusal:
        anomrank.detect(path, "5m")
    assert anomrank.detect(path, "5m", **advice(str(refusal.value))).edges.sum() == len(ROWS)
    with pytest.raises(InputError, match="wider --window"):
        anomrank.detect(path, "1ms")


@pytest.mark.parametrize("window", [None, 10])
@pytest.mark.parametrize("stray", [-(10**12), 10**15, 1e300])
def test_plain_numbers(window, stray):
    time = [*range(5000, 7000), stray]
    table = {"src": ["a"] * len(time), "dst": ["b"] * len(time), "time": time}
    try:
        [message] = about_strays(anomrank.detect(table, window))
    except InputError as error:
        message = str(error)
    assert "row 2000" in message
    assert anomrank.detect(table, window, **advice(message)).edges.sum() == 2000


def test_two_equal_stretches_are_no_strays():
    time = np.concatenate([np.arange(1000), 200_000 + np.arange(1000)])
    assert not about_strays(anomrank.detect({"src": time % 3, "dst": time % 5, "time": time}, 100))


def test_on_dask(tmp_path):
    frame = pd.read_csv(log(tmp_path, {1502: "9999-01-01T00:00:00"}))
    parts = dd.from_pandas(frame, chunksize=1000)
    result = anomrank.detect(parts)
    assert_same(result, anomrank.detect(frame))
    assert "partition 1, row 500" in about_strays(result)[0]
    with pytest.raises(InputError, match=r"partition 1, row 500.*--until 2024-03-26"):
        anomrank.detect(parts, "5m")
