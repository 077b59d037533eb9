"""A made-up week in a small office's network: ordinary traffic with a daily cycle, and four attacks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

WINDOW = "15m"

_MONDAY = np.datetime64("2025-03-03T00:00:00", "us")
_DAYS = 5
_HOUR = 3_600
_ATTACK_SECONDS = 600  # shorter than WINDOW, so that each attack lies in one window

# Sources, destinations, and seconds since Monday began.
_Traffic: TypeAlias = tuple[NDArray[np.str_], NDArray[np.str_], NDArray[np.int64]]


@dataclass(frozen=True)
class Attack:
    """What happened, the start of the window it happened in, and who took part, the central hosts first."""

    name: str
    start: np.datetime64
    nodes: tuple[str, ...]


def _addresses(prefix: str, first: int, count: int) -> NDArray[np.str_]:
    return np.array([f"{prefix}.{host}" for host in range(first, first + count)])


_SERVERS = _addresses("10.0.0", 2, 8)
_DNS, _MAIL, _FILES, _WEB, _DATABASE, _PRINTER, _BACKUP, _MONITOR = _SERVERS.tolist()
_WORKSTATIONS = _addresses("10.0.1", 10, 48)
# Outside hosts come from the three ranges that RFC 5737 keeps for documentation.
_SITES = _addresses("198.51.100", 1, 200)
_VISITORS = _addresses("203.0.113", 1, 150)
_STRANGERS = _addresses("192.0.2", 1, 120)


def office_log(seed: int = 0) -> tuple[dict[str, NDArray[Any]], list[Attack]]:
    """Return the log's `src`, `dst` and `time` columns in time order, and the attacks in it.

    The first two days are free of attacks.
    """
    rng = np.random.default_rng(seed)
    attacks, attack_traffic = _attacks(rng)
    parts = [_staff(rng), _visitors(rng), _scheduled_jobs(rng), *attack_traffic]
    src, dst, seconds = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(seconds, kind="stable")
    return {"src": src[order], "dst": dst[order], "time": _MONDAY + seconds[order].astype("m8[s]")}, attacks


def _popularity(count: int) -> NDArray[np.float64]:
    share = 1 / np.arange(1, count + 1)
    return share / float(share.sum())


def _staff(rng: np.random.Generator) -> _Traffic:
    """People keep their own hours, and use the office's servers, their favourite sites and now and then another."""
    people = len(_WORKSTATIONS)
    hour = (np.arange(24 * 60) + 0.5) / 60
    arrival = rng.normal(8.6, 0.7, (people, 1, 1)) + rng.normal(0, 0.25, (people, _DAYS, 1))
    at_desk = (hour > arrival) & (hour < arrival + rng.normal(8.5, 0.6, (people, _DAYS, 1)))
    lunch_dip = 1 - 0.5 * np.exp(-(((hour - 12.6) / 0.6) ** 2))
    per_minute = rng.lognormal(-1.3, 0.4, (people, 1, 1)) * (at_desk * lunch_dip + 0.02)
    counts = rng.poisson(per_minute).ravel()
    person, minute = np.divmod(np.repeat(np.arange(counts.size), counts), _DAYS * 24 * 60)

    size = len(person)
    favourites = rng.choice(_SITES, (people, 8), p=_popularity(len(_SITES)))
    destinations = [
        rng.choice([_DNS, _MAIL, _FILES, _WEB, _PRINTER], size, p=[0.38, 0.28, 0.24, 0.08, 0.02]),
        favourites[person, rng.choice(8, size, p=_popularity(8))],
        rng.choice(_SITES, size, p=_popularity(len(_SITES))),
    ]
    dst = np.stack(destinations)[rng.choice(3, size, p=[0.6, 0.36, 0.04]), np.arange(size)]
    return _WORKSTATIONS[person], dst, minute * 60 + rng.integers(60, size=size)


def _visitors(rng: np.random.Generator) -> _Traffic:
    """Outsiders reach the web and mail servers, most in the afternoon; some pages need the database."""
    hours = np.arange(_DAYS * 24)
    per_hour = 30 + 20 * np.cos(2 * np.pi * (hours - 14) / 24)
    hour = np.repeat(hours, rng.poisson(per_hour))
    seconds = hour * _HOUR + rng.integers(_HOUR, size=len(hour))
    src = rng.choice(_VISITORS, len(hour), p=_popularity(len(_VISITORS)))
    dst = rng.choice([_WEB, _MAIL], len(hour), p=[0.8, 0.2])
    queries = seconds[(dst == _WEB) & (rng.random(len(hour)) < 0.5)]
    return (
        np.concatenate([src, np.full(len(queries), _WEB)]),
        np.concatenate([dst, np.full(len(queries), _DATABASE)]),
        np.concatenate([seconds, queries]),
    )


def _scheduled_jobs(rng: np.random.Generator) -> _Traffic:
    """The monitor polls each server every ten minutes, and three servers are backed up at two each night."""
    polled, poll_time = np.meshgrid(_SERVERS[_SERVERS != _MONITOR], np.arange(0, _DAYS * 24 * _HOUR, 600))
    saved, night = np.meshgrid(np.repeat([_MAIL, _FILES, _DATABASE], 4), np.arange(_DAYS) * 24 + 2)
    return (
        np.concatenate([np.full(polled.size, _MONITOR), saved.ravel()]),
        np.concatenate([polled.ravel(), np.full(saved.size, _BACKUP)]),
        np.concatenate([poll_time.ravel(), night.ravel() * _HOUR + rng.integers(_HOUR // 2, size=saved.size)]),
    )


def _attacks(rng: np.random.Generator) -> tuple[list[Attack], list[_Traffic]]:
    infected = rng.choice(_WORKSTATIONS, 7, replace=False)
    scanned = _addresses("10.0.1", 1, 90)
    scanned = scanned[scanned != infected[0]]
    one, other = np.nonzero(~np.eye(len(infected), dtype=bool))
    flooder, botnet = _STRANGERS[0], _STRANGERS[1:]
    plans = [  # name, day, hour, sources, destinations, central hosts
        ("scan", 2, 14.25, np.full(len(scanned), infected[0]), scanned, infected[:1]),
        ("flood", 3, 3.5, np.full(200, flooder), np.full(200, _WEB), [flooder, _WEB]),
        ("lateral clique", 3, 15.75, infected[one], infected[other], infected),
        ("many-to-one", 4, 12.5, botnet, np.full(len(botnet), _MAIL), [_MAIL]),
    ]
    attacks, traffic = [], []
    for name, day, hour, src, dst, central in plans:
        start = round((day * 24 + hour) * _HOUR)
        nodes = tuple(dict.fromkeys(np.concatenate([central, src, dst]).tolist()))
        attacks.append(Attack(name, _MONDAY + np.timedelta64(start, "s"), nodes))
        traffic.append((src, dst, start + rng.integers(_ATTACK_SECONDS, size=len(src))))
    return attacks, traffic
