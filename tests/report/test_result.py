import io
import pickle
import sys
from datetime import date, datetime
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_results import HOSTILE_NAMES, hostile_result, made_result
from matplotlib.figure import Figure
from scoring_helpers import traffic

import anomrank
from anomrank.base.text import aligned, shorten, visible
from anomrank.errors import OptionError
from anomrank.report import digest

SCAN = 150
SCANNER = "\x1b[2Jscanner"


def two_sites():
    """Plain traffic, dealt out between two sites, and a scan at one of them."""
    log = pd.DataFrame(traffic()).astype({"src": str, "dst": str})
    log["site"] = np.where(log.index % 2, "north", "south")
    targets = [f"target{number}" for number in range(80)]
    return pd.concat([log, pd.DataFrame({"src": SCANNER, "dst": targets, "time": SCAN, "weight": 1, "site": "north"})])


def test_top_ranks_highest_first_and_ties_earliest_first():
    result = made_result([1, 5, 0, 5, 7])
    assert result.top(3).tolist() == [4, 1, 3]
    assert result.top(99).tolist() == [4, 1, 3, 0, 2]
    assert result.top(0).tolist() == []
    with pytest.raises(OptionError, match="0 or more"):
        result.top(-1)


def test_explain_indexes_like_a_list():
    result = made_result([1, 2, 3])
    assert "window 2;" in result.explain(-1).sentence
    assert "window 2;" in result.explain(result.top(1)[0]).sentence
    for outside in (3, -4):
        with pytest.raises(IndexError, match="has 3"):
            result.explain(outside)
    with pytest.raises(TypeError):
        result.explain(1.0)


@pytest.mark.parametrize(
    ("time", "window"),
    [
        ("2024-05-01", 0),
        ("2024-05-01 01:59:59", 1),
        ("2024-05-01T04:00+02:00", 2),
        (date(2024, 5, 1), 0),
        (datetime(2024, 5, 1, 1, 30), 1),
        (np.datetime64("2024-05-01T02"), 2),
        (pd.Timestamp("2024-04-30 21:15", tz="America/New_York"), 1),
        ("1714528800", 2),
    ],
)
def test_explain_takes_any_time_within_a_window(time, window):
    assert f"window {window};" in made_result([1, 2, 3]).explain(time).sentence


def test_a_time_is_in_the_zone_or_the_unit_of_the_log():
    assert "window 1;" in made_result([1, 2, 3], timezone="Europe/Paris").explain("2024-05-01 03:00").sentence
    numbered = made_result([1, 2, 3], start=np.array([100, 110, 120]), window="10")
    assert "window 2;" in numbered.explain("129").sentence
    with pytest.raises(IndexError, match=r'as text: explain\("129"\)'):
        numbered.explain(129)


def test_a_time_that_names_no_window_is_refused():
    result = made_result([1, 2, 3])
    for outside in ("2024-04-30 23:59", "2024-05-01 03:00"):
        with pytest.raises(IndexError, match="covers 2024-05-01 00:00 to 2024-05-01 03:00 UTC"):
            result.explain(outside)
    with pytest.raises(OptionError, match="a time like"):
        result.explain("01/05/2024")
    with pytest.raises(OptionError, match=r"result\.groups\[key\]"):
        anomrank.detect(two_sites(), 1, by="site").explain("7")


def test_printing_an_explanation_lets_no_escape_through():
    result = anomrank.detect(two_sites(), 1)
    why = result.explain(SCAN)
    assert SCANNER in why.sentence
    for shown in (why, why.findings[0], result.incidents[0]):
        assert "\\x1b[2J" in str(shown) and "\x1b" not in str(shown) + repr(shown)


def modules_named_by(value):
    modules = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(value))).load()
    return {module for module in modules if module.startswith("anomrank")}


@pytest.mark.parametrize("options", [{}, {"by": "site"}, {"method": "paper", "directed": False}])
def test_a_pickled_result_is_plain_data_and_still_explains(options):
    result = anomrank.detect(two_sites(), 1, **options)
    copy = pickle.loads(pickle.dumps(result))
    for ours, theirs in [(result, copy), *zip(result.groups.values(), copy.groups.values(), strict=True)]:
        assert theirs.to_arrow().equals(ours.to_arrow())
        assert list(map(theirs.explain, range(len(ours)))) == list(map(ours.explain, range(len(ours))))
    assert copy.incidents == result.incidents != []
    assert modules_named_by(result) == {"anomrank.result"}


def test_planted_anomalies_pickle_as_plain_data():
    planted = anomrank.evaluation.plant(traffic(), "burst", 1, count=2)
    assert modules_named_by(planted) == {"anomrank.evaluation"}
    assert pickle.loads(pickle.dumps(planted)).detect().score.tolist() == planted.detect().score.tolist()


@pytest.mark.parametrize("made", [lambda: made_result([1]), lambda: anomrank.evaluation.plant(traffic(), "burst", 1)])
def test_a_pickle_of_a_later_release_is_refused(made):
    value = made()
    with pytest.raises(anomrank.CheckpointError, match="upgrade anomrank"):
        value.__setstate__(value.__getstate__() | {"version": 3})


