"""Sharing the work on a recording among the CPU's cores."""

import collections
import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import threadpoolctl

Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def ahead(work: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """`map(work, items)` in bounded memory. The items are drawn as they are needed, on the caller's thread."""
    pool = ThreadPoolExecutor(threads)
    running: collections.deque[Future[Result]] = collections.deque()
    try:
        for item in items:
            running.append(pool.submit(work, item))
            # One more than can run, so that no thread waits while the caller takes a result.
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The repairs' products are small, and BLAS's threads would spin after each on the cores that ours need."""
    import scipy.linalg  # noqa: F401  It has a BLAS of its own, which can be limited only once it is loaded.

    with threadpoolctl.threadpool_limits(1, "blas"):
        yield
