"""Which encoding a text has, and the same text as UTF-8. A byte order mark stays, as UTF-8's."""

from __future__ import annotations

import codecs
from collections.abc import Callable

from anomrank.errors import InputError

ENCODINGS = ("utf-8", "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")  # UTF-32's mark starts with UTF-16's

_GLANCE_BYTES = 2000


def find_encoding(head: bytes | bytearray) -> str:
    """By the byte order mark; with none, UTF-16 shows by a zero in every other byte."""
    for encoding in ENCODINGS:
        if head.startswith("\ufeff".encode(encoding)):
            return encoding
    even, odd = head[0:_GLANCE_BYTES:2], head[1:_GLANCE_BYTES:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return encoding
    return "utf-8"


def as_utf8(raw: bytearray, encoding: str, *, last: bool) -> bytearray:
    """Unless these are the `last` bytes, half a character at their end is left out."""
    if encoding == "utf-8":
        return raw
    return bytearray(_decode(codecs.getincrementaldecoder(encoding)(), raw, encoding, last), "utf-8")


def reading_utf8(read: Callable[[int], bytes], encoding: str) -> Callable[[int], bytes]:
    """Like `read`, but giving UTF-8."""
    if encoding == "utf-8":
        return read
    decoder = codecs.getincrementaldecoder(encoding)()

    def read_utf8(size: int) -> bytes:
        while True:
            raw = read(size)
            text = _decode(decoder, raw, encoding, last=not raw)
            if text or not raw:
                return text.encode()

    return read_utf8


def encoded_size(utf8: bytes | bytearray, encoding: str) -> int:
    """How many bytes this text took in its own encoding."""
    return len(utf8 if encoding == "utf-8" else utf8.decode().encode(encoding))


def _decode(decoder: codecs.IncrementalDecoder, raw: bytes | bytearray, encoding: str, last: bool) -> str:
    try:
        return decoder.decode(raw, last)
    except UnicodeError:
        raise InputError(f"the text starts as {encoding.upper()} but is cut short or damaged") from None
