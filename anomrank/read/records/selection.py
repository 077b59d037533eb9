"""Which records are wanted, by the nodes at their ends."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import EdgeBatch
from anomrank.base.ids import Ids, Name
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Mask

Role: TypeAlias = Literal["sender", "receiver", "both"]
Codes: TypeAlias = NDArray[np.int32]

UNLISTED = -1


class NameCodes:
    """Numbers some names, so that a column is searched once however many selections ask about it.

    Names are compared as text, so 7 in a Parquet file is the "7" of a command line.
    """

    def __init__(self, names: Iterable[Name]) -> None:
        self.names = list(dict.fromkeys(map(str, names)))
        self._codes = {name: code for code, name in enumerate(self.names)}
        self._text = buffers.to_arrow(buffers.encode(self.names))

    def code(self, name: Name) -> int:
        return self._codes[str(name)]

    def of(self, ids: Ids) -> Codes:
        """The code of each id, or UNLISTED."""
        column = buffers.to_arrow(buffers.as_text(ids))
        lookup = buffers.kernels().SetLookupOptions(buffers.cast(self._text, column.type))
        found = buffers.call("index_in", column, options=lookup)
        codes = buffers.numbers_of(found, np.int32)
        return np.where(buffers.bits_of(found, 0), codes, np.int32(UNLISTED)) if found.null_count else codes


@dataclass(frozen=True)
class Selection:
    """The records with one of `nodes` at one end and one of `peers` at the other. An empty list allows any node.

    `role` says at which end the node must be: at either if it is None, and "both" asks for one of `nodes` at each.
    """

    nodes: tuple[Name, ...] = ()
    peers: tuple[Name, ...] = ()
    role: Role | None = None
    group: Name | None = None

    def names(self) -> tuple[Name, ...]:
        return (*self.nodes, *self.peers, *(() if self.group is None else (self.group,)))

    def matches(self, codes: NameCodes, src: Codes, dst: Codes, group: Codes | None) -> Mask:
        """Which of some records are selected, given the codes of their names."""

        def among(column: Codes, names: tuple[Name, ...]) -> Mask:
            return np.isin(column, [codes.code(name) for name in names]) if names else np.ones(len(column), bool)

        peers = self.nodes if self.role == "both" else self.peers
        selected = np.zeros(len(src), bool)
        if self.role != "receiver":
            selected |= among(src, self.nodes) & among(dst, peers)
        if self.role in ("receiver", None):
            selected |= among(dst, self.nodes) & among(src, peers)
        if self.group is not None and group is not None:
            selected &= group == codes.code(self.group)
        return selected

    def records(self, batch: EdgeBatch) -> NDArray[np.intp]:
        codes = NameCodes(self.names())
        group = None if batch.group is None else codes.of(batch.group)
        return np.flatnonzero(self.matches(codes, codes.of(batch.src), codes.of(batch.dst), group))
