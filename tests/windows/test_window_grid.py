"""Durations, window boundaries, the choice of a width, and wild times."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from reading_helpers import micros

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError, OptionError
from anomrank.read import parts
from anomrank.read.source import open_source
from anomrank.read.values.durations import parse_duration
from anomrank.windows.choice import Windowing
from anomrank.windows.grid import MAX_WINDOWS, Grid, check_span
from anomrank.windows.survey import Survey

HOURS = Grid(3_600_000_000, 0, True)


def grid_for(time, window=None, origin=None, **options):
    ids = np.zeros(len(time), np.int64)
    with open_source({"src": ids, "dst": ids, "time": time}, ReadOptions(**options), window) as source:
        return Windowing(source).make_grid(window, origin)


@pytest.mark.parametrize(
    "text", ["90s", "5m", "5min", "1h30m", "1.5 hours", "2 days", "250ms", timedelta(weeks=1), np.timedelta64(3, "h")]
)
def test_durations_agree_with_pandas(text):
    assert parse_duration(text) == pd.Timedelta(text).value // 1000


@pytest.mark.parametrize("window", ["", "h", "0s", "-1h", "1M", "1 month", "0.5us", 0, -1, np.nan, np.inf, True, [1]])
def test_bad_windows(window):
    with pytest.raises(OptionError):
        grid_for([1], window)


@pytest.mark.parametrize("window", ["7s", "90min", "24h"])
def test_windows_start_where_pandas_puts_them(window):
    time = np.random.default_rng(0).integers(-(10**15), 10**15, 500).astype("M8[us]")
    grid = grid_for(time, window)
    starts = [grid.starts(index, 1)[0] for index in grid.index(time.view(np.int64))]
    assert starts == list(pd.DatetimeIndex(time).floor(window).to_numpy())


def test_plain_numbers():
    assert Grid(0.1, 0, False).index(np.array([0.3, 0.7, -0.1, 0.29])).tolist() == [3, 7, -1, 2]
    assert Grid(0.1, 0, False).starts(3, 1).tolist() == [0.3]
    assert Grid(1, 0, False).index(np.array([2**60 + 1])).tolist() == [2**60 + 1]
    assert grid_for([1], "60") == grid_for([1], 60.0) == Grid(60, 0, False)
    with pytest.raises(InputError, match="too large"):
        Grid(1, 0, False).index(np.array([1e300]))
    with pytest.raises(OptionError, match="needs a unit: 60s"):
        grid_for(["2024-01-01"], 60)


def test_origins():
    time = ["2024-01-01T09:20", "2024-01-01T09:10"]
    for origin in ("start", "2024-01-01 09:10", datetime(2024, 1, 1, 9, 10), np.datetime64(time[1]), 1704100200):
        assert grid_for(time, "1h", origin).origin == micros(time[1])
    assert grid_for(time, "1d", "2024-01-01", timezone="+02:00").origin == micros("2023-12-31T22:00")
    assert grid_for([9, 7], 5, "start").origin == 7
    assert grid_for([1e19], 5, "start").starts(0, 1).tolist() == [1e19]
    for origin in ("noon", "01/02/2024"):
        with pytest.raises(OptionError, match="--origin"):
            grid_for(time, "1h", origin)


@pytest.mark.parametrize(
    ("time", "label"),
    [
        (1_700_000_000 + np.arange(0, 60 * 86_400, 50), "1h"),
        (np.append(1_700_000_000 + np.arange(0, 60 * 86_400, 50), 0), "1h"),
        (1_700_000_000 + np.arange(200) * 3, "1m"),
        (np.repeat(np.arange("2024-01-01", "2024-01-09", dtype="M8[D]"), 1000), "1d"),
        (np.repeat(np.arange(30), 1000), "1"),
        (np.linspace(0, 1, 1000), "0.02"),
        (np.array([5]), "1"),
    ],
)
def test_a_round_width_is_chosen_whatever_the_order(monkeypatch, time, label):
    assert grid_for(time).label == label
    monkeypatch.setattr(parts, "BATCH_ROWS", 7000)
    assert grid_for(np.random.default_rng(0).permutation(time)).label == label


def test_too_many_windows_name_both_times():
    check_span(0, MAX_WINDOWS - 1, HOURS)
    with pytest.raises(InputError, match=r"1970-01-01 00:00:00 to 3110-.*--window"):
        check_span(0, MAX_WINDOWS, HOURS)


def test_merged_surveys_equal_one_survey():
    pieces = [np.arange(0, 900_000, 30), np.array([20, 50]), np.array([], np.int64), np.arange(-600, 0, 60)]
    whole, merged = Survey(), Survey()
    whole.add(np.concatenate(pieces))
    for piece in pieces:
        part = Survey()
        part.add(piece)
        merged.merge(part)
    assert (merged.first, merged.last, merged.step) == (-600, 899_970, 10)
    assert np.array_equal(merged.histogram(), whole.histogram())
