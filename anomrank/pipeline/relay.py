"""Runs consecutive stages at the same time, each on a thread of its own."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Generic, Self, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

Given = TypeVar("Given")
Passed = TypeVar("Passed")
Made = TypeVar("Made")

_MOST_UNDER_WAY = 3  # one for each stage, and one to even out their speeds


class Relay(Generic[Given, Passed, Made]):
    """Takes items through two stages. Each stage sees them one at a time and in order, so threads change no result."""

    def __init__(self, first: Callable[[Given], Passed], second: Callable[[Passed], Made]) -> None:
        self._first = first
        self._second = second
        self._threads: list[ThreadPoolExecutor] = []
        self._under_way: deque[Future[Made]] = deque()

    def start(self, item: Given) -> Iterator[Made]:
        """Start an item, and give the results that must be waited for to make room for it."""
        if not self._threads:
            from concurrent.futures import ThreadPoolExecutor

            self._threads = [ThreadPoolExecutor(1, f"anomrank-{stage}") for stage in ("first", "second")]
        passed = self._threads[0].submit(self._first, item)
        self._under_way.append(self._threads[1].submit(lambda: self._second(passed.result())))
        while len(self._under_way) > _MOST_UNDER_WAY:
            yield self._under_way.popleft().result()

    def drain(self, item: Given) -> Iterator[Made]:
        """Give all results up to this item's. If nothing else is under way, no thread is needed."""
        if not self._under_way:
            yield self._second(self._first(item))
            return
        yield from self.start(item)
        while self._under_way:
            yield self._under_way.popleft().result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for thread in reversed(self._threads):
            thread.shutdown(cancel_futures=True)
