"""One graph for each sensor, in `watch --by` and in a `Stream`. `detect` with `by` is the oracle."""

import csv
import io
import pickle
from itertools import pairwise

import numpy as np
import pytest
from live_helpers import EPOCH, command, csv_lines, cut, output_of, traffic

import anomrank
from anomrank import InputError, Stream


def sensors(names, lag=0):
    """Sensors that start and end apart. The last one's records come `lag` seconds after those of the others."""
    parts = [traffic(seed, windows=50 + 5 * seed, each=12, gaps=False) for seed in range(len(names))]
    for number, (part, name) in enumerate(zip(parts, names, strict=True)):
        part["weight"][45 * 12] = 5000  # a flood
        part["time"] = part["time"] + 150 * number
        part["group"] = [name] * len(part["src"])
    records = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    order = np.argsort(records["time"] + lag * (records["group"] == names[-1]), kind="stable")
    return {key: values[order] for key, values in records.items()}


def by_group(text):
    groups = {}
    for row in csv.DictReader(io.StringIO(text.decode())):
        groups.setdefault(row["group"], []).append(row)
    return groups


@pytest.mark.parametrize(("names", "options"), [(["east", "=wést,"], {}), ([7, -2, 10], {"origin": "start"})])
def test_each_group_of_a_stream_scores_as_in_detect(names, options):
    records = sensors(names, lag=3600)
    stream, windows = Stream("1m", **options), []
    for start, stop in pairwise([0, 1, 300, 301, 900, None]):
        windows += stream.feed(**cut(records, start, stop))
        stream = pickle.loads(pickle.dumps(stream))
    windows += stream.flush()
    result = anomrank.detect(records, "1m", by="group", **options)
    assert {window.group for window in windows} == set(names) and stream.late == stream.strays == 0
    for name, expected in result.groups.items():
        own = [window for window in windows if window.group == name]
        for column in ("start", "edges", "score", "alert"):
            np.testing.assert_array_equal([getattr(window, column) for window in own], getattr(expected, column))
        assert all(own[i].explain() == expected.explain(i) for i in expected.top(2))


def test_a_group_that_falls_silent_is_closed_as_the_others_go_on():
    stream = Stream("1m")
    assert not list(stream.feed(["a", "a"], ["b", "b"], [EPOCH, EPOCH], group=["quiet", "busy"]))
    times = EPOCH + 60 * np.arange(1, 15)
    assert {window.group for window in stream.feed(["a"] * 14, ["b"] * 14, times, group=["busy"] * 14)} == {"busy"}
    assert [(window.group, window.edges) for window in stream.idle(0)] == [("quiet", 1)]


@pytest.mark.parametrize(("first", "then"), [(None, ["x"]), (["x"], None), (["x"], ["x", "y"]), (["x"], [None])])
def test_a_feed_whose_groups_do_not_fit_changes_nothing(first, then):
    stream = Stream("1m")
    list(stream.feed(["a"], ["b"], [EPOCH], group=first))
    with pytest.raises(InputError, match="group"):
        stream.feed(["a"], ["b"], [EPOCH], group=then)
    assert [window.edges for window in stream.flush()] == [1]


def test_watch_gives_each_group_the_rows_and_incidents_of_detect_through_restarts_and_a_crash(tmp_path):
    lines = csv_lines(sensors(["east", "=wést,", "007"], lag=300))
    log, state, rows, incidents = (tmp_path / name for name in ("log", "state", "rows.csv", "incidents.csv"))
    flags = (log, "--once", "--state", state, "-o", rows, "--incidents", incidents)
    log.write_bytes(b"".join(lines[:400]))
    output_of("watch", *flags, "--window", "1m", "--by", "group")
    before_the_crash = state.read_bytes()
    log.write_bytes(b"".join(lines[:1800]))
    output_of("watch", *flags)
    state.write_bytes(before_the_crash)
    log.write_bytes(b"".join(lines))
    output_of("watch", *flags, "--flush")
    listed = tmp_path / "listed.csv"
    expected = output_of("detect", log, "--window", "1m", "--by", "group", "-o", "-", "--incidents", listed)
    assert by_group(rows.read_bytes()) == by_group(expected)
    assert sorted(incidents.read_bytes().splitlines()) == sorted(listed.read_bytes().splitlines())
    assert len(by_group(listed.read_bytes())) == 3
    status, _, notes = command("watch", *flags, "--by", "src")
    assert status == 1 and "--by src contradicts" in notes
