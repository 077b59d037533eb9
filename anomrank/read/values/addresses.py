"""IPv4 and IPv6 addresses in text, parsed a column at a time.

An address comes out as its 16 bytes, which sort as its number does. IPv4 addresses are where IPv6 maps them, under
`::ffff:0:0/96`, so that both spellings of one host are equal.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text
from anomrank.read.values.buffers import Mask

ADDRESS = np.dtype("S16")
IPV4_BASE = 0xFFFF << 32

_GROUPS = 8  # of 16 bits each
_LONGEST = 45  # characters, as in 0000:0000:0000:0000:0000:ffff:255.255.255.255
_COLON, _DOT, _END, _OTHER = 16, 17, 18, 19  # what a character is, if it is no digit
_MEANING = np.full(256, _OTHER, np.uint8)
_MEANING[list(b"0123456789abcdef:.%")] = range(_END + 1)  # a zone, as in fe80::1%eth0, is not part of the address
_MEANING[list(b"ABCDEF")] = range(10, 16)


def parse_addresses(text: Text) -> tuple[NDArray[np.bytes_], Mask]:
    """Each string as an address, and which of them are one. Octets may be padded with zeros: 010.001.000.002."""
    reader = _Reader(len(text))
    starts = text.offsets[:-1]
    lengths = np.diff(text.offsets)
    data = np.append(text.data, np.uint8(0))
    for place in range(min(int(lengths.max(initial=0)), _LONGEST) + 1):
        meaning = _MEANING[data.take(starts + place, mode="clip")]
        meaning[lengths == place] = _END
        reader.step(meaning, place)
        if not reader.going.any():
            break
    return reader.finish()


class _Reader:
    """Reads all strings together, a character of each at a time.

    Before each step, a string that is still `going` has its finished groups and octets stored, and the digits since
    the last colon or dot summed both as hexadecimal and as decimal, since only the next mark shows which they are.
    """

    def __init__(self, size: int) -> None:
        self.going = np.ones(size, bool)
        self.ended = np.zeros(size, bool)
        self.groups = np.zeros((size, _GROUPS), np.uint16)
        self.group_count = np.zeros(size, np.int8)
        self.ipv4 = np.zeros(size, np.uint32)
        self.octet_count = np.zeros(size, np.int8)
        self.gap = np.full(size, -1, np.int8)  # how many groups come before the `::`, if there is one
        self.colons = np.zeros(size, np.int8)  # in a row, just before this character
        self.digits = np.zeros(size, np.int8)
        self.hexadecimal = np.zeros(size, np.int32)
        self.decimal = np.zeros(size, np.int32)

    def step(self, meaning: NDArray[np.uint8], place: int) -> None:
        is_digit = meaning < _COLON
        is_colon = meaning == _COLON
        is_end = meaning == _END
        has_digits = self.digits > 0
        in_ipv4 = self.octet_count > 0
        ends_octet = (meaning == _DOT) | (is_end & in_ipv4)
        ends_group = (is_colon | is_end) & has_digits & ~in_ipv4
        opens_gap = is_colon & (self.colons > 0)

        wrong = (meaning == _OTHER) | (is_digit & (self.digits == 4)) | (is_colon & in_ipv4)
        wrong |= ends_octet & (~has_digits | (self.digits > 3) | (self.decimal > 255))
        wrong |= ends_group & (self.group_count == _GROUPS)
        wrong |= opens_gap & (self.gap >= 0)
        wrong |= (self.colons == 1) & (is_end | (~is_colon & (place == 1)))  # a lone colon at either end
        self.going &= ~wrong

        rows = np.flatnonzero(ends_group & self.going)
        self.groups[rows, self.group_count[rows]] = self.hexadecimal[rows]
        self.group_count[rows] += 1
        rows = np.flatnonzero(ends_octet & self.going)
        self.ipv4[rows] = self.ipv4[rows] << 8 | self.decimal[rows].astype(np.uint32)
        self.octet_count[rows] += 1
        self.gap = np.where(opens_gap & self.going, self.group_count, self.gap)
        self.ended |= is_end & self.going
        self.going &= ~is_end

        self.colons = (self.colons + 1) * is_colon
        self.digits = (self.digits + 1) * is_digit
        self.hexadecimal = (self.hexadecimal * 16 + meaning) * is_digit
        self.decimal = (self.decimal * 10 + meaning + 256 * (meaning > 9)) * is_digit  # a letter makes it too large

    def finish(self) -> tuple[NDArray[np.bytes_], Mask]:
        has_ipv4 = self.octet_count == 4
        has_gap = self.gap >= 0
        is_ipv4 = has_ipv4 & ~has_gap & (self.group_count == 0)
        missing = _GROUPS - self.group_count - 2 * has_ipv4
        is_ipv6 = (has_ipv4 | (self.octet_count == 0)) & np.where(has_gap, missing > 0, missing == 0)
        valid = self.ended & (is_ipv4 | is_ipv6)

        words = np.zeros((len(valid), _GROUPS), ">u2")
        rows, places = np.nonzero(valid[:, None] & (np.arange(_GROUPS) < self.group_count[:, None]))
        words[rows, places + missing[rows] * (places >= self.gap[rows])] = self.groups[rows, places]
        words[is_ipv4, 5] = 0xFFFF
        words.view(">u4")[has_ipv4, 3] = self.ipv4[has_ipv4]
        return words.view(ADDRESS)[:, 0], valid
