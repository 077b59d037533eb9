"""Labels line up with a result's windows, and `evaluate` judges the right ones."""

import math
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import anomrank
from anomrank import evaluation
from anomrank.errors import AnomRankWarning, InputError, OptionError

pytestmark = pytest.mark.filterwarnings("ignore::anomrank.errors.AnomRankWarning")


def scored(time, window):
    return anomrank.detect({"src": [1] * len(time), "dst": [2] * len(time), "time": time}, window, method="paper")


@pytest.fixture(scope="module")
def day():
    """The 24 hours of 1 March 2024."""
    return scored(np.array(["2024-03-01T00:10", "2024-03-01T23:10"], "M8[s]"), "1h")


@pytest.fixture(scope="module")
def eight():
    """Eight windows with known scores; the first two are warm-up, and two are empty."""
    return replace(
        scored([0, 1, 2, 2, 2, 3, 3, 5, 7], 1),
        score=np.array([9.0, 9, 1, 5, 0, 4, 0, 3]),
        alert=np.array([0, 0, 0, 1, 0, 1, 0, 0], bool),
        warmup=2,
    )


LABELS = [1, 0, 0, 1, 0, 0, 0, 1]


@pytest.mark.parametrize("min_count", [1, 3])
def test_edge_labels_are_counted_as_pandas_counts_them(tmp_path, min_count):
    rng = np.random.default_rng(0)
    time = pd.Timestamp("2024-03-01") + pd.to_timedelta(rng.integers(5_000, 400_000, 600), "s")
    table = pd.DataFrame({"src": "a", "dst": "b", "time": time, "kind": rng.choice(["-", "benign", "dos"], 600)})
    paths = [tmp_path / "one.csv", tmp_path / "two.csv"]
    table[:300].to_csv(paths[0], index=False)
    table[300:].to_csv(paths[1], index=False)
    expected = (table.set_index("time")["kind"] == "dos").resample("1h").sum() >= min_count
    assert evaluation.labels_from_edges(paths, "1h", label="kind", min_count=min_count).tolist() == expected.tolist()


def test_darpa_is_labelled_from_its_own_file(data_dir):
    labels = evaluation.labels_from_edges(
        data_dir / "darpa_original.zip", "1h", label=3, min_count=50, origin="start", skip_bad_rows=True
    )
    assert (len(labels), labels[256:].sum()) == (1_463, 289)  # the paper counts 1,463 and 288


@pytest.mark.parametrize(
    ("event", "hours"),
    [
        ("2024-03-01 05:00", [5]),
        ("2024-03-01T05:59:59.999", [5]),
        ("2024-03-01T05:30+02:00", [3]),
        ("2024-03-01", [0]),
        (datetime(2024, 3, 1, 7, 15, tzinfo=UTC), [7]),
        (np.datetime64("2024-03-01T08:30", "ns"), [8]),
        (pd.Timestamp("2024-03-01 09:30", tz="Asia/Tokyo"), [0]),
        (1_709_251_200 + 7_300, [2]),
        (("2024-03-01 05:30", "2024-03-01 08:00"), [5, 6, 7, 8]),
        (("2024-02-01", "2024-03-01 01:30"), [0, 1]),
        (("2024-03-01 22:10", "2025-01-01"), [22, 23]),
    ],
)
def test_an_event_marks_the_windows_it_touches(day, event, hours):
    assert np.flatnonzero(evaluation.labels_from_events(day, [event])).tolist() == hours


def test_the_time_zone_applies_to_times_without_an_offset(day):
    labels = evaluation.labels_from_events(day, ["2024-03-01 05:00", "2024-03-01T10:00Z"], timezone="+02:00")
    assert np.flatnonzero(labels).tolist() == [3, 10]


def test_events_in_plain_numbers():
    labels = evaluation.labels_from_events(scored([0.1, 0.9], 0.1), [0.3, (0.65, 0.7)])
    assert np.flatnonzero(labels).tolist() == [2, 5, 6]


def test_an_event_outside_the_log_is_reported(day):
    with pytest.warns(AnomRankWarning, match=r"1 of 2 events \(the first: events\[1\]\)"):
        assert evaluation.labels_from_events(day, ["2024-03-01 05:00", "2024-03-02 00:00"]).sum() == 1


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([], "No events"),
        ("2024-03-01", "must be a list"),
        (["2024-03-01", "01/03/2024"], r"events\[1\]: cannot read .*year first"),
        (["2024-13-01"], r"events\[0\]: cannot read"),
        ([None], "cannot read"),
        (["2023-03-01"], "Every event lies outside"),
        ([("2024-03-01 05:30", "2024-03-01 05:10")], "ends before it starts"),
        ([(1, 2, 3)], "has 3 values"),
    ],
)
def test_unusable_events_are_refused(day, events, message):
    with pytest.raises(InputError, match=message):
        evaluation.labels_from_events(day, events)


def test_figures_worked_out_on_paper(eight):
    found = evaluation.evaluate(eight, LABELS, others={"oracle": LABELS})
    assert (found.windows, found.anomalous, found.skipped) == (6, 2, 2)
    assert list(found.detectors) == ["anomrank", "edge count", "oracle"]
    ours, counting, oracle = found.detectors.values()
    assert (ours.average_precision, ours.roc_auc) == pytest.approx(((1 + 2 / 3) / 2, 7 / 8))
    assert ours.roc_auc_nonempty == 3 / 4
    assert ours.precision_at == ours.recall_at == {2: 0.5}
    assert (counting.average_precision, counting.roc_auc_nonempty) == (0.5, 1.5 / 4)
    assert oracle.average_precision == oracle.offline.precision == 1
    assert (found.alerts.alerts, found.alerts.precision, found.alerts.recall) == (2, 0.5, 0.5)


def test_skip_and_k_can_be_chosen(eight):
    found = evaluation.evaluate(eight, LABELS, skip=0, k=[1, 3])
    assert found.detectors["anomrank"].precision_at == pytest.approx({1: 1 / 2, 3: 2 / 3})


def test_a_figure_without_meaning_is_not_a_number(eight):
    found = evaluation.evaluate(eight, eight.edges == 0, others={"\x1b[2J": eight.score})
    assert math.isnan(found.detectors["anomrank"].roc_auc_nonempty)
    assert "n/a" in str(found)
    assert "\x1b" not in str(found)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"labels": LABELS[1:]}, InputError, "8 windows, but 7 values in the labels"),
        ({"labels": [1, 1, 0, 0, 0, 0, 0, 0]}, InputError, "among the first 2"),
        ({"labels": [0] * 8}, InputError, "No window is labelled"),
        ({"labels": [1] * 8}, InputError, "Every judged window"),
        ({"skip": 8}, InputError, "there are only 8"),
        ({"others": {"mine": [1, 2]}}, InputError, "2 values in the scores of 'mine'"),
        ({"others": {"edge count": LABELS}}, OptionError, "is taken"),
        ({"k": 7}, OptionError, "only 6 windows are judged"),
    ],
)
def test_what_cannot_be_judged_is_refused(eight, options, error, message):
    with pytest.raises(error, match=message):
        evaluation.evaluate(eight, **{"labels": LABELS} | options)
