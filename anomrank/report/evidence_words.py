"""An incident's evidence as one line of text."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from anomrank.base.text import count, shorten, visible
from anomrank.scoring.units import BYTES, amount, unit_of

if TYPE_CHECKING:
    from anomrank.base.edges import ReadSummary
    from anomrank.report.evidence import Contents

NAMED = 3  # ports or protocols in a sentence
_WORD_LIMIT = 24


def describe(contents: Contents, summary: ReadSummary) -> str:
    """Such as "1,024 connections on 1 edge; 61 kB; tcp; 1,024 ports, such as 21, 22, 23"."""
    what_a_record_is = unit_of(replace(summary, columns={}))
    parts = [f"{amount(contents.records, what_a_record_is)} on {count(len(contents.edges.src), 'edge')}"]
    if contents.bytes is not None:
        back = "" if not contents.bytes_back else f", and {amount(contents.bytes_back, BYTES)} in reply"
        parts.append(amount(contents.bytes, BYTES) + back)
    if contents.protocols:
        parts.append(_shares(contents.protocols, contents.records))
    if contents.ports:
        parts.append(_ports(contents.ports, contents.records))
    return "; ".join(parts)


def _ports(ports: dict[int | str, int], records: int) -> str:
    with_a_port = sum(ports.values())
    if with_a_port < records / 2:
        return f"{_percent(records - with_a_port, records)} with no port"
    commonest = list(ports)[:NAMED]
    if sum(ports[port] for port in commonest) < with_a_port / 2:  # as in a port scan
        return f"{len(ports):,} ports, such as {', '.join(map(_word, commonest))}"
    return f"port{'s' * (len(ports) > 1)} {_shares(ports, records)}"


def _shares(counts: dict[Any, int], records: int) -> str:
    if list(counts.values()) == [records]:
        return _word(*counts)
    named = [f"{_word(name)} ({_percent(counts[name], records)})" for name in list(counts)[:NAMED]]
    return ", ".join(named) + (f" and {len(counts) - NAMED:,} more" if len(counts) > NAMED else "")


def _percent(part: int, whole: int) -> str:
    share = 100 * part / whole
    return "<1%" if share < 1 else ">99%" if 99 < share < 100 else f"{share:.0f}%"


def _word(name: object) -> str:
    return shorten(visible(name), _WORD_LIMIT)
