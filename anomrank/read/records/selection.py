"""Which records are wanted, by the nodes at their ends."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sized
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import EdgeBatch
from anomrank.base.ids import Ids, Name, Text
from anomrank.errors import OptionError
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Mask
from anomrank.read.values.nodes import NodeSet

Role: TypeAlias = Literal["sender", "receiver", "both"]
Codes: TypeAlias = NDArray[np.int32]
_Column = TypeVar("_Column", bound=Sized)

UNLISTED = -1


class NameCodes:
    """Numbers some names, so that a column is searched once however many selections ask about it.

    Names are compared as text, so 7 in a Parquet file is the "7" of a command line.
    """

    def __init__(self, names: Iterable[Name]) -> None:
        self.names = list(dict.fromkeys(map(str, names)))
        self._codes = {name: code for code, name in enumerate(self.names)}
        self._text = buffers.encode(self.names)

    def code(self, name: Name) -> int:
        return self._codes[str(name)]

    def among(self, codes: Codes, names: Iterable[Name]) -> Mask:
        return np.isin(codes, [self.code(name) for name in names])

    def of(self, ids: Ids) -> Codes:
        """The code of each id, or UNLISTED."""
        which: NDArray[Any]
        if isinstance(ids, Text):
            different, which = buffers.distinct(ids)
        else:
            numbers, which = np.unique(ids, return_inverse=True)
            different = buffers.encode(buffers.strings(numbers))
        # The names come first, so they keep their own numbers, and every other id gets a higher one.
        codes = buffers.distinct(buffers.stack(self._text, different))[1][len(self.names) :]
        return np.where(codes < len(self.names), codes, np.int32(UNLISTED))[which]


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

    def matches(self, among: Callable[[_Column, tuple[Name, ...]], Mask], src: _Column, dst: _Column) -> Mask:
        """Which records of its group are selected. `among` says which cells of a column are among some names."""

        def allows(names: tuple[Name, ...], column: _Column) -> Mask:
            return among(column, names) if names else np.ones(len(column), bool)

        peers = self.nodes if self.role == "both" else self.peers
        selected = np.zeros(len(src), bool)
        if self.role != "receiver":
            selected |= allows(self.nodes, src) & allows(peers, dst)
        if self.role in ("receiver", None):
            selected |= allows(self.nodes, dst) & allows(peers, src)
        return selected


class Search:
    """A selection as a user types it, in which a node may also be a range of addresses such as 10.9.0.0/16."""

    def __init__(self, selection: Selection) -> None:
        self.doubts: list[str] = []  # about names that look like a range, but are none
        self._selection = selection
        self._codes = NameCodes(selection.names())
        self._addresses = {names: self._addresses_in(names) for names in (selection.nodes, selection.peers)}

    def records(self, batch: EdgeBatch) -> NDArray[np.intp]:
        selected = self._selection.matches(self._among, batch.src, batch.dst)
        if self._selection.group is not None and batch.group is not None:
            selected &= self._codes.of(batch.group) == self._codes.code(self._selection.group)
        return np.flatnonzero(selected)

    def _among(self, ids: Ids, names: tuple[Name, ...]) -> Mask:
        is_named = self._codes.among(self._codes.of(ids), names)
        addresses = self._addresses[names]
        return is_named if addresses is None else is_named | addresses.contains(ids)

    def _addresses_in(self, names: tuple[Name, ...]) -> NodeSet | None:
        ranges = []
        for name in (name for name in map(str, names) if "/" in name or "*" in name):
            try:
                NodeSet([name])
                ranges.append(name)
            except OptionError as error:  # a node may still have just that name
                self.doubts.append(str(error))
        return NodeSet(ranges) if ranges else None
