"""Incidents follow one actor, whatever else happens and however the windows are cut."""

import csv
import io
import json
import pickle
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_results import HOSTILE_NAMES, hostile_result, made_finding, made_result
from scoring_helpers import traffic, with_edges

import anomrank
from anomrank import EdgeEvidence, Explanation, NodeEvidence
from anomrank.report import incidents
from anomrank.report.incident_rows import incident_columns, write_incidents
from anomrank.report.incidents import PAUSE, IncidentTracker, routine_jobs

MAY = np.datetime64("2024-05-01", "us")
HOUR = np.timedelta64(1, "h")


def tracked(windows, cuts=(), restart=False):
    """The events of windows that are each a list of findings."""
    start, alert = MAY + np.arange(len(windows)) * HOUR, np.array([bool(found) for found in windows])
    tracker, events = IncidentTracker("1h"), []
    for first, stop in pairwise([0, *cuts, len(windows)]):
        if restart:
            state, tracker = tracker.state(), IncidentTracker("1h")
            tracker.restore(state)
        explanations = [Explanation("both", (), (), "", tuple(found)) for found in windows[first:stop]]
        events += tracker.feed(first, start[first:stop], alert[first:stop], explanations.__getitem__)
    return events + tracker.finish()


def ended(windows):
    return [event.incident for event in tracked(windows) if event.change == "ended"]


def flood(src, dst, score):
    edges = (EdgeEvidence(src, dst, 1.0, 123.0),)
    return made_finding(src, score, pattern="flood", target=dst, targets=1, edges=edges)


def group(names, score):
    nodes = tuple(NodeEvidence(name, "sender", score) for name in names)
    edges = tuple(EdgeEvidence(src, dst, 0.0, 1.0) for src, dst in pairwise(names))
    return made_finding(names[0], score, pattern="chain", nodes=nodes, edges=edges)


streams = st.lists(
    st.tuples(st.integers(0, 12), st.dictionaries(st.sampled_from("abc"), st.integers(1, 9))), max_size=9
)


def windows_of(stream):
    """Each item of a stream is a number of quiet windows, and then each actor's score in one more."""
    windows = [[]]
    for quiet, scores in stream:
        windows += [[]] * quiet + [[made_finding(actor, score) for actor, score in scores.items()]]
    return windows


@settings(derandomize=True, deadline=None, max_examples=60)
@given(streams)
def test_an_incident_is_one_actors_alerts_with_no_long_pause(stream):
    windows, expected = windows_of(stream), set()
    for actor in "abc":
        scores = {number: f.score for number, found in enumerate(windows) for f in found if f.source == actor}
        numbers = np.array(list(scores), int)
        for run in filter(len, np.split(numbers, np.flatnonzero(np.diff(numbers) > PAUSE + 1) + 1)):
            peak = max(run, key=scores.get)
            expected.add((actor, run[0], run[-1], peak, scores[peak], len(run), 123 * len(run)))
    found = ended(windows)
    assert {(i.source, i.first, i.last, i.peak, i.score, i.windows, i.total) for i in found} == expected
    assert all((i.start, i.end) == (MAY + i.first * HOUR, MAY + (i.last + 1) * HOUR) for i in found)
    assert len({incident.id for incident in found}) == len(expected)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(streams, st.lists(st.integers(0, 100), max_size=8))
def test_cuts_and_restarts_change_no_event(stream, cuts):
    windows = windows_of(stream)
    assert tracked(windows, sorted(cut % len(windows) for cut in cuts), restart=True) == tracked(windows)


def test_an_incident_is_told_when_it_opens_worsens_and_ends():
    events = tracked([[made_finding("a", score)] for score in (2, 3, 9, 2)])
    assert [(event.change, event.incident.severity, event.incident.last) for event in events] == [
        ("opened", "low", 0),
        ("worsened", "high", 2),
        ("ended", "high", 3),
    ]
    assert len({event.incident.id for event in events}) == 1
    assert events[-1].incident.sentence.endswith("That was the worst of 4 windows, with 492 records in all.")


def test_an_actors_second_pattern_is_not_hidden_by_its_first():
    (incident,) = ended([[flood("a", "b", 9)], [made_finding("a", 3)]])
    assert [finding.pattern for finding in incident.findings] == ["flood", "scan"]
    assert incident.sentence.endswith("Also seen: scan.")


def test_replies_join_a_flood_and_another_flood_of_its_target_does_not():
    assert [i.windows for i in ended([[flood("a", "b", 9)], [flood("b", "a", 5)], [flood("c", "b", 5)]])] == [2, 1]


def test_a_crowd_and_a_worse_flood_by_one_of_its_members_are_two_incidents():
    edges = tuple(EdgeEvidence(src, "v", 0.0, 1.0) for src in "abcdef")
    crowd = made_finding("v", 3, pattern="many-to-one", edges=edges)
    assert [i.pattern for i in ended([[flood("a", "v", 9)], [crowd]])] == ["flood", "many-to-one"]
    assert [i.pattern for i in ended([[crowd], [flood("a", "v", 9)]])] == ["many-to-one", "flood"]
    assert [i.pattern for i in ended([[crowd], [flood("a", "v", 2)]])] == ["many-to-one"]


def test_a_total_counts_no_weight_twice_and_no_reply():
    floods = [flood("a", "b", 9), flood("a", "c", 8), flood("b", "a", 7)]  # 123 each
    scan = made_finding("a", 3, amount=300.0)  # all that it sent, so the floods too
    assert [i.total for i in ended([floods, [*floods, scan]])] == [2 * 123 + 300]


