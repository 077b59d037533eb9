"""Signals as requests to stop."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def stop_requests() -> Iterator[list[int]]:
    """The first signal only joins the list, for the loop to stop at a clean place. A second acts as it normally would.

    Ctrl-C is raised at the end of the block.
    """
    stops: list[int] = []
    in_main = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.getsignal(number) for number in _STOPS if in_main}

    def restore() -> None:
        for number, handler in handlers.items():
            signal.signal(number, handler)

    def request(number: int, frame: object) -> None:
        stops.append(number)
        restore()

    for number in handlers:
        signal.signal(number, request)
    try:
        yield stops
    finally:
        restore()
    if signal.SIGINT in stops:
        raise KeyboardInterrupt
