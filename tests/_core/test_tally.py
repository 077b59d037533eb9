import itertools
import math
from collections import Counter, defaultdict
from contextlib import suppress

import numpy as np
import pytest

from anomrank._core import memory
from anomrank._core.tally import Tally
from anomrank.read.values.buffers import encode


def rows_of(tally):
    state = tally.state()
    ends = np.cumsum(state["name_values"])
    text = state["name_text"].tobytes().decode()
    names = [text[end - size : end] for end, size in zip(ends, state["name_values"], strict=True)]
    names = names if text else state["name_values"].tolist()
    columns = np.repeat(state["windows"], state["sizes"]), state["src"], state["dst"], state["weight"] + state["error"]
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


def test_sums_are_exact_in_any_order_and_through_any_transfer():
    rng, count = np.random.default_rng(1), 120_000  # enough to be settled several times on the way
    src, dst, window = rng.integers(9, size=(3, count))
    weight = rng.random(count) * 10.0 ** rng.integers(-5, 5, count)
    terms = defaultdict(list)
    for *record, amount in zip(window.tolist(), src.tolist(), dst.tolist(), weight.tolist(), strict=True):
        terms[*record].append(amount)
    want = sorted((*record, math.fsum(amounts)) for record, amounts in terms.items())

    whole, merged = Tally(), Tally()
    whole.add(src, dst, window, weight)
    for rows in np.array_split(rng.permutation(count), 3):
        part = Tally()
        part.add(src[rows], dst[rows], window[rows], weight[rows])
        merged.merge(part.state())
    assert rows_of(whole) == rows_of(merged) == want
    assert whole.sizes(np.array([0, 99])).tolist() == [81, 0]
    moved = whole.split_off(np.array([3, 4]), np.array([13, 14]))
    assert rows_of(moved) == [(number + 10, *rest) for number, *rest in want if number in (3, 4)]
    assert rows_of(whole) == [row for row in want if row[0] not in (3, 4)]


@pytest.mark.parametrize("weighted", [False, True])
def test_a_row_with_copies_counts_as_that_many_records(weighted):
    rng = np.random.default_rng(2)
    src, dst, window = rng.integers(4, size=(3, 500))
    weight, copies = rng.normal(size=500) if weighted else None, rng.choice([1, 2, 9, 2000], 500)
    folded, spelt = Tally(), Tally()
    folded.add_codes(folded.encode(src), folded.encode(dst), window, weight, copies)
    spelt.add(*(column.repeat(copies) for column in (src, dst, window, weight) if column is not None))
    assert rows_of(folded) == rows_of(spelt)
    assert np.array_equal(folded.windows(), spelt.windows())


def test_codes_and_copies_are_checked():
    tally = Tally()
    codes = tally.encode(np.array([5, 6]))
    with pytest.raises(ValueError, match="code"):
        tally.add_codes(codes, codes + np.uint32(1))
    with pytest.raises(ValueError, match="copies"):
        tally.add_codes(codes, codes, None, None, np.array([1, 0]))
    assert tally.rows == 0


def test_settling_can_fail_at_any_allocation_and_be_tried_again():
    rng = np.random.default_rng(3)
    records = *rng.integers(5, size=(3, 400)), rng.random(400)
    expected = Tally()
    expected.add(*records)
    want = rows_of(expected)
    for fail_at in itertools.count():
        tally = Tally()
        tally.add(*records)
        memory.watch_allocations(fail_at)
        with suppress(MemoryError):
            tally.state()
        reached, _ = memory.stop_watching()
        assert rows_of(tally) == want
        if not reached:
            break
    assert fail_at > 15
