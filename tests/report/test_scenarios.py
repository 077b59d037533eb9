"""From records to incidents with the default method: each planted act is one incident, told truly."""

from itertools import pairwise

import numpy as np
import pytest

import anomrank
from anomrank.cli import main
from anomrank.report.incidents import routine_jobs

HOURS, STAFF, AT = 300, 60, 250
START = np.datetime64("2024-05-01T00", "us")


def office():
    """Rows of hour, source and destination. Each host uses a few servers in about a third of the hours."""
    rng = np.random.default_rng(0)
    busy = zip(*np.nonzero(rng.random((HOURS, STAFF)) < 1 / 3), strict=True)
    return [(hour, f"pc{host}", f"server{server}") for hour, host in busy for server in rng.integers(4, size=3)]


def columns(*planted):
    hour, src, dst = zip(*office(), *(row for rows in planted for row in rows), strict=True)
    return {"src": list(src), "dst": list(dst), "time": START + np.array(hour, "m8[h]")}


def detected(*planted):
    return anomrank.detect(columns(*planted), "1h")


def told(result):
    return [(incident.pattern, incident.source, incident.target) for incident in result.incidents]


def scan(hour, scanner="pc7"):
    return [(hour, scanner, f"target{number}") for number in range(25)]


def flood(*hours):
    return [(hour, "pc3", "server1") for hour in hours] * 5_000


def test_the_office_alone_is_calm():
    assert told(detected()) == []


@pytest.mark.parametrize("delay", [0, 1])
def test_a_flood_hides_no_scan_in_its_window_or_the_next(delay):
    (alone,) = detected(scan(AT + delay)).incidents
    result = detected(flood(AT), scan(AT + delay))
    assert told(result) == [("flood", "pc3", "server1"), ("scan", "pc7", None)]
    assert (result.incidents[1].sentence, result.incidents[1].first) == (alone.sentence, AT + delay)
    assert "25" in alone.sentence
    assert "pc7" in {node.name for node in result.explain(AT + delay).nodes}


def test_a_long_flood_is_one_incident_whose_total_is_that_of_its_rows():
    result = detected(flood(*range(AT, AT + 20)))
    (incident,) = result.incidents
    assert (incident.pattern, incident.severity, incident.windows) == ("flood", "high", 20)
    assert incident.total == result.evidence(incident).records >= 100_000


def test_a_chain_is_one_incident_in_its_order():
    path = [f"pc{host}" for host in (9, 4, 31, 12, 50, 27, 2, 44)]
    (incident,) = detected([(AT, *hop) for hop in pairwise(path)]).incidents
    assert incident.sentence == f"A chain of 7 new edges ran through 8 nodes: {' -> '.join(path)}."
    assert [(edge.src, edge.dst) for edge in incident.edges] == list(pairwise(path))


def test_a_slow_scan_is_one_incident_from_its_first_probe():
    result = detected([(AT + number // 3, "pc7", f"target{number}") for number in range(60)])
    (incident,) = result.incidents
    hours = incident.peak - AT + 1
    assert (incident.pattern, incident.start) == ("slow scan", result.start[AT])
    assert incident.sentence.startswith(f"pc7 has reached {3 * hours} new nodes over the last {hours} hours.")


def test_a_trickle_is_one_incident_from_its_first_record():
    result = detected([(hour, "pc7", "outside") for hour in range(AT, AT + 20)] * 8)
    (incident,) = result.incidents
    hours = incident.peak - AT + 1
    assert (incident.pattern, incident.start, incident.total) == ("trickle", result.start[AT], 160)
    assert incident.amount == 8 * hours
    assert "pc7 has sent about " in incident.sentence
    assert f"records to outside over the last {hours} hours; that edge was idle before." in incident.sentence


def test_a_nightly_job_becomes_routine_and_alerts_again_at_noon():
    nights, noon = range(2, HOURS, 24), 252
    result = detected([(hour, "files", "backup") for hour in [*nights, noon]] * 400)
    assert {incident.first for incident in result.incidents} - set(nights[:4]) == {noon}
    assert set(nights[4:]) <= set(np.flatnonzero(result.routine).tolist()) <= set(nights)
    assert [(job.source, job.target) for job in routine_jobs(result)] == [("files", "backup")]


@pytest.fixture
def repeated_floods(tmp_path):
    log = columns(flood(100, 130, 190), scan(AT))
    path = tmp_path / "log.csv"
    path.write_text("src,dst,time\n" + "".join(f"{s},{d},{t}\n" for s, d, t in zip(*log.values(), strict=True)))
    return str(path)


def test_the_terminal_lists_a_repeated_incident_once(repeated_floods, capsys):
    assert main(["detect", repeated_floods, "--window", "1h", "--top", "2"]) == 0
    out, notes = capsys.readouterr()
    assert "4 incidents" in notes
    assert (out.count("pc3 sent"), out.count("pc7 contacted"), out.count("not listed")) == (1, 1, 0)
    assert "It happened 2 more times, first at 2024-05-0" in out


def test_a_run_that_shows_no_incidents_forms_none(repeated_floods, capsys, monkeypatch):
    monkeypatch.setattr("anomrank.report.incidents.IncidentTracker", None)
    monkeypatch.setattr("anomrank.report.evidence.read_again", None)
    assert main(["detect", repeated_floods, "--window", "1h", "-o", f"{repeated_floods}.scores.csv"]) == 0
    assert "Alerts in 4 windows" in capsys.readouterr().err
