"""Paths, folders, globs, archives and pipes as a list of byte streams that can be read more than once."""

from __future__ import annotations

import errno
import io
import math
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import IO, TYPE_CHECKING, Any

from anomrank.errors import AnomRankError, InputError
from anomrank.read.compression import barren, unpacked
from anomrank.read.magic import MAGIC_BYTES, codec_of, is_zip
from anomrank.read.shared_file import SharedFile

if TYPE_CHECKING:
    import zipfile

_FEW_MEMBERS = 50
_UNPACKERS = ("zlib", "_lzma", "_zstd", "compression", "backports", "zipfile", "pyarrow")


@dataclass(frozen=True)
class File:
    name: str
    size: int
    open_raw: Callable[[], AbstractContextManager[IO[bytes]]]
    on_disk: bool = True  # so seeking is cheap
    modified: float | None = None  # seconds since 1970
    zipped_size: int | None = None  # in its archive

    @classmethod
    def of_temporary(cls, name: str, written: IO[bytes]) -> File:
        shared = SharedFile(written)
        return cls(name, shared.size, shared.open)

    @contextmanager
    def open(self) -> Iterator[tuple[Any, IO[bytes]]]:
        """The decompressed stream, and the raw one under it. They are one object if nothing is compressed."""
        with ExitStack() as stack:
            raw = stack.enter_context(self.open_raw())
            codec = codec_of(raw.read(MAGIC_BYTES))
            raw.seek(0)
            yield stack.enter_context(unpacked(raw, codec)) if codec else raw, raw


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Give every failure to read the name of its file."""
    try:
        yield
    except AnomRankError as error:
        raise type(error)(f"{name}: {error}" if name else str(error)) from None
    except MemoryError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise InputError(f"{name}: cannot read it: {error.strerror}") from None
        # Each decompressor has an error class of its own, and is imported only when needed.
        library = type(error).__module__.partition(".")[0]
        if library == "pyarrow" and (isinstance(error, NotImplementedError) or "unsupported" in str(error)):
            raise InputError(
                f"{name or 'the data'}: pyarrow cannot read it ({str(error).strip()!r}): write it with plainer types,"
                " such as strings for 128-bit integers"
            ) from None
        if isinstance(error, OSError | EOFError) or library in _UNPACKERS:
            raise InputError(f"{name or 'the data'}: it is cut short or damaged ({str(error).strip()!r})") from None
        raise


def is_file_like(data: object) -> bool:
    return isinstance(data, str | os.PathLike | io.IOBase) or (hasattr(data, "read") and hasattr(data, "seek"))


def find_files(given: Sequence[Any], stack: ExitStack) -> list[File]:
    """Every file that the arguments stand for, in order. Temporary copies live until `stack` closes."""
    files: list[File] = []
    seen = set()
    for item in given:
        if not isinstance(item, str | os.PathLike) or item == "-":
            stream = getattr(sys.stdin, "buffer", sys.stdin) if isinstance(item, str) else item
            name = "standard input" if isinstance(item, str) else str(getattr(item, "name", "the stream"))
            if stream is None or (isinstance(item, str) and stream.isatty()):
                raise InputError("nothing is piped to standard input: give a file, or pipe one in")
            with reading(name):
                files += _unpack(spool(name, stream, stack), stack)
            continue
        for path in _expand(os.fsdecode(item)):
            with reading(path):
                status = os.stat(path)
                if not stat.S_ISREG(status.st_mode):
                    with open(path, "rb") as pipe:
                        files += _unpack(spool(path, pipe, stack), stack)
                elif (real := os.path.realpath(path)) not in seen:  # overlapping globs must not double the records
                    seen.add(real)
                    file = File(path, status.st_size, partial(_open_bytes, path), modified=status.st_mtime)
                    files += _unpack(file, stack)
    return files


def _open_bytes(path: str) -> IO[bytes]:
    return open(path, "rb")


def _expand(path: str) -> list[str]:
    path = path if os.path.lexists(path) else os.path.expanduser(path)
    if os.path.isdir(path):
        found = []

        def refuse(error: OSError) -> None:
            raise InputError(f"{error.filename}: cannot read it: {error.strerror}")

        for folder, folders, names in os.walk(path, onerror=refuse):
            folders[:] = [name for name in folders if not is_hidden(name)]
            found += [os.path.join(folder, name) for name in names if not is_hidden(name)]
        if not found:
            raise InputError(f"{path}: the folder has no files")
        return sorted(found, key=_natural)
    if os.path.lexists(path) or not re.search(r"[*?[]", path):
        return [path]
    import glob

    matches = sorted(glob.glob(path, recursive=True), key=_natural)
    if not matches:
        raise InputError(f"{path}: no file matches this pattern")
    return [file for match in matches for file in _expand(match)]


def is_hidden(name: str) -> bool:
    """Such as .DS_Store, __MACOSX and Spark's _SUCCESS, but not a Hive partition like _date=2024-03-25."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _natural(path: str) -> list[str]:
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", path)]


