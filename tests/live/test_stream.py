import pickle
import tracemalloc
from collections import Counter
from datetime import UTC, datetime
from itertools import islice, pairwise

import numpy as np
import pytest
from live_helpers import EPOCH, cut, traffic

import anomrank
from anomrank import AnomRankWarning, InputError, OptionError, Stream

YEAR_2099 = 4_070_908_800


def feed(stream, times):
    return list(stream.feed(["a"] * len(times), [f"b{n % 3}" for n in range(len(times))], times))


def minutes(windows):
    """The records in each window, by minutes from EPOCH."""
    return [((int(w.start.astype("M8[s]").astype(np.int64)) - EPOCH) // 60, w.edges) for w in windows]


def steady(first, stop, each=6):
    return [EPOCH + 60 * minute + 60 * n // each for minute in range(first, stop) for n in range(each)]


def run(times, **options):
    stream = Stream("1m", **options)
    return minutes([*feed(stream, times), *stream.flush()]), stream


def in_pieces(stream, records, seed):
    """The windows of a stream that is fed in random batches, read in part, and restored between them."""
    rng, windows, count = np.random.default_rng(seed), [], len(records["time"])
    for start, stop in pairwise([0, *np.sort(rng.integers(0, count, 25)), count]):
        windows += islice(stream.feed(**cut(records, start, stop)), rng.choice([2, 1000]))
        stream = pickle.loads(pickle.dumps(stream))
    return [*windows, *stream.flush()], stream


@pytest.mark.parametrize(
    ("window", "lateness", "options"),
    [
        ("1m", 0, {}),
        ("1m", "150s", {"method": "paper"}),
        ("1m", 0, {"half_life": "7m", "origin": "start", "warmup": "20m"}),
        (60, 7.5, {"half_life": 3, "method": "paper", "directed": False, "origin": 11}),
        (59.9, 0, {}),
    ],
)
def test_sorted_records_give_what_detect_gives(window, lateness, options):
    records = traffic(1)
    windows, stream = in_pieces(Stream(window, lateness=lateness, **options), records, 1)
    result = anomrank.detect(records, window, **options)
    for name in ("start", "edges", "score", "score_s", "score_w", "alert"):
        np.testing.assert_array_equal([getattr(window, name) for window in windows], getattr(result, name))
    assert all(windows[i].explain() == result.explain(i) for i in result.top(5))
    assert sum(window.warming_up for window in windows) == result.warmup
    assert stream.late == stream.strays == 0


@pytest.mark.parametrize("lateness", [0, 20, 130])
def test_late_records_follow_the_rule_record_by_record(lateness):
    rng = np.random.default_rng(lateness)
    times = (np.array(steady(0, 40, 20)) - rng.exponential(40, 800).astype(int)).tolist()
    counts, newest, late = Counter(), times[0], 0
    for time in times:
        newest = max(newest, time)
        closed = (time // 60 + 1) * 60 + lateness <= newest
        late += closed
        counts[((newest if closed else time) - EPOCH) // 60] += 1
    windows, stream = run(times, lateness=f"{lateness}s")
    assert dict(windows) == {minute: counts[minute] for minute in range(min(counts), 40)}
    assert stream.late == late > 0


def test_lateness_holds_a_window_open():
    stream = Stream("1m", lateness="30s")
    assert feed(stream, [EPOCH, EPOCH + 89, EPOCH + 5]) == []
    assert minutes(feed(stream, [EPOCH + 90])) == [(0, 2)]


@pytest.mark.parametrize("wild", [EPOCH + 3600, EPOCH + 10**7, YEAR_2099, 99_999_999_999])
@pytest.mark.parametrize("burst", [1, 5])
def test_records_from_the_future_close_nothing(wild, burst):
    stream = Stream("1m")
    assert minutes(feed(stream, steady(0, 3) + [wild] * burst)) == [(0, 6), (1, 6)]
    assert minutes(feed(stream, steady(3, 6))) == [(2, 6 + burst), (3, 6), (4, 6)]
    assert (stream.strays, stream.late) == (burst, 0)


@pytest.mark.parametrize("wild", [1e300, -1e300, 2**63 - 1, -(2**63)])
@pytest.mark.parametrize("place", [0, 20, 40])
@pytest.mark.filterwarnings("ignore::anomrank.AnomRankWarning")
def test_no_number_is_too_wild(wild, place):
    times = [*range(place), wild, *range(place, 40)]
    stream = Stream(10, lateness=1)
    windows = [*feed(stream, np.array(times)), *stream.flush()]
    assert [window.start for window in windows] == [0, 10, 20, 30]
    assert sum(window.edges for window in windows) == 41


@pytest.mark.parametrize("origin", [None, "start"])
@pytest.mark.parametrize("wild", [7, YEAR_2099 + 7])
def test_a_wild_first_record_joins_the_first_true_window(wild, origin):
    with pytest.warns(AnomRankWarning, match="starts at (1970|2099)"):
        windows, stream = run([wild, *steady(0, 3)], origin=origin)
    assert (windows, stream.strays, stream.late) == ([(0, 7), (1, 6), (2, 6)], 1, 0)


def test_an_outage_is_scored_as_empty_windows_though_old_records_trail_in():
    after = steady(600, 603, 60)
    after[3::10] = [EPOCH] * 18
    windows, stream = run(steady(0, 2) + after)
    assert windows == [(0, 6), (1, 6), *((minute, 0) for minute in range(2, 600)), (600, 60), (601, 60), (602, 60)]
    assert (stream.late, stream.strays) == (18, 0)


def test_a_flood_from_the_future_blinds_only_while_it_lasts():
    with pytest.warns(AnomRankWarning) as notices:
        windows, _ = run(steady(0, 2) + [YEAR_2099] * 500 + steady(2, 5, 60))
    assert windows == [(0, 6), (1, 6), ((YEAR_2099 - EPOCH) // 60, 500), (2, 60), (3, 60), (4, 60)]
    assert ["leaps" in str(notices[0].message), "goes back" in str(notices[1].message)] == [True, True]


def test_a_flood_from_the_past_is_only_late():
    windows, stream = run(steady(0, 2) + steady(-900, -800) + steady(2, 3))
    assert (windows, stream.late) == ([(0, 6), (1, 606), (2, 6)], 600)


def test_a_long_gap_takes_no_memory():
    stream = Stream(1)
    tracemalloc.start()
    windows = list(islice(stream.feed(["a"] * 300, ["b"] * 300, [0] * 150 + [9_000_000] * 150), 3))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [window.edges for window in windows] == [150, 0, 0] and peak < 2**22


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.filterwarnings("ignore::anomrank.AnomRankWarning")
def test_any_disorder_keeps_every_record_and_ignores_batch_boundaries(seed):
    rng, records = np.random.default_rng(seed), traffic(seed, windows=40, gaps=seed % 2)
    for _ in range(8):
        start, length = rng.choice([0, *rng.integers(0, 1000, 4)]), rng.choice([1, 3, 40, 250])
        shift = rng.choice([-EPOCH, -4000, -100, 2000, 2 * 10**9])
        part = slice(start, start + length, rng.choice([1, 1, 2]))
        records["time"][part] = traffic(seed, windows=40, gaps=seed % 2)["time"][part] + shift
    options = {"lateness": f"{seed % 3 * 70}s", "half_life": 9}
    whole = Stream("1m", **options)
    expected = [*whole.feed(**records), *whole.flush()]
    windows, stream = in_pieces(Stream("1m", **options), records, seed)
    assert windows == expected and (stream.late, stream.strays) == (whole.late, whole.strays)
    assert sum(window.edges for window in windows) == 1000


def test_silence_closes_windows_with_records_and_vouches_for_the_gap():
    stream = Stream("1m", lateness="10s")
    feed(stream, [EPOCH + 45])
    assert list(stream.idle(24.9)) == []
    assert minutes(stream.idle(25)) == [(0, 1)]
    assert list(stream.idle(3600)) == []
    assert minutes(feed(stream, [EPOCH + 3630])) == [(minute, 0) for minute in range(1, 60)]
    assert minutes(stream.flush()) == [(60, 1)]
    assert (feed(stream, [EPOCH + 3631]), stream.late, minutes(stream.idle(70))) == ([], 1, [(61, 1)])


def test_silence_does_not_vouch_for_a_stray():
    stream = Stream("1m")
    feed(stream, [EPOCH, EPOCH + 10**6])
    assert minutes(stream.idle(600)) == [(0, 1)]
    assert minutes([*feed(stream, [EPOCH + 60]), *stream.flush()]) == [(1, 2)]


def test_ever_new_names_do_not_pile_up():
    stream, most = Stream(1, half_life=1), 0
    for time in range(60):
        names = np.arange(5000) + 5000 * time
        assert sum(window.edges for window in stream.feed(names, names // 2, np.full(5000, time))) == 5000 * (time > 0)
        most = max(most, stream._graphs.plain._tally.names)
    assert most < 150_000 and len(pickle.dumps(stream)) < 40 * 2**20


@pytest.mark.parametrize(
    "time",
    [
        [EPOCH + 0.5],
        [EPOCH * 10**3],
        np.array([EPOCH * 10**9]),
        np.array([EPOCH], "M8[s]"),
        [datetime.fromtimestamp(EPOCH, UTC)],
        ["2023-11-14T23:14:10+01:00"],
    ],
)
def test_forms_of_time(time):
    assert run(time)[0] == [(0, 1)]


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        ((["a"], ["b"], [np.nan]), "row 0: time is missing"),
        ((["a"], ["b"], ["01/02/2024 10:00"]), "day-first"),
        ((["a"], ["b"], [EPOCH + 60] * 2), "time has 2"),
        ((["a"], ["b"], [EPOCH + 60], [1e200]), "weight"),
        (([None], ["b"], [EPOCH + 60]), "src is missing"),
    ],
)
def test_a_bad_batch_changes_nothing(batch, message):
    stream = Stream("1m")
    feed(stream, [EPOCH])
    before = pickle.dumps(stream)
    with pytest.raises(InputError, match=message):
        stream.feed(*batch)
    assert pickle.dumps(stream) == before


def test_a_window_that_deletes_too_much_is_refused_and_the_stream_goes_on():
    stream = Stream(1)
    windows = stream.feed(["a"] * 3, ["b"] * 3, [0, 1, 2], [1, -2, 1])
    assert next(windows).edges == 1
    with pytest.raises(InputError, match="in the window at 1, the edge 'a' -> 'b'"):
        next(windows)
    assert [(window.start, window.edges) for window in stream.flush()] == [(1, 0), (2, 1)]


@pytest.mark.parametrize(("window", "lateness"), [("1m", 5), (60, "5s"), ("1m", "-1s"), (1, -1), (1, float("nan"))])
def test_lateness_must_suit_the_window(window, lateness):
    with pytest.raises(OptionError, match="lateness"):
        Stream(window, lateness=lateness)
