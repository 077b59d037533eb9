"""The report as a reader meets it: in a real browser, with a real mouse."""

import dataclasses

import numpy as np
import pytest
from made_results import HOSTILE_NAMES, hostile_result, made_finding, made_result

from anomrank.base.edges import ReadOptions
from anomrank.base.text import visible
from anomrank.explanation import EdgeEvidence, Explanation
from anomrank.read.records.provenance import Provenance
from anomrank.report import page_data


def three_incidents(**read):
    score = np.ones(100)
    score[[30, 31, 32, 50, 82]] = 5, 7, 6, 40, 3
    names = ["alice"] * 40 + ["carol"] * 20 + ["bob"] * 40
    return made_result(score, alerts=[30, 31, 32, 50, 82], names=names, warmup=10, **read)


def test_incidents_are_ranked_and_the_worst_is_open(show):
    page = show(three_incidents())
    assert page.texts("h1") == ["3 incidents, with alerts in 5 windows"]
    assert page.texts(".incident .value") == ["40.0", "7.00", "3.00"]
    assert page.texts(".incident .severity") == ["high", "medium", "low"]
    assert page.texts(".lane-name") == ["Score", "Structure", "Weight", "Records"]
    bars = page.value("[...document.querySelectorAll('#chart .alerts path')].map((path) => path.getAttribute('d'))")
    assert [path.count("M") for path in bars] == [1, 3, 1]  # low, medium and high
    assert page.texts("#detail h3") == ["carol contacted 3 hosts in window 50; it usually contacts 1"]
    assert page.texts(".nodes td") == ["carol", "sender", "9.00", "victim-0", "receiver", "2.50"]
    assert page.texts(".edges td")[:8] == ["carol", "victim-0", "new", "40", "carol", "victim-1", "2", "41"]
    assert page.texts("figure text") == ["carol", "victim-0", "victim-1", "victim-2"]
    assert page.texts("figure .lead text") == ["carol"]


def test_choosing_by_row_by_pin_and_by_name(show):
    page = show(three_incidents())
    page.click("#incident-2")
    assert page.texts("#detail .when") == ["2024-05-02 06:00 to 09:00 UTC"]
    page.click('.pin[data-rank="3"] circle')
    assert "window 82" in page.texts("#detail h3")[0]
    page.click("#filter")
    page.call("Input.insertText", text="ALICE")
    assert page.texts(".incident .rank") == ["2"]
    page.call("Input.insertText", text="?")
    assert page.texts("#list-note") == ["No incident names such a node."]


def test_pointing_and_zooming(show):
    page = show(three_incidents())
    spikes = [page.centre(f'.pin[data-rank="{rank}"] circle')[0] for rank in (1, 3)]
    y, window = page.centre("#chart")[1], (spikes[1] - spikes[0]) / 32
    page.hover(spikes[0], y)
    assert page.texts("#tip b, #tip p") == [
        *("2024-05-03 02:00", " alert"),
        *("Score40", "Structure40", "Weight13.3", "Records11", "Led bycarol"),
    ]
    page.drag((spikes[0] - 10.5 * window, y), (spikes[0] + 9.5 * window, y))
    assert page.texts("#range") == ["Showing 2024-05-02 16:00 to 2024-05-03 12:00."]
    assert page.texts(".pin .rank") == ["1"]
    page.click("#earlier")
    assert page.texts(".pin .rank") == ["2"]
    page.click("#zoom-all")
    assert page.texts(".pin .rank") == ["1", "2", "3"]


def test_the_keyboard_the_wheel_and_a_double_click(show):
    page = show(three_incidents())
    x, y = page.centre("#chart")

    def press(key):
        page.call("Input.dispatchKeyEvent", type="keyDown", key=key)

    page.click("#incident-1")
    press("ArrowDown")
    assert "window 31" in page.texts("#detail h3")[0]
    page.value("document.getElementById('plot').focus()")
    press("+")
    press("ArrowLeft")
    assert page.texts("#range") == ["Showing 2024-05-01 00:00 to 2024-05-03 02:00."]
    for kind in ("mousePressed", "mouseReleased"):
        page.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=2)
    assert page.texts("#range") == ["Drag to zoom."]
    page.value("document.getElementById('plot').dispatchEvent(new WheelEvent('wheel', {ctrlKey: true, deltaY: -1}))")
    assert page.texts("#range") == ["Showing 2024-05-01 00:00 to 2024-05-04 08:00."]


