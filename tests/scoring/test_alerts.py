import numpy as np
import pytest
from scoring_helpers import traffic, with_edges

import anomrank
from anomrank import AnomRankWarning, Detector, InputError, OptionError, evaluation


@pytest.mark.parametrize("daily_cycle", [False, True])
@pytest.mark.parametrize("skewed", [False, True])
@pytest.mark.parametrize("rate", [0.05, 0.01])
def test_clean_streams_alert_no_more_often_than_the_setting(daily_cycle, skewed, rate):
    stream = evaluation.clean_stream(4000, nodes=100, rate=40, daily_cycle=daily_cycle, skewed=skewed)
    result = anomrank.detect(stream, 1, alert_rate=rate)
    assert result.alert[result.warmup :].mean() <= rate


@pytest.mark.parametrize("rate", [0.05, 0.01])
def test_a_stream_with_an_outburst_in_every_window_alerts_at_about_the_setting(rate):
    rng = np.random.default_rng(0)
    windows = np.arange(3000)
    sizes = rng.geometric(1 / 6, len(windows))
    edges = with_edges(traffic(len(windows)), windows, *rng.integers(100, 400, (2, len(windows))), sizes)
    result = anomrank.detect(edges, 1, alert_rate=rate)
    assert rate / 4 <= result.alert[result.warmup :].mean() <= 2 * rate


def test_a_higher_rate_only_adds_alerts():
    edges = with_edges(traffic(400), np.arange(50, 400, 10), np.arange(100, 135), 5, np.arange(1, 36) ** 1.5)
    few, usual, many = (anomrank.detect(edges, 1, alert_rate=rate).alert for rate in (0.001, 0.01, 0.1))
    assert few.sum() < usual.sum() < many.sum()
    assert usual[few].all()
    assert many[usual].all()


def test_the_default_warm_up_suits_a_stream_of_100_windows():
    edges = with_edges(with_edges(traffic(100), 25, 1, np.arange(100, 400)), 40, 2, np.arange(400, 700))
    result = anomrank.detect(edges, 1)
    assert result.warmup == 34  # two of those windows are empty
    assert (result.alert[25], result.alert[40]) == (False, True)
    assert result.score[25] > 2 * np.median(result.score)


@pytest.mark.parametrize("warmup", [12, 120])
def test_a_warm_up_only_holds_alerts_back(warmup):
    edges = traffic()
    for window in (15, 100, 150):
        edges = with_edges(edges, window, window, np.arange(200, 3000))
    usual, result = anomrank.detect(edges, 1), anomrank.detect(edges, 1, warmup=warmup)
    assert result.warmup == warmup
    assert np.array_equal(result.score, usual.score)
    assert np.array_equal(result.alert[120:], usual.alert[120:])
    assert result.alert[[15, 100, 150]].tolist() == [warmup <= window for window in (15, 100, 150)]


def test_a_stream_too_short_to_judge_says_so():
    with pytest.warns(AnomRankWarning, match="too short to judge"):
        result = anomrank.detect(traffic(20), 1)
    assert result.warmup == len(result) == 20


@pytest.mark.parametrize("age", [300, 6000])
def test_a_lasting_change_becomes_the_new_normal(age):
    edges = traffic(age + 900, nodes=20, rate=20)
    result = anomrank.detect(with_edges(edges, np.arange(age, age + 900), 3, 4, 500.0), 1)
    assert result.alert[age]
    assert result.alert[age + 400 :].mean() <= 0.02


def test_frequent_attacks_do_not_raise_the_limit_over_themselves():
    edges, attacked = traffic(600), np.arange(100, 600, 4)
    result = anomrank.detect(with_edges(edges, attacked, 1000 + attacked, 5, 300.0), 1)
    assert result.alert[attacked].mean() > 0.9


def test_durations_count_in_windows():
    edges = traffic()
    dated = edges | {"time": np.datetime64("2024-01-01") + edges["time"] * np.timedelta64(30, "m")}
    by_duration = anomrank.detect(dated, "30m", half_life="10h", warmup=np.timedelta64(1, "D"))
    assert by_duration.warmup == 48
    assert np.array_equal(by_duration.score, anomrank.detect(edges, 1, half_life=20).score)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "best"},
        {"method": ["paper"]},
        {"alert_rate": 0},
        {"alert_rate": 5},
        {"damping": 1},
        {"damping": "half"},
        {"tolerance": float("nan")},
        {"warmup": -1},
        {"warmup": "soon"},
        {"half_life": 0},
        {"half_life": float("inf")},
        {"half_life": "1h"},
        {"directed": "no"},
    ],
)
def test_a_bad_option_is_named(options):
    for start in (Detector, lambda **options: anomrank.detect(traffic(5), 1, **options)):
        with pytest.raises(OptionError, match=next(iter(options))):
            start(**options)


def test_deleting_too_much_names_the_window():
    with pytest.raises(InputError, match="in the window at 77, the edge 900 -> 901 weighs 0 and would fall to -2"):
        anomrank.detect(with_edges(traffic(), 77, [900], [901], -2.0), 1)
