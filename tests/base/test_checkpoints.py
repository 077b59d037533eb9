import copy
import errno
import os
import pickle
import random
import stat
import tracemalloc

import numpy as np
import pytest
from checkpoint_fuzz import fuzz, pack, unpack
from live_helpers import traffic

from anomrank import CheckpointError, Detector, Stream

OPTIONS = [{}, {"method": "paper"}, {"half_life": 2.5}, {"method": "paper", "half_life": 3, "directed": False}]


def windows(count=90):
    records = traffic(windows=count)
    for start in range(0, 25 * count, 25):
        src, dst, weight = (records[name][start : start + 25] for name in ("src", "dst", "weight"))
        yield ([], [], []) if start % 175 == 0 else ([*src, f"new{start}"], [*dst, "h1"], [*weight, 1])


@pytest.fixture
def saved(tmp_path):
    detector = Detector()
    for window in windows(10):
        detector.update(*window)
    detector.save(tmp_path / "saved")
    return tmp_path / "saved"


@pytest.mark.parametrize("options", OPTIONS)
def test_a_detector_restored_before_every_window_gives_the_same_bits(tmp_path, options):
    def through_a_file(detector):
        detector.save(tmp_path / "state")
        return Detector.load(tmp_path / "state")

    ways = [through_a_file, copy.copy, copy.deepcopy, lambda detector: pickle.loads(pickle.dumps(detector))]
    steady, resumed = Detector(**options), Detector(**options)
    for number, window in enumerate(windows()):
        resumed = ways[number % 4](resumed)
        one, other = steady.update(*window), resumed.update(*window)
        assert one == other and one.explain() == other.explain()
    assert steady.graph == resumed.graph
    assert pickle.dumps(steady) == pickle.dumps(resumed)


def test_a_copy_is_independent_and_integer_names_stay_integers():
    detector = Detector()
    detector.update([1], [2])
    twin = copy.copy(detector)
    twin.update([1], [3])
    assert (dict(detector.graph[1]), dict(twin.graph[1])) == ({2: 1}, {2: 1, 3: 1})


def test_the_file_is_as_documented(saved):
    header, arrays = unpack(saved.read_bytes())
    assert (header["kind"], header["settings"]["damping"]) == ("detector", 0.5)
    assert arrays["graph.next_window"].tolist() == [10]
    assert arrays["graph.edge_weight"].sum() == pytest.approx(sum(sum(weight) for _, _, weight in windows(10)))


def test_every_truncation_and_changed_bit_is_refused(saved):
    data, rng = saved.read_bytes(), random.Random(0)
    places = [*range(40), *rng.sample(range(len(data)), 150), len(data) - 1]
    cases = [data[:place] for place in places] + [data + b"\0"]
    cases += [data[:place] + bytes([data[place] ^ 1 << rng.randrange(8)]) + data[place + 1 :] for place in places]
    for damaged in cases:
        saved.write_bytes(damaged)
        with pytest.raises(CheckpointError, match="saved"):
            Detector.load(saved)
        assert saved.read_bytes() == damaged


def test_files_of_other_kinds_are_named_for_what_they_are(saved, tmp_path):
    with pytest.raises(CheckpointError, match=r"holds a detector.*Detector\.load"):
        Stream.load(saved)
    saved.write_bytes(pack(*unpack(saved.read_bytes()), version=3))
    with pytest.raises(CheckpointError, match=r"version 3.*upgrade"):
        Detector.load(saved)
    saved.write_bytes(pickle.dumps(Detector()))
    with pytest.raises(CheckpointError, match="not an anomrank checkpoint"):
        Detector.load(saved)
    with pytest.raises(CheckpointError, match="not a regular file"):
        Detector.load(tmp_path)
    with pytest.raises(FileNotFoundError):
        Detector.load(tmp_path / "absent")


def test_a_claimed_size_allocates_nothing(saved):
    header, arrays = unpack(saved.read_bytes())
    saved.write_bytes(pack(header | {"arrays": [["graph.next_window", "int64", 2**28]]}, arrays))
    tracemalloc.start()
    with pytest.raises(CheckpointError, match="longer than the file"):
        Detector.load(saved)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20


def test_damage_behind_a_valid_checksum_is_refused_or_harmless(tmp_path):
    outcomes, failures = fuzz(tmp_path, rounds=400, seed=0)
    assert not failures
    assert min(outcomes["refused"], outcomes["loaded"]) > 40


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_save_leaves_the_old_file_and_no_draft(saved, monkeypatch, step):
    def full(*args):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = saved.read_bytes()
    monkeypatch.setattr(os, step, full)
    with pytest.raises(OSError, match="saved"):
        Detector().save(saved)
    assert saved.read_bytes() == before and os.listdir(saved.parent) == ["saved"]


@pytest.mark.skipif(os.name != "posix", reason="modes, links and synced folders")
def test_a_save_is_synced_before_it_is_named_and_keeps_link_and_mode(saved, monkeypatch):
    link, steps, replace = saved.with_name("link"), [], os.replace
    link.symlink_to(saved)
    saved.chmod(0o600)
    monkeypatch.setattr(
        os, "fsync", lambda fd: steps.append("folder" if stat.S_ISDIR(os.fstat(fd).st_mode) else "file")
    )
    monkeypatch.setattr(os, "replace", lambda *paths: (steps.append("rename"), replace(*paths)))
    Detector().save(link)
    assert steps == ["file", "rename", "folder"]
    assert link.is_symlink() and stat.S_IMODE(saved.stat().st_mode) == 0o600
    assert np.size(Detector.load(saved).node_scores()[1]) == 0