def spool(name: str, stream: Any, stack: ExitStack, most_bytes: float = math.inf) -> File:
    """A temporary copy of what can be read only once."""
    copy = temporary_file(stack)
    while chunk := stream.read(1 << 20):
        keep_copy(copy, chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else chunk)
        if copy.tell() > most_bytes:
            raise barren(f"{int(most_bytes) >> 20:,} MiB")
    return File.of_temporary(name, copy)


def temporary_file(stack: ExitStack) -> IO[bytes]:
    """It has no name on disk, so no crash leaves it behind."""
    import tempfile

    return stack.enter_context(tempfile.TemporaryFile())


def keep_copy(copy: IO[bytes], data: bytes) -> None:
    try:
        copy.write(data)
        copy.flush()
    except OSError as error:
        raise InputError(f"cannot keep a temporary copy ({error.strerror}); TMPDIR sets where") from None


def _unpack(file: File, stack: ExitStack) -> list[File]:
    """The members of a zip archive; any other file as it is."""
    with file.open_raw() as raw:
        if not is_zip(raw.read(MAGIC_BYTES)):
            return [file]
    import zipfile

    def open_archive(owner: ExitStack) -> zipfile.ZipFile:
        return owner.enter_context(zipfile.ZipFile(owner.enter_context(file.open_raw())))

    with ExitStack() as listing:
        members = _members_of(open_archive(listing))

    # Reading a long index again for each member is slow, and holding thousands of small archives open is not allowed.
    held = open_archive(stack) if len(members) > _FEW_MEMBERS else None

    @contextmanager
    def open_member(member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        with ExitStack() as own:
            try:
                stream = (held or open_archive(own)).open(member)
            except RuntimeError:
                raise InputError("it is encrypted, or packed by a method that Python lacks: unpack it first") from None
            with stream:
                yield stream

    def as_file(member: zipfile.ZipInfo) -> File:
        return File(
            f"{file.name}/{member.filename}",
            member.file_size,
            partial(open_member, member),
            on_disk=False,
            modified=_written_at(member.date_time),
            zipped_size=member.compress_size,
        )

    return list(map(as_file, members))


def _members_of(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Those that a folder would give, in its order."""
    members = [member for member in archive.infolist() if not member.is_dir()]
    if {"[Content_Types].xml", "mimetype"} & {member.filename for member in members}:
        raise InputError("this is a workbook or another office document: save the table as CSV")
    members = [member for member in members if not any(map(is_hidden, member.filename.removeprefix("./").split("/")))]
    if not members:
        raise InputError("the archive has no files")
    return sorted(members, key=lambda member: _natural(member.filename))


def _written_at(local_time: tuple[int, int, int, int, int, int]) -> float | None:
    try:
        return datetime(*local_time).timestamp()
    except ValueError:
        return None
