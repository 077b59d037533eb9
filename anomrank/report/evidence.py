"""What the records of incidents hold: all their edges and, in a flow log, their ports, protocols and bytes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from anomrank.errors import InputError, OptionError
from anomrank.explanation import Evidence, Incident
from anomrank.read.block_times import Spans
from anomrank.read.records.context import Context, port_name, protocol_name
from anomrank.read.records.edges import Edges, EdgeTotals
from anomrank.read.records.selection import UNLISTED
from anomrank.read.records.totals import Totals
from anomrank.read.values import buffers
from anomrank.report.command import records_command, selection_of
from anomrank.report.second_pass import Block, Collector, as_times, read_again
from anomrank.report.times import Times

if TYPE_CHECKING:
    from anomrank.base.ids import Name
    from anomrank.read.source import Progress
    from anomrank.result import Result

_Service = TypeVar("_Service", bound=int | str)  # a port or a protocol


class Contents(NamedTuple):
    """What `Evidence` is made from. Its edges are not yet an Arrow table, since pyarrow is slow to import."""

    records: int
    bytes: int | None
    bytes_back: int | None
    ports: dict[int | str, int]
    protocols: dict[str, int]
    edges: Edges


# Kept while a result lives, so that the report, the terminal and a loop over incidents share one pass.
_GATHERED: WeakKeyDictionary[Result, dict[tuple[str, int], Contents]] = WeakKeyDictionary()


class Gathered(NamedTuple):
    """The evidence of each incident, or None for each and a sentence that says what stood in the way."""

    evidence: Sequence[Contents | None]
    obstacle: str = ""


class EvidenceCollector:
    def __init__(self, result: Result, incidents: Sequence[Incident]) -> None:
        self._incidents = incidents
        known = result.provenance
        self._selections = [selection_of(incident, known) for incident in incidents] if known else []
        self._starts = as_times(np.array([incident.start for incident in incidents]))
        self._ends = as_times(np.array([incident.end for incident in incidents]))
        self.spans = Spans(self._starts, self._ends)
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
            selection = self._selections[number]
            own = during[selection.matches(block.codes.among, block.src[during], block.dst[during])]
            if selection.group is not None and block.group is not None:
                own = own[block.group[own] == block.codes.code(selection.group)]
            if len(own):
                yield number, own

    def contents(self) -> list[Contents]:
        ports, protocols = self._counted_services()
        return [
            Contents(
                records=edges.total("records") or 0,
                bytes=edges.total("bytes"),
                bytes_back=edges.total("bytes_back"),
                ports=_commonest_first(ports[number]),
                protocols=_commonest_first(protocols[number]),
                edges=edges,
            )
            for number, edges in enumerate(self._edges.of_each(len(self._incidents)))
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


def _commonest_first(counts: Counter[_Service]) -> dict[_Service, int]:
    """Equals go by number, and then by name, so that the order does not depend on how the log was read."""
    return dict(sorted(counts.items(), key=lambda item: (-item[1], isinstance(item[0], str), item[0])))


def gather(
    result: Result, incidents: Sequence[Incident], also: Sequence[Collector] = (), progress: Progress | None = None
) -> list[Contents]:
    """Each incident's evidence. One pass finds all that is not yet known, and gives `also` every record."""
    known = _GATHERED.setdefault(result, {})
    unknown = [incident for incident in incidents if _key(incident) not in known]
    if unknown or also:
        collector = EvidenceCollector(result, unknown)
        read_again(result, [collector, *also] if unknown else also, None if also else collector.spans, progress)
        known.update(zip(map(_key, unknown), collector.contents(), strict=True))
    return [known[_key(incident)] for incident in incidents]


def evidence_of(result: Result, incident: Incident) -> Evidence:
    if not isinstance(incident, Incident) or _key(incident) not in _GATHERED.get(result, ()):
        if incident not in result.incidents:
            raise OptionError("evidence() takes one of this result's own incidents, as in result.incidents[0].")
        gather(result, result.incidents)
    contents = _GATHERED[result][_key(incident)]
    command = records_command(incident, result.provenance, Times(result))
    fields = contents._asdict()
    fields["edges"] = contents.edges.to_arrow()
    return Evidence(**fields, command=command)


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
