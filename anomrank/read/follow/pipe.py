"""The bytes of a pipe as they come, without ever blocking for long."""

from __future__ import annotations

import os
import select
import sys
import threading
from contextlib import suppress
from queue import Empty, Queue

from anomrank.read.follow.event import Event
from anomrank.read.text.blocks import BLOCK_BYTES

CAN_SELECT = sys.platform != "win32"  # there it takes only sockets

_BACKLOG_BYTES = 1 << 15  # a pipe holds little, so it runs dry for moments even while its writer has much more


class PipeFollower:
    def __init__(self, descriptor: int, name: str) -> None:
        self.name = name
        self.caught_up = False  # the latest bytes were the last that there were
        self.modified = None  # a pipe does not tell when its text was written
        self._descriptor = descriptor
        self._ended = False
        self._queue: Queue[bytes | OSError] | None = None
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):  # a larger pipe lets the writer go on while a block is scored
                fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 1 << 20)
        if not CAN_SELECT:
            self._queue = Queue(32)
            threading.Thread(target=self._pump, args=(self._queue,), daemon=True).start()

    def read(self, patience: float) -> bytes | Event:
        """What has come, waiting up to `patience` seconds for the first of it."""
        pieces: list[bytes] = []
        size = 0
        while size < BLOCK_BYTES // 2 and (piece := self._piece(0 if pieces else patience, BLOCK_BYTES)):
            pieces.append(piece)
            size += len(piece)
        self.caught_up = size < _BACKLOG_BYTES
        return b"".join(pieces) if pieces else Event.END if self._ended else Event.QUIET

    def finish_line(self, patience: float) -> bytes:
        """The rest of a line and if possible no more, so that the pipe's next reader starts at a whole one."""
        rest = bytearray()
        while len(rest) < BLOCK_BYTES and not rest.endswith(b"\n") and (piece := self._piece(patience, 1)):
            rest += piece
        return bytes(rest)

    def confirm(self) -> None:
        """Nothing comes twice through a pipe, so there is nothing to remember."""

    def close(self) -> None:
        """The descriptor is its opener's to close."""

    def _piece(self, patience: float, most: int) -> bytes:
        if self._ended:
            return b""
        if self._queue is None:
            if not select.select([self._descriptor], [], [], patience)[0]:
                return b""
            piece: bytes | OSError = os.read(self._descriptor, most)
        else:
            try:
                piece = self._queue.get(timeout=patience)
            except Empty:
                return b""
        if isinstance(piece, OSError):
            raise piece
        self._ended = not piece
        return piece

    def _pump(self, queue: Queue[bytes | OSError]) -> None:
        try:
            while piece := os.read(self._descriptor, 1 << 16):
                queue.put(piece)
            queue.put(b"")
        except OSError as error:
            queue.put(error)
