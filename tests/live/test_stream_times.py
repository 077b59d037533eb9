"""`Stream` reads every form of time as `detect` does, also when it is saved between two feeds."""

import pickle
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import anomrank
from anomrank.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::anomrank.AnomRankWarning")

# From a day that tells day from month, over New Year, into days that do not.
MOMENTS = [datetime(2023, 12, 30, 8) + timedelta(hours=5 * step) for step in range(30)]
SECONDS = np.array([int(moment.replace(tzinfo=UTC).timestamp()) for moment in MOMENTS])
MOSCOW = {"timezone": "Europe/Moscow"}


def written(pattern, hours_east=0):
    return [(moment + timedelta(hours=hours_east)).strftime(pattern) for moment in MOMENTS]


FORMS = {
    "ISO": (written("%Y-%m-%dT%H:%M:%S"), {}),
    "offset": (written("%Y-%m-%d %H:%M:%S+02:00", 2), MOSCOW),
    "local": (written("%Y-%m-%d %H:%M", 3), MOSCOW),
    "MSK": (written("%Y-%m-%d %H:%M:%S MSK", 3), MOSCOW),
    "day first": (written("%d/%m/%Y %H:%M"), {}),
    "month first": (written("%m/%d/%y %I:%M %p"), {}),
    "dots": (written("%d.%m.%Y %H:%M"), {}),
    "access log": (written("[%d/%b/%Y:%H:%M:%S -0700]", -7), {}),
    "digits": (written("%Y%m%d%H%M%S"), {}),
    "digits as numbers": (list(map(int, written("%Y%m%d%H%M%S"))), {}),
    "days as numbers": (np.array(written("%Y%m%d"), int), {}),
    "pattern": (written("%H.%M on %Y-%j"), {"time_format": "%H.%M on %Y-%j"}),
    "syslog": (written("%b %d %H:%M:%S"), {"time_format": "year=2023"}),
    "Argus": (written("%m/%d.%H:%M:%S.%f"), {"time_format": "year=2023"}),
    "times of day": (written("%H:%M:%S.%f", 3), {"time_format": "day=2023-12-30"} | MOSCOW),
    "seconds": (SECONDS, {}),
    "fractions": (SECONDS + 0.25, {}),
    "seconds as text": (SECONDS.astype(str), {}),
    "milliseconds": (SECONDS * 10**3, {}),
    "microseconds": (SECONDS * 10**6, {"time_format": "us"}),
    "nanoseconds": (SECONDS * 10**9, MOSCOW),
    "spreadsheet": (SECONDS / 86_400 + 25_569, {"time_format": "spreadsheet"}),
    "datetime": (MOMENTS, {}),
    "aware datetime": ([moment.replace(tzinfo=UTC).astimezone(ZoneInfo("Asia/Tokyo")) for moment in MOMENTS], MOSCOW),
    "date": ([moment.date() for moment in MOMENTS], {}),
    "NumPy": ((SECONDS + 3 * 3600).astype("M8[s]"), MOSCOW),
    "pandas": (pd.to_datetime(SECONDS, unit="s", utc=True).tz_convert("Asia/Tokyo"), MOSCOW),
    "period": (pd.DatetimeIndex(MOMENTS).to_period("h"), {}),
    "Polars": (pl.Series(MOMENTS), {}),
    "Arrow": (pa.array(SECONDS, pa.timestamp("s", "UTC")), MOSCOW),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_stream_equals_detect(tmp_path, form):
    time, options = FORMS[form]
    src, dst = np.arange(30) % 3, np.arange(30) % 4 + 3
    whole_days = form in ("date", "days as numbers")
    window = "1d" if whole_days else "2h"
    stream = anomrank.Stream(window, **options)
    windows = []
    for start, stop in ((0, 1), (1, 13), (13, 20), (20, 30)):
        windows += stream.feed(src[start:stop], dst[start:stop], time[start:stop])
        stream.save(tmp_path / "state")
        stream = pickle.loads(pickle.dumps(anomrank.Stream.load(tmp_path / "state")))
    windows += stream.flush()

    result = anomrank.detect({"src": src, "dst": dst, "time": time}, window, **options)
    found = [(window.start, window.edges, window.score) for window in windows]
    assert found == list(zip(result.start, result.edges, result.score, strict=True))
    starts = pd.DatetimeIndex(MOMENTS).floor("D" if whole_days else "2h")
    assert np.repeat(result.start, result.edges).tolist() == starts.tolist()


def test_a_stream_asks_for_the_order_of_day_and_month():
    with pytest.raises(InputError, match="day-first"):
        anomrank.Stream("1h").feed(["a"], ["b"], ["01/02/2024"])
    stream = anomrank.Stream("1h", time_format="day-first")
    stream.feed(["a"], ["b"], ["01/02/2024"])
    assert next(stream.flush()).start == np.datetime64("2024-02-01")
