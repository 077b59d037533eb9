"""One watcher to a state file or an output. The system holds the lock, so it ends with the process."""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from anomrank.errors import CheckpointError

LOCK_SUFFIX = ".lock"

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int, byte: int) -> None:
        os.lseek(descriptor, byte, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int, byte: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def try_lock(descriptor: int, byte: int = 0) -> bool:
    """False if another has the lock. Windows locks only `byte`, and lets no one else read that."""
    try:
        _lock(descriptor, byte)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EAGAIN):
            raise
        return False
    return True


@contextmanager
def state_lock(path: str) -> Iterator[None]:
    """Saving replaces the state file, so the lock is on a file beside it. Removing that would let two holders in."""
    with open(os.path.realpath(path) + LOCK_SUFFIX, "ab") as file:
        if not try_lock(file.fileno()):
            raise CheckpointError(
                f"{path} is in use by another watcher: stop that one, or give this one a --state of its own"
            )
        yield
