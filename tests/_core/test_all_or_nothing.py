import gc
import itertools
import signal
import threading

import numpy as np
import pytest
from exact import ExactGraph, error, random_window, same_state

import anomrank
from anomrank import Detector, InputError
from anomrank._core.memory import stop_watching, watch_allocations

methods = pytest.mark.parametrize("method", ["robust", "paper"])


def twins(windows=12, **options):
    """Two detectors with the same past, and a next window with new nodes, long names and deletions."""
    rng, exact = np.random.default_rng(0), ExactGraph(options.get("directed", True))
    detectors = Detector(**options), Detector(**options)
    for _ in range(windows):
        window = random_window(rng, exact, 50, 40, 0.1)
        exact.update(*window)
        for detector in detectors:
            detector.update(*window)
    src, dst, weight = random_window(rng, exact, 70, 30)
    newcomers = [f"a rather long name, number {index}" for index in range(20)]
    return *detectors, (src + [0] * 20, dst + newcomers, weight + [1] * 20)


def assert_alike(tried, untouched, window):
    assert same_state(tried, untouched)
    assert tried.update(*window) == untouched.update(*window)
    assert same_state(tried, untouched)


@methods
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (([1], [2], [np.nan]), "row"),
        (([1], [2], [np.inf]), "row"),
        (([1], [2], [1e200]), "rescale"),
        (([1], [], [1]), "dst has"),
        (([1], [2], []), "weight has"),
        (([None], [2], [1]), "missing"),
        (([49], [48], [-1e6]), "more than is there"),
        ((["zz"] * 2, ["zz"] * 2, [1, -2]), "'zz' -> 'zz' weighs 0 and would fall to -1"),
    ],
)
def test_a_bad_batch_changes_nothing(method, directed, extra, cause):
    tried, untouched, window = twins(method=method, directed=directed)
    with pytest.raises(InputError, match=cause):
        tried.update(*(good + bad for good, bad in zip(window, extra, strict=True)))
    assert_alike(tried, untouched, window)


@methods
@pytest.mark.parametrize("options", [{}, {"directed": False}, {"half_life": 0.3}])
def test_each_allocation_may_fail(method, options):
    failures = 0
    for failing in itertools.count():
        gc.collect(0)
        watch_allocations()
        tried, untouched, window = twins(3, method=method, **options)
        _, live = stop_watching()
        watch_allocations(failing)
        try:
            verdict = tried.update(*window)
        except MemoryError:
            failures += 1
            assert_alike(tried, untouched, window)
        else:  # what failed, if anything, was only the giving back of room
            reached, more = stop_watching()
            live += more
            watch_allocations()
            assert verdict == untouched.update(*window)
            if not reached:
                break
        del tried, untouched
        assert live + stop_watching()[1] == 0
    stop_watching()
    assert failures > 50


def test_each_allocation_of_a_batch_run_may_fail():
    rng = np.random.default_rng(0)
    edges = {"src": rng.integers(9, size=80), "dst": rng.integers(9, size=80), "time": np.arange(80) // 2}
    want, failures = anomrank.detect(edges, 1).score, 0
    for failing in itertools.count():
        watch_allocations(failing)
        try:
            got = anomrank.detect(edges, 1).score
        except MemoryError:
            got = None
        reached, live = stop_watching()
        failures += got is None
        assert live == 0
        assert reached if got is None else np.array_equal(got, want)  # giving back room may fail unnoticed
        if not reached:
            break
    assert failures > 50


@methods
@pytest.mark.parametrize("failure", [MemoryError, KeyboardInterrupt])
def test_a_failure_after_the_engine_has_moved_changes_nothing(method, failure, monkeypatch):
    tried, untouched, window = twins(method=method)

    def fail(*arguments):
        raise failure

    with monkeypatch.context() as patch:
        patch.setattr("anomrank.pipeline.pipeline.clues_for", fail)
        with pytest.raises(failure):
            tried.update(*window)
    assert_alike(tried, untouched, window)


def test_ctrl_c_stops_a_long_propagation_and_changes_nothing():
    tried, untouched, window = twins(1, method="paper", damping=0.99, tolerance=1e-12)
    src, dst = np.random.default_rng(0).integers(100, 30_000, size=(2, 300_000))  # about a billion edge visits
    engine, finished, next_windows = tried._pipeline.engine, threading.Event(), []

    def press_once_the_engine_is_busy():
        while engine.edge_count < 100_000 and not finished.wait(0.001):  # this runs only if the GIL is released
            pass
        signal.raise_signal(signal.SIGINT)

    def handler(number, frame):
        next_windows.append(engine.next_window)
        raise KeyboardInterrupt

    usual = signal.signal(signal.SIGINT, handler)
    presser = threading.Thread(target=press_once_the_engine_is_busy)
    try:
        presser.start()
        with pytest.raises(KeyboardInterrupt):
            tried.update(src, dst)
    finally:
        finished.set(), presser.join(), signal.signal(signal.SIGINT, usual)
    assert next_windows == [1]  # in the middle of the second window
    assert_alike(tried, untouched, window)


@methods
def test_threads_cannot_corrupt_a_detector(method):
    detector, exact = Detector(method=method, tolerance=1e-8), ExactGraph()
    work = np.random.default_rng(0).integers(300, size=(4, 30, 2, 200))
    sums = []

    def feed(windows):
        for src, dst in windows:
            detector.update(src, dst)
            sums.append(detector.node_scores()[1].sum())
            dict(detector.graph[src[0]])

    threads = [threading.Thread(target=feed, args=(windows,)) for windows in work]
    for action in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            action(thread)
    exact.update(work[:, :, 0].ravel().tolist(), work[:, :, 1].ravel().tolist())
    assert sums == pytest.approx([1] * 120)
    assert detector.graph == exact.edges
    assert error(detector, exact) < 1e-8
