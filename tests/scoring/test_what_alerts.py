"""What the default method must alert on, and what it must not, in generated traffic."""

import numpy as np
import pytest
from scoring_helpers import with_edges

import anomrank

WINDOWS = 400
ATTACK = 300  # the window in which one begins
HOSTS = np.arange(200)
SERVERS = np.arange(200, 220)
STRANGERS = np.arange(1000, 9000)
DAY = 48  # windows


def office(windows=WINDOWS, rate=60, seed=0):
    """Each host uses three servers, and the first few hosts are busy in every window."""
    rng = np.random.default_rng(seed)
    time = np.repeat(np.arange(windows), rng.poisson(rate, windows))
    src = (len(HOSTS) * rng.random(len(time)) ** 2).astype(np.int64)
    dst = rng.choice(SERVERS, (len(HOSTS), 3))[src, rng.integers(3, size=len(time))]
    return {"src": src, "dst": dst, "time": time, "weight": np.ones(len(time))}


def alerts(result):
    return np.flatnonzero(result.alert).tolist()


def test_a_flood_on_a_noisy_edge_alerts_while_it_lasts_and_again_later():
    usual = np.random.default_rng(1).geometric(1 / 11, WINDOWS)
    floods = np.r_[200:217, 300:310]
    edges = with_edges(office(), np.arange(WINDOWS), 7, 200, usual)
    result = anomrank.detect(with_edges(edges, floods, 7, 200, 700), 1)
    assert alerts(result) == floods.tolist()
    (edge, *_) = result.explain(216).edges
    assert (edge.src, edge.dst) == (7, 200)
    assert edge.usual < 2 * usual.mean()


def test_a_large_flood_alerts_where_every_edge_is_noisy():
    usual = np.ceil(np.random.default_rng(1).exponential(300, (WINDOWS, 10)))
    noisy = with_edges(office(), np.arange(WINDOWS)[:, None], HOSTS[:10], 200, usual)
    assert alerts(anomrank.detect(with_edges(noisy, ATTACK, 7, 200, 15_000), 1)) == [ATTACK]


@pytest.mark.parametrize("inward", [True, False])
def test_a_flood_that_is_shared_out_over_a_nodes_usual_peers_alerts(inward):
    peers = STRANGERS[:40]
    ends = (peers, 250) if inward else (250, peers)
    polled = with_edges(office(), np.arange(WINDOWS)[:, None], *ends, 3)
    result = anomrank.detect(with_edges(polled, ATTACK, *ends, 45), 1)
    assert alerts(result) == [ATTACK]
    assert result.explain(ATTACK).nodes[0].name == 250


@pytest.mark.parametrize("side", ["scan", "crowd"])
def test_a_node_that_is_always_active_alerts_on_a_small_fan(side):
    ends = (0, STRANGERS[:30]) if side == "scan" else (STRANGERS[:40], office()["dst"][0])
    assert alerts(anomrank.detect(with_edges(office(), ATTACK, *ends), 1)) == [ATTACK]


def test_a_node_that_always_finds_new_peers_alerts_only_on_a_large_fan():
    browsing = with_edges(office(), np.arange(WINDOWS).repeat(5), 0, STRANGERS[: 5 * WINDOWS])
    browsing = with_edges(browsing, 200, 0, STRANGERS[-30:])
    assert alerts(anomrank.detect(with_edges(browsing, ATTACK, 0, STRANGERS[3000:3600]), 1)) == [ATTACK]


def test_a_handful_of_records_on_a_quiet_network_is_no_alert():
    edges = with_edges(office(1), np.arange(WINDOWS), 1, 200)
    trifles = np.arange(100, WINDOWS, 23)
    edges = with_edges(edges, trifles, 500 + trifles, 900 + trifles, 1 + trifles % 4)
    assert alerts(anomrank.detect(edges, 1)) == []


def test_a_quiet_night_does_not_make_the_day_alert():
    day = office(rate=200)
    night = (day["time"] < 150) & (np.arange(len(day["time"])) % 50 > 0)
    result = anomrank.detect({name: values[~night] for name, values in day.items()}, 1)
    assert not result.alert[160:].any()


NODES = HOSTS[100:]
LINKED_SHAPES = {
    "chain": (NODES[:12], NODES[1:13]),
    "ring": (NODES[:12], np.roll(NODES[:12], 1)),
    "tree": (NODES[:15].repeat(2), NODES[1:31]),
    "funnel": (np.r_[NODES[:1].repeat(8), NODES[2:10]], np.r_[NODES[2:10], NODES[1:2].repeat(8)]),
    "block": (NODES[:5].repeat(5), np.tile(NODES[5:10], 5)),
}


