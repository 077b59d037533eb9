"""One watcher to a state file. The operating system holds the lock, so it ends with the process, however that ends."""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from anomrank.errors import CheckpointError

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def state_lock(path: str) -> Iterator[None]:
    """Saving replaces the state file, so the lock is on a file beside it. Removing that would let two holders in."""
    with open(os.path.realpath(path) + ".lock", "ab") as file:
        try:
            _lock(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EAGAIN):
                raise
            raise CheckpointError(
                f"{path} is in use by another watcher: stop that one, or give this one a --state of its own"
            ) from None
        yield
