import pickle
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_results import HOSTILE_NAMES, hostile_result, made_result
from matplotlib.figure import Figure

from anomrank.base.text import aligned, shorten, visible
from anomrank.errors import OptionError
from anomrank.report import digest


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


def test_a_pickled_result_still_explains():
    result = made_result([1, 9, 3], alerts=[1])
    assert pickle.loads(pickle.dumps(result)).to_arrow().equals(result.to_arrow())


def test_to_pandas_has_a_row_a_window_and_causes_for_alerts():
    frame = made_result([1, 9, 3], alerts=[1]).to_pandas()
    assert frame.start.tolist() == pd.date_range("2024-05-01", periods=3, freq="h", tz="UTC").tolist()
    assert frame.score.tolist() == [1, 9, 3]
    assert frame[frame.alert].node.tolist() == ["bob"]
    assert frame.explanation.isna().tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        (made_result([1, 9, 8, 1, 7], alerts=[1, 2, 4]), "3 alerts in 2 incidents"),
        (made_result([1, 9], alerts=[1]), "1 alert in 1 incident."),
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


def test_plot_draws_scores_marks_alerts_and_names_leaders_literally():
    result = made_result([1, 9, 1, 1, 4, 1], alerts=[1, 4], names=["$\\bad{$"], warmup=1)
    figure = Figure()
    ax = result.plot(figure.subplots())
    figure.draw_without_rendering()
    assert ax.lines[0].get_ydata().tolist() == result.score.tolist()
    assert ax.collections[0].get_offsets()[:, 1].tolist() == [9, 4]
    assert [text.get_text() for text in ax.texts] == ["$\\bad{$"]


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
