"""`ignore`, `since` and `until`. The oracles are the `ipaddress` module, and a run on the rows that are left."""

import ipaddress
import pickle
from datetime import date, datetime
from zoneinfo import ZoneInfo

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading_helpers import read, rows, save
from scipy.sparse import csr_array

import anomrank
from anomrank.cli import main
from anomrank.errors import InputError, OptionError
from anomrank.read.ignoring import read_ignore_file
from anomrank.read.values.addresses import parse_addresses
from anomrank.read.values.buffers import encode

pytestmark = pytest.mark.filterwarnings("ignore::anomrank.AnomRankWarning")
seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)

ADDRESSES = st.one_of(
    st.integers(0, 31).map(lambda n: ipaddress.ip_address("10.0.0.0") + n * 37),
    st.integers(0, 31).map(lambda n: ipaddress.ip_address("2001:db8::") + (n * 37 << 60)),
)
NAMES = st.sampled_from(["nas", "backup", "NAS", "10", "10.0.0", "é"])
RANGES = st.builds(
    lambda address, bits: ipaddress.ip_network((address, (32 if address.version == 4 else 64) - bits), strict=False),
    ADDRESSES,
    st.sampled_from([0, 3, 6, 9, 32]),
)
MEMBERS = ADDRESSES | NAMES | RANGES


def is_in(node, member):
    if isinstance(member, ipaddress.IPv4Network | ipaddress.IPv6Network):
        return not isinstance(node, str) and node in member
    return node == member


def matches(src, dst, rule):
    if isinstance(rule, tuple):
        return is_in(src, rule[0]) and is_in(dst, rule[1])
    return is_in(src, rule) or is_in(dst, rule)


@seeded
@given(
    st.lists(st.tuples(ADDRESSES | NAMES, ADDRESSES | NAMES), min_size=1, max_size=20),
    st.lists(MEMBERS | st.tuples(MEMBERS, MEMBERS), max_size=4),
)
def test_rules_agree_with_ipaddress(edges, rules):
    edges = [("always", "kept"), *edges]
    table = {
        "src": [getattr(src, "exploded", src) for src, _ in edges],
        "dst": [str(dst).upper() if ":" in str(dst) else str(dst) for _, dst in edges],
        "time": range(len(edges)),
    }
    kept = [row for row, edge in enumerate(edges) if not any(matches(*edge, rule) for rule in rules)]
    found, summary = read(table, ignore=rules, src="src", dst="dst", time="time")
    assert ([row[2] for row in found], summary.ignored) == (kept, len(edges) - len(kept))


@seeded
@given(st.lists(st.ip_addresses().map(str) | st.from_regex(r"(::|1:|1\.|25[56]\.?|[aG1]|1:2:3:){1,9}", fullmatch=True)))
def test_addresses_are_parsed_as_ipaddress_does(cells):
    addresses, valid = parse_addresses(encode(cells))
    for cell, address, is_valid in zip(cells, addresses.tolist(), valid, strict=True):
        try:
            expected = ipaddress.IPv6Address(cell if ":" in cell else f"::ffff:{ipaddress.IPv4Address(cell)}").packed
        except ValueError:
            expected = None
        assert (address.ljust(16, b"\0") if is_valid else None) == expected, cell


@pytest.fixture(scope="module")
def log():
    rng = np.random.default_rng(0)
    hosts = np.array(["10.0.0.7", "10.9.1.1", "10.9.200.3", "10.10.0.1", "2001:db8::1", "backup", "nas", "web"])
    time = np.datetime64("2024-03-25T00:00") + np.arange(4000) * np.timedelta64(1, "m")
    return pd.DataFrame({"src": rng.choice(hosts, 4000), "dst": rng.choice(hosts, 4000), "time": time})


SCOPE = {
    "ignore": ["10.0.0.7", "10.9.0.0/16", ("backup", "nas")],
    "since": "2024-03-25 03:30",
    "until": date(2024, 3, 27),
}


@pytest.fixture(scope="module")
def expected(log):
    in_range = log[(log.time >= "2024-03-25 03:30") & (log.time < "2024-03-27")]
    known = ["10.0.0.7", "10.9.1.1", "10.9.200.3"]
    left = in_range.query("src not in @known and dst not in @known and not (src == 'backup' and dst == 'nas')")
    assert known and 0 < len(left) < len(in_range) < len(log)
    return anomrank.detect(left, "1h"), (len(log) - len(in_range), len(in_range) - len(left))


@pytest.mark.parametrize("form", ["table", "file", "Dask"])
def test_a_run_equals_one_on_the_rows_that_are_left(tmp_path, log, expected, form):
    data = {"table": log, "file": save(tmp_path, log.to_csv(index=False)), "Dask": dd.from_pandas(log, 3)}[form]
    result = anomrank.detect(data, "1h", **SCOPE)
    clean, counts = expected
    np.testing.assert_array_equal(result.start, clean.start)
    np.testing.assert_array_equal(result.score, clean.score)
    assert (result.summary.out_of_range, result.summary.ignored, result.summary.records) == (*counts, len(log))


