"""`origin="midnight"`, against the dates that zoneinfo gives."""

import pickle
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import anomrank
from anomrank import evaluation
from anomrank.errors import OptionError

pytestmark = pytest.mark.filterwarnings("ignore::anomrank.AnomRankWarning")

# In 2018 Sao Paulo skipped a midnight, Havana had one twice, and Lord Howe moved by half an hour.
ZONES = ["Europe/Berlin", "America/Sao_Paulo", "America/Havana", "Australia/Lord_Howe", "Asia/Kolkata"]
SECONDS = int(datetime(2018, 1, 1, tzinfo=UTC).timestamp()) + np.arange(0, 365 * 86_400, 1800)
LOG = {"src": SECONDS // 1800 % 3, "dst": SECONDS // 1800 % 4 + 3, "time": SECONDS}


def local(start, zone):
    return start.item().replace(tzinfo=UTC).astimezone(ZoneInfo(zone))


@pytest.mark.parametrize("zone", ZONES)
def test_each_window_is_one_local_day(zone):
    days = Counter(datetime.fromtimestamp(second, ZoneInfo(zone)).date() for second in SECONDS.tolist())
    result = anomrank.detect(LOG, "1d", origin="midnight", timezone=zone)
    assert dict(zip((local(start, zone).date() for start in result.start), result.edges, strict=True)) == days
    days_before = [local(start - np.timedelta64(1, "us"), zone).date() for start in result.start]
    assert days_before == [day - timedelta(1) for day in days]


def test_weeks_start_on_monday_and_no_window_means_a_day():
    result = anomrank.detect(LOG, "1w", origin="midnight", timezone="Europe/Berlin")
    assert {f"{local(start, 'Europe/Berlin'):%a %H:%M}" for start in result.start} == {"Mon 00:00"}
    assert anomrank.detect(LOG, origin="midnight").window == "1d"


def test_a_stream_keeps_its_local_days_through_a_pickle():
    stream = anomrank.Stream("1d", origin="midnight", timezone="Europe/Berlin")
    windows = list(stream.feed(*(column[:3000] for column in LOG.values())))
    stream = pickle.loads(pickle.dumps(stream))
    windows += [*stream.feed(*(column[3000:] for column in LOG.values())), *stream.flush()]
    result = anomrank.detect(LOG, "1d", origin="midnight", timezone="Europe/Berlin")
    assert [(window.start, window.edges) for window in windows] == list(zip(result.start, result.edges, strict=True))


def test_a_long_day_ends_at_midnight_for_incidents_labels_and_explanations():
    noon = int(datetime(2018, 10, 28, 12, tzinfo=UTC).timestamp())
    scan = {"src": np.zeros(300, np.int64), "dst": np.arange(100, 400), "time": np.full(300, noon)}
    log = {name: np.concatenate([LOG[name], scan[name]]) for name in LOG}
    result = anomrank.detect(log, "1d", origin="midnight", timezone="Europe/Berlin", until=date(2018, 10, 29))
    worst = result.incidents[0]
    assert (worst.start, worst.end) == (np.datetime64("2018-10-27T22:00"), np.datetime64("2018-10-28T23:00"))
    assert result.explain("2018-10-28 23:30") == result.explain(-1)
    labels = evaluation.labels_from_events(result, ["2018-10-28T22:30Z"])
    assert np.flatnonzero(labels).tolist() == [len(result) - 1]


@pytest.mark.parametrize("window", ["1h", "36h", 86_400])
def test_other_windows_are_refused(window):
    with pytest.raises(OptionError, match="whole days"):
        anomrank.detect(LOG, window, origin="midnight")