def test_a_chain_goes_on_from_any_of_its_nodes():
    assert [i.windows for i in ended([[group("abc", 3)], [group("cde", 4)], [group("xyz", 3)]])] == [2, 1]


def test_a_slow_incident_reaches_back_and_outlasts_its_span():
    trickle = made_finding("a", 3, pattern="trickle", span=20, amount=100.0)
    (incident,) = ended([[]] * 30 + [[trickle]] + [[]] * 14 + [[trickle]])
    assert (incident.start, incident.first, incident.last) == (MAY + 11 * HOUR, 30, 45)
    assert incident.total == 175  # 5 a window, from window 11 to 45


def test_the_state_is_bounded(monkeypatch):
    monkeypatch.setattr(incidents, "MOST_OPEN", 5)
    tracker, events = IncidentTracker("1"), []
    for number in range(40):
        events += tracker.add(
            number, number, [flood("a", f"{number}", 2), *(flood(f"{number}-{k}", k, 2) for k in (1, 2))]
        )
        assert len(tracker.open) <= 5
        assert max(len(incident.findings) for incident in tracker.open) <= incidents.MOST_FINDINGS
    assert sum(event.change == "ended" for event in events + tracker.finish()) == 81


@pytest.mark.parametrize(
    "damage",
    [(b"[", b"{"), (b'"low"', b'"dire"'), (b'"last":0', b'"last":"0"'), (b'"span":1', b'"span":0'), (b"id", b"x")],
)
def test_a_damaged_state_is_refused(damage):
    tracker = IncidentTracker("1h")
    tracker.add(0, MAY, [made_finding("a", 2)])
    with pytest.raises(ValueError):
        IncidentTracker("1h").restore(tracker.state().replace(*damage))


def test_routine_jobs_are_listed_once_and_are_no_incidents():
    job = made_finding("backup", 9, alert=False, routine=True)
    result = made_result(np.ones(100))
    routine = np.arange(100) % 24 == 2
    result = anomrank.Result(
        **vars(result) | {"routine": routine, "explainer": lambda _: Explanation("weight", (), (), "", (job,))}
    )
    assert result.incidents == []
    assert [(job.source, job.windows, job.first, job.last) for job in routine_jobs(result)] == [("backup", 5, 2, 98)]


@pytest.fixture(scope="module")
def attacked():
    """Host 3 floods host 4 in windows 150 and 170. Host 57 scans during the first, and 58 just after the second."""
    edges = with_edges(traffic(), [150, 170], 3, 4, 100_000.0)
    return with_edges(with_edges(edges, 150, 57, np.arange(100, 200)), 171, 58, np.arange(200, 300))


def test_a_loud_flood_hides_no_scan(attacked):
    result = anomrank.detect(attacked, 1)
    found = result.explain(150)
    assert {(f.pattern, f.source) for f in found.findings if f.alert} == {("flood", 3), ("scan", 57)}
    assert {3, 57} <= {node.name for node in found.nodes}
    told = {(incident.pattern, incident.source, incident.start) for incident in result.incidents[:4]}
    assert told == {("flood", 3, 150), ("scan", 57, 150), ("flood", 3, 170), ("scan", 58, 171)}
    assert sorted(scores := [incident.score for incident in result.incidents], reverse=True) == scores


@pytest.mark.parametrize("options", [{"method": "paper"}, {"directed": False}, {"alert_rate": 0.2}])
def test_every_alert_is_in_an_incident(attacked, options):
    result = anomrank.detect(attacked, 1, **options)
    covered = {window for incident in result.incidents for window in range(incident.first, incident.last + 1)}
    assert covered >= set(np.flatnonzero(result.alert).tolist()) != set()
    explanations = map(result.explain, range(len(result)))
    assert result.leaders() == [why.nodes[0].name if why.nodes else None for why in explanations]


def test_groups_have_their_own_incidents_and_ids(attacked):
    log = {name: np.tile(values, 2) for name, values in attacked.items()}
    result = anomrank.detect(log | {"site": np.repeat(["north", "south"], len(attacked["src"]))}, 1, by="site")
    assert [incident for incident in result.incidents if incident.group == "south"] == result.groups["south"].incidents
    assert len({incident.id for incident in result.incidents}) == 2 * len(result.groups["north"].incidents) > 0
    assert pickle.loads(pickle.dumps(result)).incidents == result.incidents


def read_back(result, form):
    file = io.BytesIO()
    write_incidents(result, file, form)
    if form == "parquet":
        return pl.read_parquet(file.getvalue()).to_dicts()
    text = file.getvalue().decode()
    assert all(line.isprintable() for line in text.split("\n"))
    return (
        [json.loads(line) for line in text.splitlines()] if form == "jsonl" else list(csv.DictReader(io.StringIO(text)))
    )


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet"])
def test_files_hold_the_fields_of_the_incidents(attacked, form):
    result = anomrank.detect(attacked, 1)
    rows = read_back(result, form)
    assert list(rows[0])[: len(incident_columns(False))] == list(incident_columns(False))
    for row, incident in zip(rows, result.incidents, strict=True):
        for name in ("id", "start", "end", "score", "severity", "pattern", "source", "targets", "amount", "sentence"):
            assert str(row[name] or None) == str(getattr(incident, name))
    assert read_back(made_result([1, 2]), form) == []


def test_names_are_exact_in_json_and_inert_in_csv():
    assert [row["source"] for row in read_back(hostile_result(), "jsonl")] == HOSTILE_NAMES
    cells = [cell for row in read_back(hostile_result(), "csv") for cell in row.values()]
    assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))]
    assert all(str(incident).isprintable() for incident in hostile_result().incidents)
