import threading

import numpy as np
import pytest

import anomrank
from anomrank._core.engine import Engine
from anomrank._core.tally import Tally
from anomrank.pipeline.relay import Relay


def through(relay, items):
    with relay:
        for item in items[:-1]:
            yield from relay.start(item)
        yield from relay.drain(items[-1])


def test_results_come_in_order():
    assert list(through(Relay(str, lambda text: text + "!"), range(50))) == [f"{n}!" for n in range(50)]


@pytest.mark.parametrize("stages", [(lambda n: 1 // (n - 7), abs), (abs, lambda n: 1 // (n - 7))])
def test_an_error_comes_in_its_turn_and_leaves_no_thread(stages):
    threads, results = threading.active_count(), []
    with pytest.raises(ZeroDivisionError):
        results.extend(through(Relay(*stages), range(50)))
    assert len(results) == 7
    assert threading.active_count() == threads


@pytest.mark.parametrize("options", [{}, {"half_life": 25, "directed": False}, {"method": "paper"}])
def test_a_growing_graph_scores_on_three_threads_as_on_one(options, monkeypatch):
    """The tables of nodes and edges both move in memory many times while the other thread works."""
    monkeypatch.setattr("anomrank.pipeline.pipeline._BLOCK_ROWS", 1)
    monkeypatch.setattr("anomrank.pipeline.pipeline._MOST_BLOCK_ROWS", 1)
    time = np.arange(24_000) // 300
    src, dst = np.random.default_rng(0).integers(0, 10 + 60 * time, (2, len(time)))
    detector = anomrank.Detector(**options)
    want = [detector.update(src[time == window], dst[time == window]).score for window in range(80)]
    assert anomrank.detect({"src": src, "dst": dst, "time": time}, 1, **options).score.tolist() == want


def test_an_engine_refuses_to_show_nodes_that_lag_behind_its_edges():
    engine, tally, ledgers = Engine(evidence=True, atomic=False), Tally(), []
    tally.add(np.array([1, 1]), np.array([2, 3]), np.array([0, 1]))
    for stop in (1, 2):
        engine.run(tally, np.array([0, 1]), 0, stop, 100)
        ledgers.append(engine.take_ledger())
    with pytest.raises(RuntimeError, match="still to be gathered"):
        engine.state()
    with pytest.raises(RuntimeError, match="out of turn"):
        engine.evidence_of(ledgers[1])
    for ledger in ledgers:
        engine.evidence_of(ledger)
    assert engine.degree(engine.find(1), False) == 2
