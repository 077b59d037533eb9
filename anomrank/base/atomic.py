"""Replacing a file whole or not at all."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO


@contextmanager
def drafting(path: str, draft: str | None = None) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole and on the disk. After an error `path` is as it was."""
    target = os.path.realpath(path)  # a symbolic link stays one
    draft = draft or draft_beside(target)
    try:
        with suppress(FileNotFoundError):
            os.unlink(draft)
        with open(draft, "xb") as file:
            with suppress(FileNotFoundError):
                os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(draft)
        if isinstance(error, OSError) and error.errno:
            raise OSError(error.errno, error.strerror, path) from error
        raise


def draft_beside(target: str) -> str:
    return os.path.join(os.path.dirname(target), f".anomrank-{os.urandom(6).hex()}.tmp")


def sync_folder(folder: str) -> None:
    """Make a new name last through a power cut. Windows and some file systems cannot be asked to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
