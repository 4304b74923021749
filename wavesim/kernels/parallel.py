"""Run blocks of work on all cores, with the results in order and with bounded memory."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from threading import Event
from typing import TypeVar

import scipy.linalg  # noqa: F401  Load SciPy's BLAS now, so that threadpoolctl finds it.
from threadpoolctl import ThreadpoolController

from wavesim.model.errors import InputError

S = TypeVar("S")
T = TypeVar("T")

_BLOCK_SAMPLES = 1_000_000
_BLOCK_PULSES = 32, 2048
_MOST_BLOCK_SAMPLES = 3_000_000
_THREADED_SIZE = 600


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def blas_threads(size: int = 0) -> AbstractContextManager[object]:
    """Limit BLAS to one thread, unless matrices of `size` rows are large enough to need more.

    With small matrices, additional threads only wait. They also spin for a tenth of a second after
    each call, and so take a core from the work that follows.
    """
    limit: AbstractContextManager[object] = _libraries().limit(
        limits=1 if size < _THREADED_SIZE else None
    )
    return limit


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def block_pulses(samples_per_pulse: int) -> int:
    """The number of PRTs to process in one block.

    A block should fit in the processor's last-level cache, but be long enough that threads seldom
    have to wait for each other. Very long PRTs get shorter blocks, which bounds the memory.
    """
    fewest = min(_BLOCK_PULSES[0], max(_MOST_BLOCK_SAMPLES // samples_per_pulse, 1))
    return min(max(_BLOCK_SAMPLES // samples_per_pulse, fewest), _BLOCK_PULSES[1])


def thread_count(threads: int | None) -> int:
    """The number of threads to use: `threads`, or one for each core if that is None."""
    if threads is not None and not 1 <= threads <= 1024:
        raise InputError(f"threads: is {threads}; give 1 to 1024, or leave it out to use all cores")
    return threads or cores()


def map_blocks(
    work: Callable[[int, int], T], total: int, size: int, threads: int | None = None
) -> Iterator[T]:
    """Split `range(total)` into blocks of `size`, and yield `work(first, count)` for each in order.

    The blocks do not depend on the number of threads, so the results do not depend on it either.
    """
    return map_items(
        lambda first: work(first, min(size, total - first)), range(0, total, size), threads
    )


def side_by_side(
    background: Callable[[Callable[[], None]], S], foreground: Callable[[], T], threads: int | None
) -> tuple[S, T]:
    """Run two jobs, at the same time if there is more than one thread.

    `background` gets a function to call now and then, which stops it if `foreground` has failed.
    """
    failed = Event()

    def check() -> None:
        if failed.is_set():
            raise CancelledError

    with blas_threads():
        if thread_count(threads) == 1:
            return background(check), foreground()
        with ThreadPoolExecutor(1) as pool:
            try:
                future = pool.submit(background, check)
                result = foreground()
                return future.result(), result
            finally:
                failed.set()


def map_items(
    work: Callable[[S], T], items: Iterable[S], threads: int | None = None
) -> Iterator[T]:
    """Yield `work(item)` for each item in order. Only a few items are taken ahead."""
    threads = thread_count(threads)
    pending: deque[Future[T]] = deque()
    with blas_threads(), ThreadPoolExecutor(threads) as pool:
        try:
            for item in items:
                pending.append(pool.submit(work, item))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
