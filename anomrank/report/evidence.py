"""What the records of incidents hold: all their edges and, in a flow log, their ports, protocols and bytes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from anomrank.base.text import count, shorten, visible
from anomrank.errors import InputError, OptionError
from anomrank.explanation import Evidence
from anomrank.read.records.context import Context, port_name, protocol_name
from anomrank.read.records.edges import EdgeTotals
from anomrank.read.records.selection import UNLISTED
from anomrank.read.records.totals import Totals
from anomrank.read.values import buffers
from anomrank.report.command import records_command, selection_of
from anomrank.report.second_pass import Block, Collector, as_times, read_again
from anomrank.report.times import Times
from anomrank.scoring.units import BYTES, amount

if TYPE_CHECKING:
    from anomrank.base.ids import Name
    from anomrank.explanation import Incident
    from anomrank.read.source import Progress
    from anomrank.result import Result

NAMED = 3  # ports or protocols in a sentence
_WORD_LIMIT = 24

# Kept while a result lives, so that the report, the terminal and a loop over incidents share one pass.
_GATHERED: WeakKeyDictionary[Result, dict[tuple[str, int], Evidence]] = WeakKeyDictionary()


class Gathered(NamedTuple):
    """The evidence of each incident, or None for each and a sentence that says what stood in the way."""

    evidence: Sequence[Evidence | None]
    obstacle: str = ""


class EvidenceCollector:
    def __init__(self, result: Result, incidents: Sequence[Incident]) -> None:
        self._result = result
        self._incidents = incidents
        known = result.provenance
        self._selections = [selection_of(incident, known) for incident in incidents] if known else []
        self._starts = as_times(np.array([incident.start for incident in incidents]))
        self._ends = as_times(np.array([incident.end for incident in incidents]))
        self._edges = EdgeTotals()
        self._services = Totals()  # records by incident, protocol and port

    def names(self) -> Iterator[Name]:
        return (name for selection in self._selections for name in selection.names())

    def add(self, block: Block) -> None:
        chosen = dict(self._chosen(block))
        if not chosen:
            return
        records = np.concatenate(list(chosen.values()))
        owners = np.repeat(list(chosen), [len(own) for own in chosen.values()])
        context = Context(block.parsed, block.layout, records)
        self._edges.add(owners, block.parsed.batch, records, context)
        if context.has_services:
            self._services.add([owners, context.protocols(), context.ports()], [np.ones(len(records))])

    def _chosen(self, block: Block) -> Iterator[tuple[int, NDArray[np.intp]]]:
        """The number of each incident that has records in the block, and those records."""
        time = block.parsed.batch.time
        named = np.flatnonzero((block.src != UNLISTED) | (block.dst != UNLISTED))
        in_order = named[np.argsort(time[named], kind="stable")]
        firsts, stops = time[in_order].searchsorted([self._starts, self._ends])
        for number in np.flatnonzero(firsts < stops).tolist():
            during = in_order[firsts[number] : stops[number]]
            group = None if block.group is None else block.group[during]
            own = during[self._selections[number].matches(block.codes, block.src[during], block.dst[during], group)]
            if len(own):
                yield number, own

    def evidence(self) -> list[Evidence]:
        times = Times(self._result)
        ports, protocols = self._counted_services()
        return [
            Evidence(
                records=_total(edges, "records") or 0,
                bytes=_total(edges, "bytes"),
                bytes_back=_total(edges, "bytes_back"),
                ports=dict(ports[number].most_common()),
                protocols=dict(protocols[number].most_common()),
                edges=edges,
                command=records_command(self._incidents[number], self._result.provenance, times),
            )
            for number, edges in enumerate(self._edges.tables(len(self._incidents)))
        ]

    def _counted_services(self) -> tuple[list[Counter[int | str]], list[Counter[str]]]:
        ports = [Counter[int | str]() for _ in self._incidents]
        protocols = [Counter[str]() for _ in self._incidents]
        if self._services:
            (owners, protocol_cells, port_cells), sums = self._services.sums()
            cells = (buffers.strings(protocol_cells), buffers.strings(port_cells))
            for owner, records, protocol_cell, port_cell in zip(np.asarray(owners), sums[:, 0], *cells, strict=True):
                if protocol := protocol_name(protocol_cell):
                    protocols[owner][protocol] += int(records)
                if (port := port_name(port_cell, protocol)) is not None:
                    ports[owner][port] += int(records)
        return ports, protocols


def _total(edges: Any, column: str) -> int | None:
    if column not in edges.column_names:
        return None
    return round(buffers.call("sum", edges[column]).as_py() or 0)


def gather(
    result: Result, incidents: Sequence[Incident], also: Sequence[Collector] = (), progress: Progress | None = None
) -> list[Evidence]:
    """Each incident's evidence. One pass finds all that is not yet known, and feeds the collectors in `also`."""
    known = _GATHERED.setdefault(result, {})
    unknown = [incident for incident in incidents if _key(incident) not in known]
    if unknown or also:
        collector = EvidenceCollector(result, unknown)
        read_again(result, [collector, *also] if unknown else also, progress)
        known.update(zip(map(_key, unknown), collector.evidence(), strict=True))
    return [known[_key(incident)] for incident in incidents]


def evidence_of(result: Result, incident: Incident) -> Evidence:
    if _key(incident) not in _GATHERED.get(result, ()):
        if incident not in result.incidents:
            raise OptionError("evidence() takes one of this result's own incidents, as in result.incidents[0].")
        gather(result, result.incidents)
    return _GATHERED[result][_key(incident)]


def _key(incident: Incident) -> tuple[str, int]:
    return incident.id, incident.last


def try_gathering(
    result: Result, incidents: Sequence[Incident], also: Sequence[Collector] = (), progress: Progress | None = None
) -> Gathered:
    """`gather` for a caller that can do without."""
    try:
        if result.provenance and result.provenance.on_cluster:
            raise InputError("The log was read by a cluster, so one process does not read it again.")
        return Gathered(gather(result, incidents, also, progress))
    except InputError as error:
        return Gathered([None] * len(incidents), str(error))


def has_context(result: Result) -> bool:
    return result.provenance is not None and result.provenance.has_context


def flow_context(result: Result, incidents: Sequence[Incident], progress: Progress | None = None) -> Gathered:
    """The evidence if the log has ports, protocols or bytes. Any other log is not read again."""
    if incidents and has_context(result):
        return try_gathering(result, incidents, progress=progress)
    return Gathered([None] * len(incidents))


def describe(evidence: Evidence) -> str:
    """Such as "1,024 records on 1 edge; 61 kB; tcp; 1,024 ports, such as 21, 22, 23"."""
    parts = [f"{count(evidence.records, 'record')} on {count(len(evidence.edges), 'edge')}"]
    if evidence.bytes is not None:
        back = "" if evidence.bytes_back is None else f", and {amount(evidence.bytes_back, BYTES)} in reply"
        parts.append(amount(evidence.bytes, BYTES) + back)
    if evidence.protocols:
        parts.append(_shares(evidence.protocols, evidence.records))
    if evidence.ports:
        parts.append(_ports(evidence.ports, evidence.records))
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
