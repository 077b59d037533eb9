"""Compressed bytes as a stream of what they hold.

A file may be several members in a row, as `cat a.gz b.gz` or a parallel packer makes it, with zeros between or after
them. The readers that come with the codecs each mistake some of that for damage, or for the end.
"""

from __future__ import annotations

import io
import sys
from typing import IO, Any, Protocol

from anomrank.errors import InputError
from anomrank.read.magic import MAGIC_BYTES, codec_of

# How far a compressed file may expand without a record.
MOST_BARREN_BYTES = 1 << 26
MOST_BARREN_LINES = 2_000_000

_ANY_TABLE_BYTES = 1 << 30
_MOST_TABLE_RATIO = 500  # gzip shrinks a run of zeros a thousandfold
_MOST_LOG_RATIO = 100  # real logs shrink ten- to fiftyfold
_CHUNK_BYTES = 1 << 17
_GZIP_WRAPPER = 16 + 15  # zlib's way to ask for gzip's header and checksum, with the largest window


class _Decompressor(Protocol):
    """Unpacks one member."""

    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


def unpacked(raw: IO[bytes], codec: str) -> Any:
    """A stream whose `read(size)` gives fewer bytes only at the end."""
    if codec == "lz4":  # which Python lacks
        import pyarrow as pa

        return pa.CompressedInputStream(raw, codec)
    return _Members(raw, codec)


def most_bytes_for(packed_bytes: int) -> int:
    """How far a Parquet or Arrow file may expand. It gives no record until it is unpacked to its end."""
    return max(_ANY_TABLE_BYTES, _MOST_TABLE_RATIO * packed_bytes)


def is_like_a_log(unpacked_bytes: int, packed_bytes: int) -> bool:
    """Whether a file of this size may well hold so much text. A long run of other events in a log is then no fault."""
    return unpacked_bytes <= _MOST_LOG_RATIO * packed_bytes


def barren(limit: str) -> InputError:
    return InputError(
        f"it expands by over {limit} without giving a record, which is the limit: if it is sound, unpack it first"
    )


class _Members(io.BufferedIOBase):
    def __init__(self, raw: IO[bytes], codec: str) -> None:
        self._raw = raw
        self._codec = codec
        self._member: _Decompressor | None = None  # None between two members
        self._input = b""  # read from the file, and not yet given to a member

    def read(self, size: int | None = -1) -> bytes:
        wanted = sys.maxsize if size is None or size < 0 else size
        pieces = []
        while wanted and (member := self._member or self._next_member()):
            if member.needs_input and not self._input and not self._read_more():
                raise EOFError(f"the {self._codec} data stops before its end")
            piece = member.decompress(self._input, wanted)
            self._input = member.unused_data if member.eof else b""
            self._member = None if member.eof else member
            pieces.append(piece)
            wanted -= len(piece)
        return b"".join(pieces)

    def _read_more(self) -> bool:
        more = self._raw.read(_CHUNK_BYTES)
        self._input += more
        return bool(more)

    def _next_member(self) -> _Decompressor | None:
        self._input = self._input.lstrip(b"\0")
        while len(self._input) < MAGIC_BYTES and self._read_more():
            self._input = self._input.lstrip(b"\0")
        if not self._input:
            return None
        if codec_of(self._input) != self._codec:
            raise OSError(f"what follows byte {self._raw.tell() - len(self._input):,} is not {self._codec} data")
        return _decompressor(self._codec)


def _decompressor(codec: str) -> _Decompressor:
    if codec == "gzip":
        return _Gzip()
    if codec == "bz2":
        import bz2

        return bz2.BZ2Decompressor()
    if codec == "xz":
        import lzma

        return lzma.LZMADecompressor(lzma.FORMAT_XZ)
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    window = zstd.DecompressionParameter.window_log_max  # `zstd --long` may go beyond the default
    return zstd.ZstdDecompressor(options={window: window.bounds()[1]})


class _Gzip:
    """zlib's decompressor hands back the input that it has not used, where the others keep it."""

    def __init__(self) -> None:
        import zlib

        self._zlib = zlib.decompressobj(_GZIP_WRAPPER)
        self.needs_input = True

    @property
    def eof(self) -> bool:
        return self._zlib.eof

    @property
    def unused_data(self) -> bytes:
        return self._zlib.unused_data

    def decompress(self, data: bytes, max_length: int) -> bytes:
        output = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.needs_input = len(output) < max_length
        return output
