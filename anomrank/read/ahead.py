"""Working on the next few blocks of an input while the caller takes the last."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from itertools import islice
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")

_MAX_WORKERS = 4  # more would outrun the one thread that takes the batches


def ahead(work: Callable[..., Outcome], tasks: Iterator[tuple[Any, ...]]) -> Generator[Outcome, None, None]:
    """`work(*task)` for each task, in order. An error too is raised in its turn.

    One thread draws the tasks, since that is where a file is read and unpacked, and others work on them.
    """
    first = deque(islice(tasks, 2))
    if len(first) < 2:
        yield from (work(*task) for task in first)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = min(cores, _MAX_WORKERS)
    workers = ThreadPoolExecutor(threads, "anomrank-parse")
    reader = ThreadPoolExecutor(1, "anomrank-read")

    def start_next() -> Future[Outcome] | None:
        task = first.popleft() if first else next(tasks, None)
        return None if task is None else workers.submit(work, *task)

    try:
        drawn = deque(reader.submit(start_next) for _ in range(threads + 1))
        while (working := drawn.popleft().result()) is not None:
            drawn.append(reader.submit(start_next))
            yield working.result()
    finally:
        reader.shutdown(cancel_futures=True)
        workers.shutdown(cancel_futures=True)