def test_to_pandas_has_a_row_a_window_and_causes_for_alerts():
    frame = made_result([1, 9, 3], alerts=[1]).to_pandas()
    assert frame.start.tolist() == pd.date_range("2024-05-01", periods=3, freq="h", tz="UTC").tolist()
    assert frame.score.tolist() == [1, 9, 3]
    assert frame[frame.alert].node.tolist() == ["bob"]
    assert frame.explanation.isna().tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        (made_result([1, 9, 8, 1, 7], alerts=[1, 2, 4]), "2 incidents, with alerts in 3 windows"),
        (made_result([1, 9], alerts=[1]), "1 incident, with alerts in 1 window."),
        (made_result([1, 9], warmup=1), "No alerts"),
        (made_result([1, 9], warmup=2), "Too short to judge"),
        (made_result([4]), "1 window of 1h"),
        (made_result([]), "no windows"),
    ],
)
def test_repr_gives_the_verdict(result, expected):
    assert expected in repr(result)
    assert expected in result._repr_html_()


@pytest.mark.parametrize(
    ("start", "window", "expected"),
    [
        (["2024-05-01", "2024-05-02"], "1d", "2024-05-01 to 2024-05-03 UTC"),
        (["2024-05-01T00", "2024-05-01T12"], "12h", "2024-05-01 00:00 to 2024-05-02 00:00 UTC"),
        (["2024-05-01", "2024-05-01T00:01:30"], "90s", "2024-05-01 00:00:00 to 2024-05-01 00:03:00 UTC"),
        ([2**62, 2**62 + 1], "1", f"{2**62} to {2**62 + 2}"),
        ([0.1, 0.2], "0.1", "0.1 to 0.3"),
    ],
)
def test_times_are_as_precise_as_the_windows(start, window, expected):
    start = np.array(start, "M8[us]" if isinstance(start[0], str) else None)
    assert digest.period(made_result([1, 2], start=start, window=window)) == expected


def test_reprs_keep_names_inert():
    result = hostile_result()
    assert all(line.isprintable() for line in repr(result).split("\n"))
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.handle_data = texts.append
    parser.feed(result._repr_html_())
    assert tags == {"div", "p", "b", "br", "table", "thead", "tbody", "tr", "th", "td"}
    assert any(text.startswith(HOSTILE_NAMES[0]) for text in texts)


def test_without_alerts_the_highest_scores_after_the_warm_up_are_shown():
    assert [shown.peak for shown in digest.worst(made_result([9, 1, 2, 3], warmup=1), 2)] == [3, 2]
    assert [shown.peak for shown in digest.worst(made_result([9, 1, 3, 2], warmup=4), 2)] == [0, 2]


def test_without_alerts_one_thing_is_shown_once():
    assert [shown.peak for shown in digest.worst(made_result([1, 2, 4, 3], names=["a", "b"]), 3)] == [2, 3]


def test_plot_draws_scores_marks_alerts_and_names_leaders_literally():
    result = made_result([1, 9, 1, 1, 4, 1], alerts=[1, 4], names=["b", "$\\bad{$"], warmup=1)
    figure = Figure()
    ax = result.plot(figure.subplots())
    figure.draw_without_rendering()
    assert ax.lines[0].get_ydata().tolist() == result.score.tolist()
    assert [alerts.get_offsets()[:, 1].tolist() for alerts in ax.collections] == [[9], [4]]
    assert [text.get_text() for text in ax.get_legend().get_texts()][-2:] == ["high alert", "medium alert"]
    assert [text.get_text() for text in ax.texts] == ["$\\bad{$", "b"]


def test_plot_of_groups_has_a_line_for_each_and_local_time():
    hours = pd.date_range("2024-05-01", periods=72, freq="h", tz="UTC")
    log = pd.concat(pd.DataFrame({"time": hours, "src": "a", "dst": "b", "site": f"_$site{n}"}) for n in range(7))
    result = anomrank.detect(log, "1h", by="site", timezone="Asia/Tokyo")
    figure = Figure()
    ax = result.plot(figure.subplots())
    figure.draw_without_rendering()
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == [*(f"_$site{n}" for n in range(5)), "highest of 2 more"]
    midnight = next(tick for tick in ax.get_xticklabels() if tick.get_text() == "May-02")
    assert midnight.get_position()[0] % 1 == pytest.approx(15 / 24)  # days since 1970, in UTC


def test_one_group_is_drawn_and_reported_on_its_own(tmp_path):
    north = anomrank.detect(two_sites(), 1, by="site").groups["north"]
    ax = north.plot(Figure().subplots())
    assert ax.texts[0].get_text() == visible(SCANNER)
    assert ax.texts[0].xy == (SCAN, north.score[SCAN])
    assert "scanner" in repr(north)
    assert "scanner" in north._repr_html_()
    north.to_html(tmp_path / "north.html")
    assert "scanner" in (tmp_path / "north.html").read_text(encoding="utf-8")


def test_plot_without_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"anomrank\[plot\]"):
        made_result([1]).plot()


@settings(derandomize=True, deadline=None)
@given(st.text(st.characters()))
def test_visible_text_is_printable_and_printable_text_is_unchanged(text):
    assert visible(text).isprintable()
    assert (visible(text) == text) == text.isprintable()


def test_shortening_keeps_both_ends():
    assert shorten("abcdefghijklmnop", 9) == "abc...nop"
    assert shorten("abcdefghi", 9) == "abcdefghi"


def test_plain_tables_align_wide_letters():
    assert aligned([["主机", "1", "x"], ["a", "100", ""]], right={1}) == "主机    1  x\na     100"
