"""What the first bytes of a file say about it: compressed, archived or columnar."""

from __future__ import annotations

MAGIC_BYTES = 10  # enough for every test here

_CODECS = {b"\x1f\x8b": "gzip", b"\x28\xb5\x2f\xfd": "zstd", b"\x04\x22\x4d\x18": "lz4", b"\xfd7zXZ\0": "xz"}
_CODECS |= {b"BZh%d%b" % (level, mark): "bz2" for level in range(1, 10) for mark in (b"1AY&SY", b"\x17rE8P\x90")}
_CODECS |= {b"%c\x2a\x4d\x18" % kind: "zstd" for kind in range(0x50, 0x60)}  # skippable frames, as pzstd writes
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_COLUMNAR = {b"PAR1": "Parquet", b"ARROW1": "Arrow", b"\xff\xff\xff\xff": "Arrow stream"}


def codec_of(head: bytes | bytearray) -> str | None:
    return next((codec for magic, codec in _CODECS.items() if head.startswith(magic)), None)


def is_zip(head: bytes | bytearray) -> bool:
    return head.startswith(_ZIP)


def columnar_kind(head: bytes | bytearray) -> str | None:
    return next((kind for magic, kind in _COLUMNAR.items() if head.startswith(magic)), None)
