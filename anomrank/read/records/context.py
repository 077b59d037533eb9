"""The columns of a flow log that say what a connection was: its port, its protocol and its size."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text
from anomrank.read.block_times import Spans
from anomrank.read.parts import Part
from anomrank.read.source import Source
from anomrank.read.table import rules
from anomrank.read.table.convert import Parsed
from anomrank.read.table.layout import Layout
from anomrank.read.table.names import find, find_whole
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column

# The usual names for each role, the likeliest first.
_NAMES = {
    "port": "id.resp_p|dst_port|dest_port|destination_port|dport|dp|dpt|dst_pt|l4_dst_port|tcp.dstport|target_port"
    "|server_port|s-port|port",
    "other_port": "udp.dstport",
    "protocol": "proto|protocol|pr|ip.proto|network.transport|transport|_ws.col.Protocol",
    "bytes": "bytes|in_bytes|bytes_sent|sent_bytes|sentbyte|src_bytes|sbytes|orig_bytes|octets|network.bytes",
    "bytes_back": "bytes_back|resp_ip_bytes|resp_bytes|flow.bytes_toclient|obyt|out_bytes|rcvdbyte|dst_bytes|dbytes"
    "|Total Length of Bwd Packets|Total Length of Bwd Packet|TotLen Bwd Pkts",
}

# From IANA's list of protocol numbers.
_PROTOCOLS = {"1": "icmp", "2": "igmp", "6": "tcp", "17": "udp", "47": "gre", "50": "esp", "58": "icmp6", "132": "sctp"}
_PROTOCOLS |= {"t": "tcp", "u": "udp"}  # as Azure writes them
_NO_VALUE = ("-", "(empty)", "nan", "none", "null")


def context_columns(layout: Layout) -> dict[str, int]:
    """The position of each context column that the layout has, by role."""
    found = {}
    for role, usual in _NAMES.items():
        own = getattr(layout.entry, role, "")
        column = find(layout.names, f"{own}|{usual.removesuffix('|port')}")
        if column is None and role == "port":  # only with no prefix, since `source.port` ends in that word too
            column = find_whole(layout.names, "port")
        if column is not None:
            found[role] = column
    return found


def parsed_with_context(source: Source, spans: Spans | None = None) -> Iterator[tuple[Part, Parsed]]:
    """A pass over the source whose cells have the context columns too."""
    for part in source.parts:
        part.layout = replace(part.layout, roles=context_columns(part.layout) | part.layout.roles)
    return source.parsed(spans)


class Context:
    """The context of some records of a batch. A column that the log lacks is empty text, or NaN."""

    def __init__(self, parsed: Parsed, layout: Layout, records: NDArray[np.intp]) -> None:
        self._columns = parsed.cells.columns
        self._rows = records if parsed.kept is None else parsed.kept[records]
        self._layout = layout
        self.has_services = "port" in self._columns or "protocol" in self._columns

    def ports(self) -> Text:
        if "other_port" in self._columns:  # tshark fills one of two
            return buffers.concatenate(self._text("port"), self._text("other_port"), "")
        return self._text("port")

    def protocols(self) -> Text:
        return self._text("protocol")

    def amounts(self, role: str) -> NDArray[np.float64]:
        if role not in self._columns:
            return np.full(len(self._rows), np.nan)
        numbers, unreadable = rules.amounts(Column(self._text(role)), self._layout)
        return np.where(unreadable, np.nan, numbers)

    def _text(self, role: str) -> Text:
        blank = buffers.encode([""])
        if role not in self._columns:
            return buffers.as_text(buffers.take(blank, np.zeros(len(self._rows), np.int8)))
        return _cells_as_text(self._columns[role], self._rows)


def _cells_as_text(column: Column, rows: NDArray[Any]) -> Text:
    text = buffers.as_text(buffers.take(column.values, rows))
    if column.null is None:
        return text
    with_a_blank = Text(np.append(text.offsets, text.offsets[-1]), text.data)
    return buffers.as_text(buffers.take(with_a_blank, np.where(column.null[rows], len(text), np.arange(len(text)))))


def protocol_name(cell: str) -> str | None:
    """One spelling for a protocol, such as "tcp" for "TCP" and "6"."""
    name = cell.strip().lower().removesuffix(".0")
    return _PROTOCOLS.get(name, name) if name and name not in _NO_VALUE else None


def port_name(cell: str, protocol: str | None) -> int | str | None:
    """A port's number, or its name where the log has that. ICMP has none, though logs put its code in that column."""
    name = cell.strip().partition(",")[0].removesuffix(".0")
    if not name or name.lower() in _NO_VALUE or "icmp" in (protocol or ""):
        return None
    return int(name) if name.isascii() and name.isdecimal() and len(name) <= 5 else name