def test_it_says_what_was_read_skipped_and_assumed(show):
    read = {"records": 20, "scored": 15, "skipped": 3, "passed_over": 2, "bad_rows": ["log.csv, line 7: no time"]}
    page = show(three_incidents(assumptions=["day before month"], warnings=["one time is in 1970"], **read))
    assert page.texts("main > .warning") == ["one time is in 1970"]
    assert {
        "log.csv",
        "src = from, dst = to, time = when",
        "20 read, 15 scored, 3 skipped as bad, 2 passed over (no edge)",
        "day before month",
    } <= set(page.texts("#facts dd"))
    assert page.texts("#skipped p") == ["log.csv, line 7: no time", "and 2 more"]
    is_shown = "document.getElementById('skipped').checkVisibility()"
    assert not page.value(is_shown)
    page.click("#facts summary")
    assert page.value(is_shown)


def test_names_stay_text(show):
    page = show(hostile_result())
    for rank, name in enumerate(HOSTILE_NAMES, 1):
        page.value(f"document.getElementById('incident-{rank}').click()")
        assert page.texts(".nodes td")[0] == page.texts("figure .lead title")[0] == visible(name)
    assert page.value("[typeof window.hacked, document.images.length, document.scripts.length]") == ["undefined", 0, 2]
    assert HOSTILE_NAMES[1] in page.value("document.title")


@pytest.mark.parametrize("width", [340, 1280])
def test_long_names_never_widen_the_page(show, width):
    page = show(made_result([1, 9, 1], [1], names=["x" * 5000], files=["y" * 500]), width=width)
    assert page.value("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
    assert page.value("document.getElementById('detail').parentElement.tagName") == ("LI" if width < 900 else "DIV")


@pytest.mark.parametrize("dark", [False, True])
def test_text_has_enough_contrast_in_light_and_dark(show, dark):
    page = show(three_incidents(), dark=dark)

    def luminance(selector, part):
        colour = page.value(f"getComputedStyle(document.querySelector('{selector}')).{part}")
        rgb = np.array(colour.removeprefix("rgb(").removesuffix(")").split(","), float) / 255
        return np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4) @ [0.2126, 0.7152, 0.0722]

    ground = luminance(".card", "backgroundColor")
    assert (ground < 0.5) == dark
    inks = [luminance(selector, "color") for selector in ("h3", ".meta", ".new", ".medium .rank", ".low .rank")]
    for ink in [*inks, luminance(".weight .lane-name", "fill")]:
        assert (max(ink, ground) + 0.05) / (min(ink, ground) + 0.05) >= 4.5  # WCAG AA


@pytest.mark.parametrize("points", [page_data.MAX_POINTS, 30_000])
def test_100_000_windows_make_a_small_document_and_lose_no_spike(show, monkeypatch, points):
    monkeypatch.setattr(page_data, "MAX_POINTS", points)
    monkeypatch.setattr(page_data, "MAX_INCIDENTS", 900)
    score = np.random.default_rng(0).random(100_000)
    score[::100] = 2
    score[77_700] = 50
    page = show(made_result(score, range(0, 100_000, 100), start=np.arange(100_000) * 60, window="60"))
    assert page.value("document.querySelectorAll('*').length") < 3000
    page.hover(page.centre(".pin.selected circle")[0], page.centre("#chart")[1])
    assert page.texts("#tip b, #tip p")[:3] == [str(77_700 * 60), " alert", "Score50"]
    page.click("#more")
    assert len(page.texts(".incident")) == 100
    assert "100 lesser incidents are not in this page" in page.texts("#list-note")[0]


@pytest.mark.parametrize(("score", "listed"), [([], 0), ([0], 0), ([3], 1), ([0, 2, 1], 2)])
def test_without_alerts_the_highest_scores_are_listed(show, score, listed):
    page = show(made_result(score))
    assert page.texts("#view-incidents") == ["Highest scores, none an alert"]
    assert len(page.texts(".incident")) == listed


@pytest.mark.parametrize("directed", [True, False])
def test_a_clique_with_a_loop_is_drawn_inside_its_frame(show, directed):
    hosts = [f"192.168.100.{n}" for n in (101, 102, 103)]
    edges = tuple(EdgeEvidence(a, b, 0, 1) for a in hosts for b in hosts)
    clique = made_finding(hosts[0], 9, edges=edges)
    why = Explanation("both", clique.nodes, edges, "a clique", (clique,))
    provenance = Provenance(ReadOptions(), directed, obstacle="it was made up")
    page = show(dataclasses.replace(made_result([1, 9], [1]), explainer=lambda _: why, provenance=provenance))
    assert (len(page.texts("figure .edge")), len(page.texts("figure .head"))) == (9, 6 if directed else 0)
    assert page.value("""(() => {
        const picture = document.querySelector("figure svg"), box = picture.getBBox(), frame = picture.viewBox.baseVal;
        return box.x >= 0 && box.y >= 0 && box.x + box.width <= frame.width && box.y + box.height <= frame.height;
    })()""")