@pytest.mark.parametrize("shape", LINKED_SHAPES)
def test_new_edges_that_hang_together_alert_as_linked(shape):
    src, dst = LINKED_SHAPES[shape]
    result = anomrank.detect(with_edges(office(), ATTACK, src, dst), 1)
    assert alerts(result) == [ATTACK]
    assert result.channels["linked"][ATTACK] == result.score[ATTACK]


@pytest.mark.parametrize("ends", [(NODES[:12], NODES[12:24]), (NODES[0], NODES[1:13])], ids=["apart", "star"])
def test_as_many_new_edges_in_no_group_are_not_linked(ends):
    result = anomrank.detect(with_edges(office(), ATTACK, *ends), 1)
    assert result.channels["linked"][ATTACK] < 0.3


SPAN = ATTACK + np.arange(24)
FITS = ATTACK + np.array([0, 1, 5, 6, 7, 13, 14, 19, 22, 23])
SLOW_SHAPES = {
    "scan": (SPAN.repeat(2), 0, STRANGERS[:48]),
    "fitful scan": (FITS.repeat(4), 150, STRANGERS[:40]),
    "gathering": (SPAN.repeat(2), STRANGERS[:48], 150),
    "trickle": (SPAN, 150, 5000, 6),
}


@pytest.mark.parametrize("shape", SLOW_SHAPES)
def test_small_steps_that_add_up_alert_as_slow(shape):
    result = anomrank.detect(with_edges(office(), *SLOW_SHAPES[shape]), 1)
    assert not result.alert[ATTACK]
    assert set(alerts(result)) <= set(SPAN)
    assert result.alert.any()
    assert np.array_equal(result.channels["slow"][result.alert], result.score[result.alert])


def nightly_job(days, seed=0):
    """It starts up to a window late, and its size varies."""
    rng = np.random.default_rng(seed)
    nights = DAY * days + 40 + rng.integers(2, size=len(days))
    return with_edges(office(30 * DAY), nights, 999, 200, rng.integers(300, 500, len(days))), nights


@pytest.mark.parametrize("days_a_week", [7, 5])
def test_a_nightly_job_becomes_routine(days_a_week):
    days = np.arange(28)
    edges, nights = nightly_job(days[days % 7 < days_a_week])
    result = anomrank.detect(edges, 1)
    assert alerts(result) == nights[:3].tolist()
    assert np.flatnonzero(result.routine).tolist() == nights[3:].tolist()


@pytest.mark.parametrize(
    ("delay", "target", "size"), [(DAY // 2, 200, 400), (0, 200, 8000), (0, 777, 400)], ids=["hour", "size", "target"]
)
def test_a_routine_job_out_of_its_way_alerts(delay, target, size):
    edges, nights = nightly_job(np.arange(20))
    odd = nights[-1] + DAY + delay
    assert alerts(anomrank.detect(with_edges(edges, odd, 999, target, size), 1))[3:] == [odd]


def test_floods_at_no_fixed_time_never_become_routine():
    floods = np.cumsum([60, 31, 77, 50, 113, 23, 95, 140, 41, 66])
    assert alerts(anomrank.detect(with_edges(office(800), floods, 999, 200, 400), 1)) == floods.tolist()


def test_a_routine_job_hides_nothing_else_in_its_window():
    edges, nights = nightly_job(np.arange(20))
    assert anomrank.detect(with_edges(edges, nights[15], 150, STRANGERS[:30]), 1).alert[nights[15]]


@pytest.mark.parametrize("factor", [1e-6, 1024, 1e9])
def test_the_unit_of_weight_changes_no_score(factor):
    edges = with_edges(with_edges(office(), ATTACK, 7, 200, 500), *SLOW_SHAPES["trickle"])
    scaled = anomrank.detect(edges | {"weight": edges["weight"] * factor}, 1)
    assert scaled.score == pytest.approx(anomrank.detect(edges, 1).score, abs=1e-5)


def test_weighing_by_bytes_alerts_on_a_huge_transfer_and_little_else():
    edges = office(1000)
    edges["weight"] = np.ceil(np.random.default_rng(0).lognormal(6, 2, len(edges["time"])))
    result = anomrank.detect(with_edges(edges, ATTACK, 150, 5000, 5e9), 1)
    assert result.alert[ATTACK]
    assert result.alert.mean() <= 0.01
