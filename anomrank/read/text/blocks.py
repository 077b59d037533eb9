"""Text as blocks of whole records, each of which can be parsed on its own."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from anomrank._core.tokenizer import blank_bytes
from anomrank.errors import InputError
from anomrank.read.table.cells import Cells
from anomrank.read.table.convert import Parsed, convert
from anomrank.read.table.layout import Layout
from anomrank.read.text import documents
from anomrank.read.text.delimited import split_delimited
from anomrank.read.text.encodings import reading_utf8
from anomrank.read.text.json_cells import split_json
from anomrank.read.text.pairs import split_pairs
from anomrank.read.text.patterns import split_pattern
from anomrank.read.text.records import Block
from anomrank.read.text.strays import is_stray

BLOCK_BYTES = 1 << 22  # each block costs about a millisecond of Python, whatever its size
MAX_LINE_BYTES = 1 << 22

_GLANCE_BYTES = 1 << 10
_SHORTEST_RECORD = len("a,b,1\n")
_PIECE_BYTES = 1 << 18
_LONGEST_QUOTE = 1 << 20  # an open quote further back than this is a stray
_MOST_OPEN_LINES = 50  # in a row, that each seem to open a quote
_SPLITTERS = {"delimited": split_delimited, "json": split_json, "pairs": split_pairs, "pattern": split_pattern}


def split_block(block: Block, layout: Layout) -> Cells:
    assert layout.syntax is not None
    cells = _SPLITTERS[layout.syntax](block, layout)
    if cells.file_lines is None:
        cells.block = block
    return cells


def parse_block(block: Block, layout: Layout) -> Parsed:
    """The edges in some whole lines of UTF-8. `Parsed.account` then reports bad rows by file and line."""
    return convert(split_block(block, layout), layout)


def too_long(*, in_document: bool = False) -> InputError:
    if in_document:
        return InputError(
            f"{MAX_LINE_BYTES >> 20} MiB of this JSON document hold no whole record, which is the limit:"
            " write one record on each line, as `jq -c` does"
        )
    return InputError(f"a line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB: each record needs its own line")


def read_blocks(stream: Any, layout: Layout) -> Iterator[Block]:
    """The records of a whole text, from its first byte, in blocks of UTF-8."""
    read = reading_utf8(stream.read, layout.encoding)
    rest = b""
    head_left = layout.head_bytes
    while True:
        block = _read_after(rest, stream) if layout.encoding == "utf-8" else bytearray(rest + read(BLOCK_BYTES))
        if len(block) == len(rest):
            break
        head = min(head_left, len(block))
        del block[:head]
        head_left -= head
        end = record_end(block, layout)
        rest = bytes(block[end:])
        if len(rest) > MAX_LINE_BYTES:
            raise too_long(in_document=layout.is_document)
        if end:
            del block[end:]
            yield from _in_pieces(block, layout) if _has_tiny_lines(block) else [block]
    if rest:
        yield rest


def _has_tiny_lines(block: Block) -> bool:
    """Whether a block starts or ends with lines too short to be records."""
    breaks = max(block.count(b"\n", 0, _GLANCE_BYTES), block.count(b"\n", -_GLANCE_BYTES))
    return breaks * _SHORTEST_RECORD > _GLANCE_BYTES + _SHORTEST_RECORD


def _in_pieces(block: Block, layout: Layout) -> Iterator[Block]:
    """Parsing takes memory for each line, and a block of tiny lines has millions."""
    while len(block) > _PIECE_BYTES and (end := record_end(block[:_PIECE_BYTES], layout)):
        yield block[:end]
        block = block[end:]
    yield block


def _read_after(rest: bytes, stream: Any) -> bytearray:
    """`rest` and the next bytes, which are read straight to their place."""
    block = blank_bytes(len(rest) + BLOCK_BYTES)
    block[: len(rest)] = rest
    with memoryview(block)[len(rest) :] as room:
        size = stream.readinto(room)
    del block[len(rest) + size :]
    return block


def record_end(text: Block, layout: Layout) -> int:
    """Where the last whole record of a text ends, or 0 if there is none yet."""
    if layout.records_key is not None:
        return documents.record_end(text, layout.records_key)
    if layout.entry.in_strings:
        return documents.string_end(text)
    end = last = text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -1) + 1
    if not layout.separator or not layout.entry.quotes:
        return end
    # The last unpaired quote opens a cell only if it stands at the start of one. If it may, stop before its line.
    for _ in range(_MOST_OPEN_LINES):
        quote = _last_unpaired_quote(text, max(0, last - _LONGEST_QUOTE), end)
        if quote < 0:
            return end
        start = max(text.rfind(b"\n", 0, quote), text.rfind(b"\r", 0, quote)) + 1
        before = text[start:quote] if layout.separator == " " else text[start:quote].rstrip(b" ")
        opens_cell = not before or before.endswith(layout.separator.encode())
        if not opens_cell or is_stray(text, start, layout):
            return end
        end = start
    return _end_by_counting_quotes(text, last)


def _end_by_counting_quotes(text: Block, last: int) -> int:
    """For text whose closing quotes look like opening ones, as when each cell ends in a line break."""
    end = last
    quotes_before = text.count(b'"', 0, end)
    while quotes_before % 2 and end > max(0, last - _LONGEST_QUOTE):
        start = text.rfind(b"\n", 0, end - 1) + 1
        quotes_before -= text.count(b'"', start, end)
        end = start
    return last if quotes_before % 2 else end


def _last_unpaired_quote(text: Block, low: int, high: int) -> int:
    """The start of the last run of an odd number of quotes, or -1."""
    while (last := text.rfind(b'"', low, high)) >= 0:
        high = last
        while high > low and text[high - 1] == ord('"'):
            high -= 1
        if (last - high) % 2 == 0:
            return high
    return -1
