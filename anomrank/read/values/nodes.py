"""Which ids are among some nodes that a user has named, one by one or as CIDR ranges."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Ids, Text
from anomrank.errors import OptionError
from anomrank.read.values import buffers
from anomrank.read.values.addresses import ADDRESS, IPV4_BASE, parse_addresses
from anomrank.read.values.buffers import Mask
from anomrank.read.values.coded import name_by_name
from anomrank.read.values.columns import shown

_Span = tuple[int, int]  # from the first number up to, but without, the second

_ALL_ADDRESSES = 1 << 128
_IPV4_END = IPV4_BASE + (1 << 32)
_LIKE_A_RANGE = re.compile(r"(\d+(\.\d+)+|[\da-fA-F]*(:[\da-fA-F]*){2,})/\d*|\d+(\.\d+){0,2}(\.\*)+")
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,18}")


class NodeSet:
    """Members are names, addresses in any spelling, and ranges such as 10.9.0.0/16.

    Every id falls in exactly one numbered *cell*: a piece of the address space between the ends of the members, or one
    of the names, or the last cell, which is for all other ids. A member is some runs of cells, listed in `cells`.
    """

    def __init__(self, members: Sequence[str]) -> None:
        ranges = _address_ranges(members)
        names = list(dict.fromkeys(member for member in members if member not in ranges))
        ends = {end for spans in ranges.values() for span in spans for end in span}
        starts = sorted((ends | {0}) - {_ALL_ADDRESSES}) if ranges else []
        cell_at = {start: cell for cell, start in enumerate([*starts, _ALL_ADDRESSES])}

        self.cells: dict[str, list[_Span]] = {}
        for member, spans in ranges.items():
            self.cells[member] = [(cell_at[start], cell_at[end]) for start, end in spans]
        for cell, name in enumerate(names, len(starts)):
            self.cells[name] = [(cell, cell + 1)]
        self.size = len(starts) + len(names) + 1

        self._starts = np.array([start.to_bytes(16) for start in starts], ADDRESS)
        self._names = buffers.encode(names)
        numbers = sorted(int(name) for name in names if _WHOLE_NUMBER.fullmatch(name) and abs(int(name)) < 2**63)
        self._numbers = np.array(numbers, np.int64)
        self._number_cells = np.array([self.cells[str(number)][0][0] for number in numbers], np.int64)
        self._in_any = self.covered_by(members)

    def contains(self, ids: Ids) -> Mask:
        return self._in_any[self.locate(ids)]

    def covered_by(self, members: Sequence[str]) -> Mask:
        """Which cells are in any of these members."""
        covered = np.zeros(self.size, bool)
        for member in members:
            for start, end in self.cells[member]:
                covered[start:end] = True
        return covered

    def locate(self, ids: Ids) -> NDArray[np.int64]:
        """The cell of each id."""
        return name_by_name(self._locate, ids)

    def _locate(self, ids: Ids) -> NDArray[np.int64]:
        other = self.size - 1
        if not isinstance(ids, Text):
            if not len(self._numbers):
                return np.full(len(ids), other)
            nearest = self._numbers.searchsorted(ids).clip(max=len(self._numbers) - 1)
            return np.where(self._numbers[nearest] == ids, self._number_cells[nearest], other)
        distinct, which = buffers.distinct(ids)
        cells = np.full(len(distinct), other)
        if len(self._names):
            # The names come first, so they keep their own numbers, and every other id gets a higher one.
            _, numbers = buffers.distinct(buffers.stack(self._names, distinct))
            cells = np.minimum(len(self._starts) + numbers[len(self._names) :].astype(np.int64), other)
        if len(self._starts):
            addresses, valid = parse_addresses(distinct)
            cells[valid] = self._starts.searchsorted(addresses[valid], "right") - 1
        return np.asarray(cells[which])


def _address_ranges(members: Sequence[str]) -> dict[str, list[_Span]]:
    """The addresses of those members that are an address or a range."""
    addresses, valid = parse_addresses(buffers.encode([member.partition("/")[0] for member in members]))
    ranges = {}
    for member, address, is_address in zip(members, addresses.tolist(), valid, strict=True):
        _, slash, prefix = member.partition("/")
        if is_address and (not slash or prefix.isdecimal()):
            ranges[member] = _spans(member, int.from_bytes(address.ljust(16, b"\0")))
        elif _LIKE_A_RANGE.fullmatch(member) or (is_address and re.fullmatch(r"[\d.]*", prefix)):
            raise _no_range(member)
    return ranges


def _spans(member: str, first: int) -> list[_Span]:
    written, _, prefix = member.partition("/")
    bits = 128 if ":" in written else 32
    if len(prefix) > 3 or int(prefix or 0) > bits:
        raise _no_range(member)
    size = 1 << (bits - int(prefix or bits))
    if first % size:
        from ipaddress import IPv4Address, IPv6Address

        start = first - first % size
        network = IPv6Address(start) if bits == 128 else IPv4Address(start - IPV4_BASE)
        raise OptionError(
            f"the range {shown(member)} does not begin at that address: write {network}/{prefix} for the whole range,"
            f" or {written} for the one host"
        )
    end = first + size
    if first < IPV4_BASE < end:  # such as ::/0, which means no IPv4 host
        return [(first, IPV4_BASE), (_IPV4_END, end)]
    return [(first, end)]


def _no_range(member: str) -> OptionError:
    return OptionError(f"{shown(member)} is not a range of addresses: write it like 10.9.0.0/16 or 2001:db8::/32")
