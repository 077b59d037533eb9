"""Files that are not text: what they are, and how to convert them."""

from __future__ import annotations

from anomrank.read.magic import MAGIC_BYTES, codec_of, is_zip

_CONTROLS = bytes(byte for byte in range(32) if byte not in b"\t\n\r\x1b")
_MOST_CONTROLS = 0.02  # of the bytes of a text
_CAPTURE = (
    "a packet capture: convert it with `tshark -r FILE -T fields -E header=y -e frame.time_epoch -e ip.src -e ip.dst`"
)
_BY_FIRST_BYTES = {
    b"\xd4\xc3\xb2\xa1": _CAPTURE,
    b"\xa1\xb2\xc3\xd4": _CAPTURE,
    b"\x4d\x3c\xb2\xa1": _CAPTURE,
    b"\n\r\r\n": _CAPTURE,
    b"\x0c\xa5": "an nfdump binary file: convert it with `nfdump -r FILE -o csv`",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save it as CSV",
    b"7z\xbc\xaf": "a 7-Zip archive: unpack it first",
    b"Rar!": "a RAR archive: unpack it first",
}
_TAR_MARK_AT = 257


def is_binary(text: bytes) -> bool:
    controls = len(text) - len(text.translate(None, _CONTROLS))
    return controls > max(2, _MOST_CONTROLS * len(text))


def binary_kind(start: bytes) -> str:
    """What a file that starts so is, once it is unpacked."""
    if start.startswith(b"ustar", _TAR_MARK_AT):
        return "a tar archive: unpack it and give the folder"
    if codec_of(start[:MAGIC_BYTES]) or is_zip(start[:MAGIC_BYTES]):
        return "compressed twice: unpack it once"
    if set(start) & set(_CONTROLS) == {1}:
        return r"a table with Ctrl-A between its cells, as Hive writes it: convert it with `tr '\001' '\t'`"
    known = (kind for magic, kind in _BY_FIRST_BYTES.items() if start.startswith(magic))
    return next(known, "a binary file, not text, Parquet or Arrow")
