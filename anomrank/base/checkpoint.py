"""The checkpoint file: a JSON header and named arrays under one checksum. docs/checkpoints.md gives the layout."""

from __future__ import annotations

import hashlib
import json
import os
import stat
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anomrank.base.atomic import drafting, sync_folder
from anomrank.errors import CheckpointError

MAGIC = b"\x89ANOMRANK\r\n\x1a"  # as in PNG, these bytes show a transfer that treated the file as text
VERSION = 2

Arrays: TypeAlias = dict[str, NDArray[Any]]
Path: TypeAlias = str | os.PathLike[str]

_PREFIX = struct.Struct("<12sIQ")  # magic, version, length of the header
_DIGEST_BYTES = 32
_LONGEST_HEADER = 1 << 20
_TYPE_NAMES = ("uint8", "uint16", "uint32", "int64", "float32", "float64")
_TYPES = {name: np.dtype(name).newbyteorder("<") for name in _TYPE_NAMES}


@dataclass(frozen=True)
class Checkpoint:
    header: dict[str, Any]
    arrays: Arrays
    version: int = VERSION  # of the file that it was read from

    def part(self, prefix: str) -> Arrays:
        """The arrays whose names start with `prefix`, under the rest of their names."""
        return {name.removeprefix(prefix): values for name, values in self.arrays.items() if name.startswith(prefix)}

    def joined(self, header: Mapping[str, Any], arrays: Arrays, prefix: str = "") -> Checkpoint:
        named = {prefix + name: values for name, values in arrays.items()}
        return Checkpoint({**self.header, **header}, self.arrays | named, self.version)


def encode(checkpoint: Checkpoint) -> Iterator[bytes | memoryview]:
    """The bytes of the file, in pieces."""
    table = [[name, values.dtype.name, len(values)] for name, values in checkpoint.arrays.items()]
    header = json.dumps(checkpoint.header | {"arrays": table}, allow_nan=False, separators=(",", ":")).encode()
    header += b" " * (-len(header) % 8)
    pieces: list[bytes | memoryview] = [_PREFIX.pack(MAGIC, checkpoint.version, len(header)), header]
    for values in checkpoint.arrays.values():
        stored = np.ascontiguousarray(values, _TYPES[values.dtype.name])
        pieces += [stored.view(np.uint8).data, bytes(-stored.nbytes % 8)]
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece)
        yield piece
    yield digest.digest()


def decode(data: bytes, name: str) -> Checkpoint:
    """The arrays are views of `data`, so no size in it can cause an allocation."""
    version, header_bytes = _check_prefix(data, name)
    body = memoryview(data)[:-_DIGEST_BYTES]
    with trusting_nothing(name):
        if hashlib.sha256(body).digest() != data[-_DIGEST_BYTES:]:
            raise ValueError("its checksum is wrong, so it was cut short or changed")
        position = _PREFIX.size + header_bytes
        if header_bytes > _LONGEST_HEADER or position > len(body) or position % 8:
            raise ValueError("the length of its header is wrong")
        header, arrays = json.loads(data[_PREFIX.size : position].decode()), {}
        for key, kind, length in typed(header, "arrays", list):
            if type(key) is not str or key in arrays or type(length) is not int:
                raise ValueError("its list of arrays is malformed")
            dtype = _TYPES[kind]
            if not 0 <= length * dtype.itemsize <= len(body) - position:
                raise ValueError("an array is longer than the file")
            arrays[key] = np.frombuffer(body, dtype, length, position).astype(np.dtype(kind), copy=False)
            position += arrays[key].nbytes + -arrays[key].nbytes % 8
        if position != len(body):
            raise ValueError("its arrays do not fill it")
        del header["arrays"]
    return Checkpoint(header, arrays, version)


def _check_prefix(data: bytes, name: str) -> tuple[int, int]:
    """The version, and the length of the header."""
    if not data or not MAGIC.startswith(data[: len(MAGIC)]):
        what = "is not an anomrank checkpoint" if data else "is empty, so it is no checkpoint"
        raise CheckpointError(f"{name} {what}. It was left as it is: name another file, or remove this one")
    with trusting_nothing(name):
        if len(data) < _PREFIX.size:
            raise ValueError("it is cut short")
        _, version, header_bytes = _PREFIX.unpack_from(data)
        if version < 1:
            raise ValueError("it has no version")
    if version > VERSION:
        raise CheckpointError(
            f"{name} is a checkpoint of version {version}, newer than this release reads ({VERSION}): upgrade anomrank"
        )
    return version, header_bytes


@contextmanager
def trusting_nothing(name: str) -> Iterator[None]:
    """Turn whatever malformed content raises into a `CheckpointError`."""
    try:
        with np.errstate(all="ignore"):
            yield
    except CheckpointError:
        raise
    except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise CheckpointError(
            f"{name} is damaged: {cause[:200]}. It was left as it is: restore a copy, or remove it to start afresh"
        ) from None


def typed(fields: Mapping[str, Any], key: str, *kinds: type | None) -> Any:
    """A field of a header, which must have one of these types."""
    value = fields[key]
    if (None if value is None else type(value)) not in kinds or (type(value) is int and abs(value) >= 2**63):
        raise ValueError(f"{key} has the wrong type or size")
    return value


def read_checkpoint(path: Path) -> Checkpoint:
    name = os.fspath(path)
    if not stat.S_ISREG(os.stat(name).st_mode):
        raise CheckpointError(f"{name} is not a regular file, so it is no checkpoint: name a file")
    with open(name, "rb", buffering=0) as file:
        _check_prefix(file.read(_PREFIX.size), name)  # before a large file of another kind is read whole
        file.seek(0)
        return decode(file.readall(), name)


def write_checkpoint(path: Path, checkpoint: Checkpoint, *, locked: bool = False) -> None:
    """Replace `path` once the new file is whole and on the disk. After an error it is as it was.

    The holder of the path's lock always drafts under one name, so that crashes leave no more than one draft behind.
    """
    target = os.path.realpath(path)  # a symbolic link stays one
    if os.path.exists(target) and not os.path.isfile(target):
        raise CheckpointError(f"{os.fspath(path)} is not a regular file, so it cannot hold a checkpoint: name a file")
    folder, name = os.path.split(target)
    with drafting(os.fspath(path), os.path.join(folder, f".{name}.tmp") if locked else None) as file:
        file.writelines(encode(checkpoint))
    sync_folder(folder)
