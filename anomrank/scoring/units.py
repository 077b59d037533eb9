"""What the weights of a log count, and amounts and spans of time in words."""

from __future__ import annotations

import re
from typing import NamedTuple

from anomrank.base.edges import ReadSummary

RECORDS, CONNECTIONS, PACKETS, BYTES, UNKNOWN = UNITS = ("records", "connections", "packets", "bytes", "")
COUNTED = (RECORDS, CONNECTIONS, PACKETS)

_FLOW_FORMATS = r"Zeek|AWS VPC|CICFlowMeter|nfdump|Argus|Suricata|\bflow"
_PACKET_FORMATS = r"tshark|pcap|tcpdump"
_BYTE_COLUMNS = r"(?<![kmg])byte|^[io]byt$|octet|^(frame|ip)\.len$|^total length of|^totlen"
_PACKET_COLUMNS = r"packet|pkt"
_RATE_COLUMNS = r"/s|per.?s|rate|mean|avg|std|size"
_BYTE_PREFIXES = ("kB", "MB", "GB", "TB", "PB")
# From the longest: a unit of time, its microseconds, and how many of it make a span that is told in that unit.
_TIME_UNITS = (("day", 86_400e6, 2), ("hour", 3600e6, 2), ("minute", 60e6, 2), ("second", 1e6, 2))


class Terms(NamedTuple):
    """The terms in which sentences are written. `width` is a window's, in microseconds, if it is a duration."""

    unit: str = UNKNOWN
    width: int | None = None
    directed: bool = True


NO_TERMS = Terms()


def unit_of(summary: ReadSummary) -> str:
    """What the weights of the log that was read count."""
    column = summary.columns.get("weight", "").lower()
    if not column:
        if re.search(_PACKET_FORMATS, summary.format):
            return PACKETS
        return CONNECTIONS if re.search(_FLOW_FORMATS, summary.format) else RECORDS
    if re.search(_RATE_COLUMNS, column):
        return UNKNOWN
    if re.search(_BYTE_COLUMNS, column):
        return BYTES
    return PACKETS if re.search(_PACKET_COLUMNS, column) else UNKNOWN


def amount(weight: float, unit: str) -> str:
    """A weight with its unit, as every sentence and table gives it.

    >>> amount(159_699, "connections"), amount(1, "records"), amount(1.234e9, "bytes"), amount(2.345, "")
    ('159,699 connections', '1 record', '1.2 GB', '2.3')
    """
    if unit == BYTES:
        for power, prefix in enumerate(_BYTE_PREFIXES, 1):
            if 0.9995 <= abs(weight) / 1000**power < 999.5:
                return f"{figure(weight / 1000**power)} {prefix}"
    text = figure(weight)
    return f"{text} {unit.removesuffix('s') if text == '1' else unit}".rstrip()


def typical(weight: float, unit: str) -> float:
    """A usual or estimated weight without false precision: to two digits, and whole if it counts things.

    >>> typical(69_397, "records"), typical(4.9, "records"), typical(4.9, "")
    (69000.0, 5.0, 4.9)
    """
    rounded = float(f"{weight:.2g}")
    return float(round(rounded)) if unit and rounded >= 1 else rounded


def moved(weight: float, unit: str, *, about: bool = False) -> str:
    """The first amount of a sentence, which has no other to show what it is.

    >>> moved(900, "records"), moved(900, ""), moved(1234, "", about=True)
    ('900 records', 'a weight of 900', 'a weight of about 1,200')
    """
    text = f"about {amount(typical(weight, unit), unit)}" if about else amount(weight, unit)
    return text if unit else f"a weight of {text}"


def figure(weight: float) -> str:
    """A weight without its unit: whole from 10 up, and to two digits below."""
    return f"{weight:,.0f}" if 9.95 <= abs(weight) < 1e15 else f"{weight:.2g}"


def duration(windows: int, width: int | None) -> str:
    """So many windows, as a time if they have a width.

    >>> duration(36, 300_000_000), duration(36, None)
    ('3 hours', '36 windows')
    """
    for name, microseconds, least in _TIME_UNITS:
        if width is not None and windows * width >= least * microseconds:
            return f"{figure(windows * width / microseconds)} {name}s"
    return f"{windows:,} window{'' if windows == 1 else 's'}"
