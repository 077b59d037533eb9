"""Zeek's logs as they lie on disk. Every other log repeats connections of `conn.log`, or has no edges at all."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from enum import Enum, auto

from anomrank.errors import InputError
from anomrank.read.files import File, reading
from anomrank.read.table.formats import ZEEK, ZEEK_CONNECTIONS
from anomrank.read.values.columns import shown

_GLANCE_BYTES = 8192
_LOGS_NAMED = 30
# Rotation adds times to a name: `dns.08:00:00-09:00:00.log.gz`, `dns_20240325_08:00:00-09:00:00+0000.log`.
_LOG_NAME = re.compile(r"(?P<log>[A-Za-z][\w-]*?)(?:[._]{1,2}\d[\d:._+-]*)?\.(?:log|(?:nd)?jsonl?)(?:\.\w+)?")
_PATH = re.compile(rb'^#path\t([^\r\n]+)|"_path": ?"([^"]+)"', re.MULTILINE)
_STARTS_LIKE_ZEEK = re.compile(rb'#separator |\{\s*"(?:ts|_path)": ?["\d]')
_JSON_WITH_NO_TIME = ("loaded_scripts", "json_streaming_loaded_scripts")
_NO_TABLES = ("conn-summary", "stderr", "stdout")
_CAPTURES = (".pcap", ".pcapng", ".cap")


class Kind(Enum):
    CONNECTIONS = auto()
    OTHER_EDGES = auto()
    NO_EDGES = auto()
    NOT_ZEEK = auto()


def choose(files: Sequence[File]) -> tuple[list[File], list[str]]:
    """The files to read, and a note that names the others. Where there is no conn.log, any log with edges is read."""
    heads = [_glance(file) for file in files] if len(files) > 1 else []
    if not any(ZEEK.src.encode() in head for head in heads):
        return list(files), []
    kinds = [_kind(file, head) for file, head in zip(files, heads, strict=True)]
    best = Kind.CONNECTIONS if Kind.CONNECTIONS in kinds else Kind.OTHER_EDGES
    if best not in kinds:
        return list(files), []
    chosen = []
    left_out = []
    for file, kind in zip(files, kinds, strict=True):
        if kind in (best, Kind.NOT_ZEEK):
            chosen.append(file)
        else:
            left_out.append(_log_name(file) or os.path.basename(file.name))
    if not left_out:
        return chosen, []
    names = list(dict.fromkeys(left_out))
    listed = ", ".join(shown(name, 40) for name in names[:_LOGS_NAMED]) + (", ..." if names[_LOGS_NAMED:] else "")
    read = "connection logs" if best is Kind.CONNECTIONS else "logs with addresses"
    return chosen, [f"Of Zeek's files only the {read} are read, so these are left out: {listed}."]


def kind_of(file: File) -> Kind:
    """`NO_EDGES` may go by no more than a name, so believe it only among Zeek's other files."""
    return _kind(file, _glance(file))


def _glance(file: File) -> bytes:
    with suppress(InputError), reading(file.name), file.open() as (stream, _):  # reading it will tell what is wrong
        return bytes(stream.read(_GLANCE_BYTES))
    return b""


def _log_name(file: File) -> str:
    named = _LOG_NAME.fullmatch(os.path.basename(file.name))
    return named["log"] if named else ""


def _kind(file: File, head: bytes) -> Kind:
    name = _log_name(file)
    paths = {(declared or keyed).decode(errors="replace") for declared, keyed in _PATH.findall(head)}
    has_ends = ZEEK.src.encode() in head
    if has_ends and ZEEK_CONNECTIONS.encode() in head:
        is_repeat = "conn_long" in (name, *paths)  # connections that are still open, and so will be logged again
        return Kind.OTHER_EDGES if is_repeat else Kind.CONNECTIONS
    if len(paths) > 1 or ZEEK.only_kind in (name, *paths):  # a mixed stream, or one whose columns were cut down
        return Kind.CONNECTIONS if head else Kind.NOT_ZEEK
    if has_ends:
        return Kind.OTHER_EDGES
    is_log = paths or (name and _STARTS_LIKE_ZEEK.match(head)) or name in (*_JSON_WITH_NO_TIME, *_NO_TABLES)
    is_beside_logs = file.name.endswith(_CAPTURES) or f"{os.sep}extract_files{os.sep}" in file.name
    return Kind.NO_EDGES if is_log or is_beside_logs else Kind.NOT_ZEEK
