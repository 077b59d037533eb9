"""A detector that goes on from a version 1 checkpoint. The oracle is one of this release that saw the whole stream."""

from functools import cache

import numpy as np
import pytest
from networks import FIXTURES, NETWORKS

from anomrank import Detector

each_network = pytest.mark.parametrize("name", NETWORKS)


@cache
def following(name):
    """The verdicts after the checkpoint by window, of the migrated detector and of the unbroken one."""
    network = NETWORKS[name]
    windows = list(network.windows())
    migrated = Detector.load(FIXTURES / f"{name}.state")
    unbroken = Detector(**dict(network.options))
    expected = [unbroken.update(*window) for window in windows]
    numbers = range(network.saved, len(windows))
    return {n: migrated.update(*windows[n]) for n in numbers}, {n: expected[n] for n in numbers}


@each_network
def test_the_warm_up_is_neither_repeated_nor_cut_short(name):
    migrated, unbroken = ([verdict.warming_up for verdict in run.values()] for run in following(name))
    assert migrated == unbroken
    assert any(migrated) == (name == "warming")


@each_network
def test_there_is_no_burst_of_alerts(name):
    attacks = NETWORKS[name].attacks()
    migrated, unbroken = (sum(run[n].alert for n in run.keys() - attacks.keys()) for run in following(name))
    assert migrated <= unbroken + 2


@pytest.mark.parametrize("name", [name for name, network in NETWORKS.items() if network.attacks()])
def test_attacks_just_after_the_checkpoint_alert(name):
    migrated, _ = following(name)
    for number, culprit in NETWORKS[name].attacks().items():
        if number in migrated:
            assert migrated[number].alert
            assert culprit in [node.name for node in migrated[number].explain().nodes[:2]]


@each_network
def test_the_first_scores_are_near_those_of_an_unbroken_run(name):
    migrated, unbroken = ([verdict.score for verdict in run.values()][:32] for run in following(name))
    assert np.abs(np.subtract(migrated, unbroken)).mean() < 0.2  # about 1 deserves an alert


@each_network
def test_a_migrated_detector_is_saved_whole(name, tmp_path):
    Detector.load(FIXTURES / f"{name}.state").save(tmp_path / "state")
    detector = Detector.load(tmp_path / "state")
    migrated, _ = following(name)
    windows = list(NETWORKS[name].windows())
    assert [detector.update(*windows[n]).score for n in migrated] == [verdict.score for verdict in migrated.values()]
