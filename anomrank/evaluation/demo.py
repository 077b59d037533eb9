"""Two made-up weeks in a small office's network: ordinary traffic, a nightly backup, and six attacks."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

WINDOW = "15m"

_MONDAY = np.datetime64("2025-02-24T00:00:00", "us")
_DAYS = 12  # to the second Friday
_MINUTE = 60
_HOUR = 60 * _MINUTE
_DAY = 24 * _HOUR
_BURST = 10 * _MINUTE  # how long a loud attack lasts
_TUESDAY, _WEDNESDAY, _THURSDAY, _FRIDAY = range(8 * _DAY, 12 * _DAY, _DAY)  # of the second week


@dataclass(frozen=True)
class Attack:
    """What happened, from when until when, and who took part, the central hosts first."""

    name: str
    start: np.datetime64
    nodes: tuple[str, ...]
    end: np.datetime64


class _Traffic(NamedTuple):
    """Connections. `seconds` counts from the start of the log; any other column may be one value for all."""

    src: ArrayLike
    dst: ArrayLike
    seconds: NDArray[Any]
    port: ArrayLike
    usual_bytes: ArrayLike = 4_000


def _addresses(prefix: str, first: int, count: int) -> NDArray[np.str_]:
    return np.array([f"{prefix}.{host}" for host in range(first, first + count)])


_SERVERS = _addresses("10.0.0", 2, 8)
_DNS, _MAIL, _FILES, _WEB, _DATABASE, _PRINTER, _BACKUP, _MONITOR = _SERVERS.tolist()
_WORKSTATIONS = _addresses("10.0.1", 10, 48)
# Outside hosts come from the three ranges that RFC 5737 keeps for documentation.
_SITES = _addresses("198.51.100", 1, 200)
_VISITORS = _addresses("203.0.113", 1, 150)
_STRANGERS = _addresses("192.0.2", 1, 120)

_PORTS = {"ssh": 22, "smtp": 25, "dns": 53, "snmp": 161, "https": 443, "smb": 445, "print": 631, "rsync": 873}
_PORTS |= {"imap": 993, "rdp": 3389, "call": 5061, "sql": 5432, "winrm": 5985}
_PROBE_BYTES = 60


def office_log(seed: int = 0) -> tuple[dict[str, NDArray[Any]], list[Attack]]:
    """Return the log's `time`, `src`, `dst`, `dst_port` and `bytes` columns in time order, and the attacks in it.

    The first week is free of attacks.
    """
    rng = np.random.default_rng(seed)
    attacks = _attacks(rng)
    parts = [*(traffic for _, traffic in attacks), _staff(rng), _calls(rng), *_visitors(rng), *_scheduled_jobs(rng)]
    columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    src, dst, seconds, port, usual_bytes = (np.concatenate(column) for column in columns)
    size = np.where(usual_bytes > _PROBE_BYTES, usual_bytes * rng.lognormal(0, 0.6, len(seconds)), usual_bytes)
    log = {"time": _moment(seconds), "src": src, "dst": dst, "dst_port": port, "bytes": size.astype(np.int64)}
    order = np.argsort(seconds, kind="stable")
    return {name: column[order] for name, column in log.items()}, [attack for attack, _ in attacks]


def _moment(seconds: Any) -> Any:
    return _MONDAY + np.asarray(seconds).astype(np.int64).astype("m8[s]")


def _popularity(count: int) -> NDArray[np.float64]:
    share = 1 / np.arange(1, count + 1)
    return share / float(share.sum())


def _staff(rng: np.random.Generator) -> _Traffic:
    """People keep their own hours, and use the office's servers, their favourite sites and now and then another."""
    people = len(_WORKSTATIONS)
    hour = (np.arange(24 * 60) + 0.5) / 60
    arrival = rng.normal(8.6, 0.7, (people, 1, 1)) + rng.normal(0, 0.25, (people, _DAYS, 1))
    is_weekday = (np.arange(_DAYS) % 7 < 5)[:, None]
    at_desk = is_weekday & (hour > arrival) & (hour < arrival + rng.normal(8.5, 0.6, (people, _DAYS, 1)))
    lunch_dip = 1 - 0.5 * np.exp(-(((hour - 12.6) / 0.6) ** 2))
    per_minute = rng.lognormal(-1.3, 0.4, (people, 1, 1)) * (at_desk * lunch_dip + 0.02)
    counts = rng.poisson(per_minute).ravel()
    person, minute = np.divmod(np.repeat(np.arange(counts.size), counts), _DAYS * 24 * 60)

    size = len(person)
    servers = np.array([_DNS, _MAIL, _FILES, _WEB, _PRINTER])
    server_ports = np.array([_PORTS[service] for service in ("dns", "imap", "smb", "https", "print")])
    server = rng.choice(len(servers), size, p=[0.38, 0.28, 0.24, 0.08, 0.02])
    favourites = rng.choice(_SITES, (people, 8), p=_popularity(len(_SITES)))
    favourite = favourites[person, rng.choice(8, size, p=_popularity(8))]
    site = np.where(rng.random(size) < 0.9, favourite, rng.choice(_SITES, size, p=_popularity(len(_SITES))))
    stays_inside = rng.random(size) < 0.6
    dst = np.where(stays_inside, servers[server], site)
    port = np.where(stays_inside, server_ports[server], _PORTS["https"])
    seconds = minute * _MINUTE + rng.integers(_MINUTE, size=size)
    return _Traffic(_WORKSTATIONS[person], dst, seconds, port, np.where(dst == _DNS, 120, 9_000))


