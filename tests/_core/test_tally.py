from collections import Counter

import numpy as np
import pytest

from anomrank._core.tally import Tally
from anomrank.read.values.buffers import encode


def rows_of(tally):
    state = tally.state()
    ends = np.cumsum(state["name_values"])
    text = state["name_text"].tobytes().decode()
    names = [text[end - size : end] for end, size in zip(ends, state["name_values"], strict=True)]
    names = names if text else state["name_values"].tolist()
    columns = np.repeat(state["windows"], state["sizes"]), state["src"], state["dst"], state["weight"]
    return sorted((window, names[u], names[v], weight) for window, u, v, weight in zip(*columns, strict=True))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("spelling", [None, "n{}", "a name too long to be held in place {}"])
@pytest.mark.parametrize("lateness", [1, 12])
def test_runs_of_equal_records_and_late_records_sum_as_a_counter_does(weighted, spelling, lateness):
    rng, count = np.random.default_rng(0), 3000
    columns = *rng.integers(12, size=(2, count)), np.arange(count) // 100 - rng.integers(lateness, size=count)
    runs = rng.geometric(0.4, count)
    src, dst, window = (np.repeat(column, runs) for column in columns)
    weight = rng.choice([-2.0, 1.0, 3.0], len(src)) if weighted else np.ones(len(src))
    src, dst = ([spelling.format(node) if spelling else node for node in end.tolist()] for end in (src, dst))
    want = Counter()
    for *record, amount in zip(window, src, dst, weight, strict=True):
        want[*record, amount < 0] += amount

    tally, as_ids = Tally(), encode if spelling else np.array
    for start in range(0, len(src), 1001):
        part = slice(start, start + 1001)
        tally.add(as_ids(src[part]), as_ids(dst[part]), window[part], weight[part] if weighted else None)
    tally.seal()
    assert rows_of(tally) == sorted((*record[:3], amount) for record, amount in want.items())
    assert np.array_equal(tally.windows(), np.unique(window, return_counts=True))


def test_a_sealed_tally_takes_no_more():
    tally, ids = Tally(), np.arange(3)
    tally.add(ids, ids)
    tally.seal()
    with pytest.raises(RuntimeError, match="sealed"):
        tally.add(ids, ids)
    with pytest.raises(RuntimeError, match="sealed"):
        tally.merge(tally.state())
