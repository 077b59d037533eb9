"""Holding Ctrl-C back for the short stretches that must not be cut in two."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import signal
else:
    import _signal as signal  # `signal` wraps it to look each handler up among enums, a tenth of a small update's time


@contextmanager
def interrupts_held() -> Iterator[list[int]]:
    """Deliver SIGINT after the block. The list it gives is empty until one has come."""
    held: list[int] = []
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or not _catch(held):
        yield held
        return
    try:
        yield held
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(signal.SIGINT, None)


def _catch(held: list[int]) -> bool:
    try:
        signal.signal(signal.SIGINT, lambda number, frame: held.append(number))
    except ValueError:  # not the main thread, so no interrupt can come here
        return False
    return True