def _calls(rng: np.random.Generator) -> _Traffic:
    """A dozen times a working day someone calls a colleague, so workstations do meet in the ordinary way too."""
    days = np.flatnonzero(np.arange(_DAYS) % 7 < 5)
    day = np.repeat(days, rng.poisson(12, len(days)))
    caller = rng.integers(len(_WORKSTATIONS), size=len(day))
    colleague = (caller + rng.integers(1, 6, len(day))) % len(_WORKSTATIONS)
    seconds = day * _DAY + rng.integers(9 * _HOUR, 17 * _HOUR, len(day))
    return _Traffic(_WORKSTATIONS[caller], _WORKSTATIONS[colleague], seconds, _PORTS["call"], 2_000_000)


def _visitors(rng: np.random.Generator) -> list[_Traffic]:
    """Outsiders reach the web and mail servers, most in the afternoon; some pages need the database."""
    hours = np.arange(_DAYS * 24)
    per_hour = 30 + 20 * np.cos(2 * np.pi * (hours - 14) / 24)
    hour = np.repeat(hours, rng.poisson(per_hour))
    seconds = hour * _HOUR + rng.integers(_HOUR, size=len(hour))
    src = rng.choice(_VISITORS, len(hour), p=_popularity(len(_VISITORS)))
    is_web = rng.random(len(hour)) < 0.8
    return [
        _Traffic(src[is_web], _WEB, seconds[is_web], _PORTS["https"]),
        _Traffic(src[~is_web], _MAIL, seconds[~is_web], _PORTS["smtp"]),
        _Traffic(_WEB, _DATABASE, seconds[is_web & (rng.random(len(hour)) < 0.5)], _PORTS["sql"]),
    ]


def _scheduled_jobs(rng: np.random.Generator) -> list[_Traffic]:
    """The monitor polls each server every ten minutes. Soon after two each night the file server is backed up."""
    polled, poll_time = np.meshgrid(_SERVERS[_SERVERS != _MONITOR], np.arange(0, _DAYS * _DAY, 10 * _MINUTE))
    begins = np.arange(_DAYS) * _DAY + 2 * _HOUR + rng.integers(4 * _MINUTE, size=_DAYS)
    transfers = np.repeat(begins, rng.integers(250, 350, _DAYS))
    transfers += rng.integers(10 * _MINUTE, size=len(transfers))
    return [
        _Traffic(_MONITOR, polled.ravel(), poll_time.ravel(), _PORTS["snmp"], 300),
        _Traffic(_FILES, _BACKUP, transfers, _PORTS["rsync"], 20_000_000),
    ]


def _attacks(rng: np.random.Generator) -> list[tuple[Attack, _Traffic]]:
    infected = rng.choice(_WORKSTATIONS, 7, replace=False)
    prowler, *stepping_stones = rng.choice(np.setdiff1d(_WORKSTATIONS, infected), 11, replace=False)
    scanned = np.setdiff1d(_addresses("10.0.1", 1, 90), infected[:1])
    one, other = np.nonzero(~np.eye(len(infected), dtype=bool))
    flooder = _STRANGERS[0]
    botnet = _STRANGERS[1:]

    def burst(start: float, count: int) -> NDArray[Any]:
        return np.append(start, start + rng.integers(_BURST, size=count - 1))

    # One probe every five minutes or so, for six hours, as scanners do at their most patient.
    probed = rng.choice(_addresses("10.0.2", 1, 254), 72, replace=False)
    probe_times = _TUESDAY + 10 * _HOUR + np.cumsum(rng.integers(4 * _MINUTE, 6 * _MINUTE, len(probed)))
    # Each host that is taken opens a few sessions to the next, about a minute later, up to the database.
    path = [*stepping_stones, _DATABASE]
    hop_times = _FRIDAY + 9.5 * _HOUR + np.cumsum(rng.integers(40, 80, len(path) - 1))
    hop = np.repeat(np.arange(len(hop_times)), rng.integers(2, 5, len(hop_times)))
    hop_src, hop_dst = np.array(list(pairwise(path)))[hop].T
    session_times = hop_times[hop] + rng.integers(30, size=len(hop))

    scan_times = burst(_WEDNESDAY + 14.25 * _HOUR, len(scanned))
    flood_times = burst(_THURSDAY + 3.5 * _HOUR, 2_000)
    clique_times = burst(_THURSDAY + 15.75 * _HOUR, len(one))
    botnet_times = burst(_FRIDAY + 12.5 * _HOUR, len(botnet))
    return [
        _attack("slow scan", [prowler], _Traffic(prowler, probed, probe_times, _PORTS["ssh"], _PROBE_BYTES)),
        _attack("scan", infected[:1], _Traffic(infected[0], scanned, scan_times, _PORTS["smb"], _PROBE_BYTES)),
        _attack("flood", [flooder], _Traffic(flooder, _WEB, flood_times, _PORTS["https"])),
        _attack("lateral clique", infected, _Traffic(infected[one], infected[other], clique_times, _PORTS["rdp"])),
        _attack("lateral chain", path, _Traffic(hop_src, hop_dst, session_times, _PORTS["winrm"])),
        _attack("many-to-one", [_MAIL], _Traffic(botnet, _MAIL, botnet_times, _PORTS["smtp"])),
    ]


def _attack(name: str, central: ArrayLike, traffic: _Traffic) -> tuple[Attack, _Traffic]:
    hosts = np.concatenate([np.atleast_1d(some) for some in (central, traffic.src, traffic.dst)])
    nodes = tuple(dict.fromkeys(hosts.tolist()))
    return Attack(name, _moment(traffic.seconds.min()), nodes, _moment(traffic.seconds.max() + 1)), traffic
