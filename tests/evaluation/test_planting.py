"""Planting adds exactly the anomalies that it reports, and changes nothing else."""

from collections import Counter
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import anomrank
from anomrank import evaluation
from anomrank.errors import InputError, OptionError

SHAPES = {
    "clique": lambda nodes: list(permutations(nodes, 2)),
    "burst": lambda nodes: [nodes] * 5,
    "fan-out": lambda nodes: [(nodes[0], node) for node in nodes[1:]],
    "fan-in": lambda nodes: [(node, nodes[0]) for node in nodes[1:]],
}
NODES = {"clique": 5, "burst": 2, "fan-out": 6, "fan-in": 6}


@pytest.fixture
def sparse():
    """New nodes keep appearing, and some windows are empty."""
    return evaluation.clean_stream(200, nodes=300, rate=1.5, seed=1)


@pytest.fixture
def mail(sparse):
    seconds = sparse["time"] * 3_600 + np.arange(len(sparse["time"])) * 7 % 3_600
    return pd.DataFrame(
        {
            "from": [f"é{node:03}" for node in sparse["src"]],
            "to": [f"é{node:03}" for node in sparse["dst"]],
            "sent": pd.Timestamp("2024-01-01 00:20") + pd.to_timedelta(seconds, "s"),
        }
    )


def records(src, dst, window):
    return Counter(zip(list(src), list(dst), list(window), strict=True))


@pytest.mark.parametrize("anywhere", [False, True])
@pytest.mark.parametrize("kind", SHAPES)
def test_the_added_records_are_the_reported_shapes(sparse, kind, anywhere):
    planted = evaluation.plant(sparse, kind, 1, size=5, count=30, skip=20, anywhere=anywhere)
    first = sparse["time"][0]
    added = Counter((*pair, first + window) for window, nodes in planted.nodes.items() for pair in SHAPES[kind](nodes))
    assert records(*planted.data.values()) == records(*sparse.values()) + added
    assert np.flatnonzero(planted.labels).tolist() == list(planted.nodes)
    assert len(planted.nodes) == 30
    assert min(planted.nodes) >= 20
    assert {len(set(nodes)) for nodes in planted.nodes.values()} == {NODES[kind]}
    assert np.array_equal(planted.data["time"], np.sort(planted.data["time"]))


@pytest.mark.parametrize("anywhere", [False, True])
def test_only_anywhere_uses_empty_windows_and_unseen_nodes(sparse, anywhere):
    planted = evaluation.plant(sparse, "clique", 1, count=50, skip=0, anywhere=anywhere)
    window = sparse["time"] - sparse["time"][0]
    seen = {w: {*sparse["src"][window < w], *sparse["dst"][window < w]} for w in planted.nodes}
    assert any(w not in window for w in planted.nodes) == anywhere
    assert any(set(nodes) - seen[w] for w, nodes in planted.nodes.items()) == anywhere


@pytest.mark.parametrize("anywhere", [False, True])
@pytest.mark.parametrize(("origin", "pandas_origin"), [(None, "epoch"), ("start", None)])
def test_a_file_with_names_and_dates_keeps_them(mail, tmp_path, origin, pandas_origin, anywhere):
    path = tmp_path / "mail.csv"
    mail.to_csv(path, index=False)
    options = {"src": "from", "dst": "to", "time": "sent", "origin": origin, "anywhere": anywhere}
    planted = evaluation.plant(path, "fan-in", "2h", size=5, count=20, **options)

    def hourly(table, time):
        return table.resample("2h", on=time, origin=pandas_origin or mail["sent"].min()).size().to_numpy()

    after = hourly(pd.DataFrame(planted.data), "time")
    assert np.array_equal(after - hourly(mail, "sent"), 5 * planted.labels)
    assert np.array_equal(planted.detect(method="paper", warmup=5).edges, after)
    assert {node for nodes in planted.nodes.values() for node in nodes} <= {*mail["from"], *mail["to"]}


@pytest.mark.parametrize("anywhere", [False, True])
def test_fractional_windows_get_their_own_anomalies(sparse, anywhere):
    data = sparse | {"time": sparse["time"] / 10}
    planted = evaluation.plant(data, "burst", 0.1, count=60, anywhere=anywhere)
    before = anomrank.detect(data, 0.1, method="paper").edges
    assert np.array_equal(planted.detect(method="paper").edges - before, 70 * planted.labels)


def test_the_seed_decides_and_the_order_of_rows_does_not(mail):
    def nodes(table, seed):
        return evaluation.plant(table, "clique", "1h", src="from", dst="to", time="sent", seed=seed).nodes

    assert nodes(mail, 1) == nodes(mail.sample(frac=1, random_state=0), 1) != nodes(mail, 2)


def test_planted_records_have_the_median_weight(sparse):
    weight = np.resize([10.0, 40.0, 9_000.0], len(sparse["time"]))
    planted = evaluation.plant(sparse | {"bytes": weight}, "burst", 1, count=2, weight="bytes")
    assert Counter(planted.data["weight"]) == Counter(weight) + Counter({40.0: 140})
    direct = anomrank.detect(planted.data, 1, weight="weight", method="paper")
    assert np.array_equal(planted.detect(method="paper").score, direct.score)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"kind": "star"}, OptionError, "clique, burst, fan-out, fan-in"),
        ({"size": 1}, OptionError, "2 or more"),
        ({"size": 1_000}, InputError, "needs 1,000 nodes"),
        ({"count": 190}, InputError, "190 wanted"),
        ({"count": 0}, OptionError, "count is 0"),
        ({"skip": 500}, InputError, "0 found. Each must come after the first 500"),
        ({"kind": "burst", "size": 10**12}, OptionError, "smaller size"),
        ({"method": "paper"}, OptionError, "'method' is not an option for reading"),
    ],
)
def test_what_cannot_be_planted_is_refused(sparse, options, error, message):
    with pytest.raises(error, match=message):
        evaluation.plant(sparse, window=1, **{"kind": "clique"} | options)