def test_a_stream_keeps_its_rules_and_counts_through_a_pickle(log, expected):
    stream = anomrank.Stream("1h", **SCOPE)
    windows = []
    for start in range(0, len(log), 200):
        piece = log[start : start + 200]
        windows += stream.feed(piece.src, piece.dst, piece.time)
        stream = pickle.loads(pickle.dumps(stream))
    clean, counts = expected
    assert [window.score for window in (*windows, *stream.flush())] == clean.score.tolist()
    assert (stream.out_of_range, stream.ignored) == counts


def test_the_flags_and_a_file_of_rules(tmp_path, log, expected, capsys):
    path = save(tmp_path, log.to_csv(index=False))
    rules = save(tmp_path, "# known\r\n\r\n10.9.0.0/16  # lab\r\nbackup -> nas\r\n".encode("utf-16"), "known.txt")
    flags = f"--window 1h --ignore 10.0.0.7 --ignore-file {rules} --since 2024-03-25T03:30 --until 2024-03-27"
    assert main(["detect", str(path), *flags.split(), "-o", str(tmp_path / "out.csv")]) == 0
    clean, (out_of_range, ignored) = expected
    assert pd.read_csv(tmp_path / "out.csv").edges.tolist() == clean.edges.tolist()
    told = " ".join("".join(capsys.readouterr()).split())
    assert f"{out_of_range:,} outside the time range, {ignored:,} ignored" in told


PAIRS = {"src": [1, 2, 3], "dst": [2, 1, 1], "time": [0, 1, 2]}


def test_pairs_have_a_direction_unless_edges_have_none():
    def left(**options):
        return anomrank.detect(PAIRS, 1, **options).start.tolist()

    assert left(ignore=[(1, 2)]) == left(ignore="1->2") == [1, 2]
    assert left(ignore="1<->2") == left(ignore=[(1, 2)], directed=False) == left(ignore=np.array([2])) == [2]


@pytest.mark.parametrize(
    ("rule", "advice"),
    [
        ("10.9.0.1/16", r"write 10\.9\.0\.0/16"),
        ("10.9.0.0/33", "not a range"),
        ("10.9.*", "not a range"),
        ("10.0.0.1,10.0.0.2", "on its own"),
        ("10.0.0.1-", "in quotes"),  # what a shell leaves of an unquoted pair
        ("a->b->c", "is not a node"),
    ],
)
def test_a_mistaken_rule_is_refused_with_its_line(tmp_path, rule, advice):
    with pytest.raises(OptionError, match=advice):
        anomrank.detect(PAIRS, 1, ignore=rule)
    with pytest.raises(OptionError, match=f"line 3: .*{advice}"):
        read_ignore_file(save(tmp_path, f"nas\n\n{rule}\nweb\n"))


@pytest.mark.parametrize(
    "since",
    [
        "2024-03-25 09:00", "2024-03-25T08:00Z", 1711353600, 1711353600000, "25 March 2024 09:00",
        datetime(2024, 3, 25, 9), datetime(2024, 3, 25, 4, tzinfo=ZoneInfo("America/New_York")),
        pd.Timestamp("2024-03-25 09:00"), np.datetime64("2024-03-25T09:00"),
    ],
    ids=str,
)  # fmt: skip
def test_a_bound_is_read_as_a_time_of_the_log_is(since):
    table = {"src": ["a", "b"], "dst": ["b", "c"], "time": ["2024-03-25 08:59:59.999999", "2024-03-25 09:00"]}
    assert [row[0] for row in rows(table, since=since, timezone="Europe/Paris")] == ["b"]
    assert [row[0] for row in rows(table, until=since, timezone="Europe/Paris")] == ["a"]


def test_bounds_that_leave_nothing_or_mean_nothing():
    with pytest.raises(InputError, match="2 outside the range of --since and --until and 1 left out by --ignore"):
        anomrank.detect(PAIRS, 1, since=2, ignore=3)
    with pytest.raises(OptionError, match="is not before"):
        anomrank.detect(PAIRS, 1, since=2, until=2)
    with pytest.raises(OptionError, match="a number in the time column's unit"):
        anomrank.detect(PAIRS, 1, since="2024-01-01")
    with pytest.raises(OptionError, match="write 2024-01-01"):
        anomrank.detect(PAIRS, "1h", since=2024)


def test_snapshots_outside_the_range_are_no_windows():
    snapshots = [csr_array(np.eye(2)[::-1])] * 6
    assert anomrank.detect(snapshots, since=2, until=5).start.tolist() == [2, 3, 4]


def test_a_pair_outside_a_list_is_not_taken_for_two_nodes():
    table = {"src": ["backup", "backup", "pc"], "dst": ["nas", "pc", "nas"], "time": [0, 1, 2]}
    with pytest.raises(OptionError, match=r"write \[\('backup', 'nas'\)\] for the pair"):
        anomrank.detect(table, 1, ignore=("backup", "nas"))
    assert anomrank.detect(table, 1, ignore=[("backup", "nas")]).summary.ignored == 1
