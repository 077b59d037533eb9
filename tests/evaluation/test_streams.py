"""The synthetic streams and the demo log have the properties that they are used for."""

from collections import Counter
from ipaddress import ip_address
from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import chisquare

from anomrank import evaluation
from anomrank.errors import OptionError
from anomrank.evaluation.demo import office_log


@pytest.mark.parametrize("make", [evaluation.rtm_stream, evaluation.clean_stream, lambda seed: office_log(seed)[0]])
def test_the_seed_decides_a_stream_in_time_order(make):
    first, again, other = make(seed=1), make(seed=1), make(seed=2)
    assert all(np.array_equal(first[name], again[name]) for name in ("src", "dst", "time"))
    assert not np.array_equal(first["dst"], other["dst"])
    assert np.array_equal(first["time"], np.sort(first["time"]))


def test_rtm_is_the_kronecker_cube_of_its_last_digits():
    stream = evaluation.rtm_stream(seed=3)
    tensor = np.zeros((10, 10, 14), bool)
    tensor[stream["src"] % 10, stream["dst"] % 10, stream["time"] % 14] = True
    assert len(stream["src"]) == 8_000
    for one, other in ((0, 1), (0, 2), (1, 2)):
        face = tensor.sum(axis=3 - one - other)
        expected = np.kron(np.kron(face, face), face)
        columns = list(stream.values())
        np.subtract.at(expected, (columns[one], columns[other]), 1)
        assert not expected.any()


@pytest.mark.parametrize("cycle", [False, True])
def test_a_clean_stream_has_the_rate_and_cycle_asked_for(cycle):
    stream = evaluation.clean_stream(2_400, rate=50, daily_cycle=cycle)
    by_hour = np.bincount(stream["time"] % 24) / 100
    assert by_hour.mean() == pytest.approx(50, rel=0.02)
    assert by_hour.max() / by_hour.min() == pytest.approx(9 if cycle else 1, rel=0.15)


@pytest.mark.parametrize("skewed", [False, True])
def test_a_clean_stream_has_the_degrees_asked_for(skewed):
    stream = evaluation.clean_stream(nodes=10, skewed=skewed)
    sent = np.sort(np.bincount(stream["src"]))[::-1]
    law = 1 / np.arange(1, 11) if skewed else np.ones(10)
    assert chisquare(sent, law / law.sum() * sent.sum()).pvalue > 0.001
    assert (stream["src"] != stream["dst"]).all()


@pytest.mark.parametrize("bad", [{"windows": 0}, {"nodes": 1}, {"rate": 0}, {"rate": float("nan")}, {"seed": -1}])
def test_a_clean_stream_refuses_impossible_settings(bad):
    with pytest.raises(OptionError, match=next(iter(bad))):
        evaluation.clean_stream(**bad)


def test_each_demo_attack_has_its_shape_at_the_time_that_it_names():
    log, attacks = office_log()
    pairs = {}
    for attack in attacks:
        assert attack.start > log["time"][0] + np.timedelta64(7, "D")
        inside = (log["time"] >= attack.start) & (log["time"] < attack.end)
        inside &= np.isin(log["src"], attack.nodes) & np.isin(log["dst"], attack.nodes)
        pairs[attack.name] = Counter(zip(log["src"][inside], log["dst"][inside], strict=True))
    nodes = {attack.name: attack.nodes for attack in attacks}
    assert set(pairs["scan"]) == {(nodes["scan"][0], host) for host in nodes["scan"][1:]}
    assert pairs["flood"] == {nodes["flood"]: 2_000}
    assert set(pairs["many-to-one"]) == {(host, nodes["many-to-one"][0]) for host in nodes["many-to-one"][1:]}
    assert len(pairs["lateral clique"]) == 7 * 6
    assert set(pairs["slow scan"]) == {(nodes["slow scan"][0], host) for host in nodes["slow scan"][1:]}
    assert set(pairs["lateral chain"]) == set(pairwise(nodes["lateral chain"]))


def test_the_demo_names_no_real_host():
    log, _ = office_log()
    assert not any(ip_address(str(host)).is_global for host in np.union1d(log["src"], log["dst"]))
