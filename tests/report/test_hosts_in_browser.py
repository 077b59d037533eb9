"""The report's evidence, its view by host, its groups, its routine jobs and its local time, in a real browser."""

import pickle
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from flow_logs import flow_log, incident_of
from made_results import HOSTILE_NAMES, made_finding, made_result

import anomrank
from anomrank.base.text import visible
from anomrank.explanation import Explanation
from anomrank.report import page_data

RELEASE_0_1 = Path(__file__).parents[1] / "shipping/fixtures/release-0.1.0"


@pytest.fixture(scope="module")
def log():
    return flow_log()


def find(page, name):
    page.click("#filter")
    page.call("Input.insertText", text=name)


def test_an_incident_shows_its_context_its_command_and_all_its_edges(show, log, tmp_path, monkeypatch):
    monkeypatch.setattr(page_data, "MAX_EDGES", 100)
    log.to_csv(tmp_path / "log.csv", index=False)
    result = anomrank.detect(tmp_path / "log.csv", "1h")
    evidence = result.evidence(incident_of(result, "h3"))
    page = show(result)
    find(page, evidence.edges["dst"][99].as_py())
    assert "ports 445 (9" in page.texts(".context")[0]
    page.click(".command button")
    assert page.value("getSelection().toString()") == evidence.command
    page.click("#all-edges summary")
    page.settle()
    assert page.texts("#all-edges summary") == [f"All {len(evidence.edges)} edges"]
    assert page.texts(".totals td:nth-child(2)") == evidence.edges["dst"][:100].to_pylist()
    assert "largest 100. Add --edges" in page.texts("#all-edges .hint")[0]


@pytest.mark.parametrize("width", [340, 1280])
def test_a_host_has_its_sights_its_activity_and_its_incidents(show, log, width):
    result = anomrank.detect(log, "1h")
    page = show(result, width=width)
    page.click("#view-hosts")
    worst = result.incidents[0]
    assert page.texts(".host .sentence > .name")[0] == (worst.source or worst.target)
    find(page, "h3")
    page.settle()
    hours = log["time"].dt.floor("h")
    seen = hours[(log["src"] == "h3") | (log["dst"] == "h3")]
    assert page.texts(".sights b") == [f"{sight:%Y-%m-%d %H:%M} UTC" for sight in (seen.min(), seen.max())]
    sent = hours[log["src"] == "h3"].value_counts()
    assert page.texts(".activity h4 span")[0] == (
        f"{sent.sum()} records in all; usually {sent[1:].median():g} records in a window; at most {sent.max()} records"
    )
    bars = page.value(
        "[...document.querySelectorAll('.activity')[0].querySelectorAll('.bars')].map((b) => b.getAttribute('d'))"
    )
    assert (bars[0].count("M"), "".join(bars[1:]).count("M")) == (len(sent) - 1, 1)
    assert page.value("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
    page.click(".own button")
    assert page.texts("#detail h3") == [incident_of(result, "h3").sentence]
    page.click(".nodes button")
    assert page.texts("#detail h3 .name") == ["h3"]


def test_an_incident_offers_the_rule_that_leaves_it_out_and_the_next_report_names_the_rule(show, log):
    page = show(anomrank.detect(log, "1h"))
    find(page, "flooder")
    flag, rule = shlex.split(page.texts(".known code")[0])
    assert (flag, rule) == ("--ignore", "flooder->h2")
    page = show(anomrank.detect(log, "1h", ignore=rule))
    assert not any("flooder" in row for row in page.texts(".incident"))
    assert rule in page.texts("#facts dd")


def test_groups_share_a_page_and_can_be_seen_alone(show, log):
    later = log.assign(time=log["time"] + pd.Timedelta("10D"), key=HOSTILE_NAMES[1])
    result = anomrank.detect(pd.concat([log.query("src != 'flooder'").assign(key="calm"), later]), "1h", by="key")
    page = show(result)
    assert len(page.texts(".incident")) == len(result.incidents)
    page.hover(page.centre(".pin.selected circle")[0], page.centre("#chart")[1])
    assert page.texts("#tip b")[0] == f"{pd.Timestamp(result.incidents[0].peak_start):%Y-%m-%d %H:%M}"
    place = [text.startswith("calm") for text in page.texts("#group option")].index(True)
    page.value(f"document.getElementById('group').selectedIndex = {place}; document.getElementById('group').onchange()")
    assert len(page.texts(".incident")) == len(page.texts(".pin")) == len(result.groups["calm"].incidents)
    assert page.value("[typeof window.hacked, document.images.length]") == ["undefined", 0]


def test_times_are_local_across_a_change_of_the_clocks(show, log):
    in_utc = log.assign(time=log["time"].dt.tz_localize("UTC"))
    page = show(anomrank.detect(in_utc, "1h", timezone="Europe/Paris"))
    assert page.texts(".scope")[0].startswith("2024-03-29 01:00 to 2024-04-02 06:00 Europe/Paris")
    find(page, "prober")
    assert page.texts("#detail .when") == ["2024-03-31 14:00 to 15:00 Europe/Paris"]
    x = page.centre(".pin.selected circle")[0]
    page.hover(x, page.centre("#chart")[1])
    assert page.texts("#tip b")[0] == "2024-03-31 14:00"
    ticks = page.value(
        "[...document.querySelectorAll('#chart .tick')].map((t) => [t.textContent, +t.getAttribute('x')])"
    )
    saturday, sunday, monday = (next(x for text, x in ticks if day in text) for day in ("30 Mar", "31 Mar", "1 Apr"))
    assert (monday - sunday) / (sunday - saturday) == pytest.approx(23 / 24)


def test_a_routine_job_is_listed_once_and_apart(show):
    def explain(window):
        job = made_finding(HOSTILE_NAMES[0], 5, alert=window == 2, routine=window > 2)
        return Explanation("weight", job.nodes, job.edges, job.sentence, (job,))

    routine = np.isin(np.arange(100), [26, 50, 74])
    page = show(replace(made_result(np.ones(100), [2]), explainer=explain, routine=routine))
    sentence = f"{visible(HOSTILE_NAMES[0])} contacted 3 hosts."
    assert page.texts(".jobs td") == [sentence, "2024-05-02 02:00", "2024-05-04 02:00", "3"]
    assert page.texts(".incident .since") == ["later routine"]


@pytest.mark.parametrize("name", ["result", "result-paper", "result-grouped"])
def test_a_result_of_release_0_1_shows_and_says_what_it_lacks(show, name):
    result = pickle.loads((RELEASE_0_1 / f"{name}.pickle").read_bytes())
    page = show(result)
    assert page.texts("#detail h3")[0] == visible(anomrank.report.digest.worst(result, 1)[0].sentence)
    page.click("#view-hosts")
    assert "release 0.1" in page.texts("#detail .obstacle")[0]
    assert page.texts(".own td")


def test_the_timeline_keeps_its_width_when_a_change_of_view_hides_the_scroll_bar_for_a_moment(show, log):
    page = show(anomrank.detect(log, "1h"), height=2000)
    width = "document.querySelector('#plot').clientWidth"
    without_bar = page.value(width)
    page.value("document.body.style.minHeight = '4000px'")
    assert page.value(width) == without_bar
