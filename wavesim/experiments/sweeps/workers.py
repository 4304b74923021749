"""The workers that do the jobs: processes on this machine, or a Dask cluster."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager
from importlib import metadata
from typing import Protocol

import loky

from wavesim.experiments.sweeps.jobs import FAILED, Job, Outcome, perform
from wavesim.kernels.parallel import cores
from wavesim.model.errors import InputError

_TIMEOUT_SECONDS = 10
"""Seconds to wait for a scheduler, and then for its first worker."""


class Workers(Protocol):
    """Something that does jobs."""

    def capacity(self) -> int:
        """How many it can do at once."""

    def submit(self, job: Job) -> Future[Outcome]:
        """Start a job. Its future raises if its worker died."""

    def close(self) -> None:
        """Abandon what is unfinished."""


@contextmanager
def open_workers(count: int | None, scheduler: str | None) -> Iterator[Workers]:
    """`count` local processes, by default one for each core; or the cluster at `scheduler`."""
    if count is not None and not 1 <= count <= 1024:
        raise InputError(f"workers: is {count}; give 1 to 1024, or leave it out to use all cores")
    workers: Workers = _Local(count or cores()) if scheduler is None else _Cluster(scheduler)
    with closing(workers):
        yield workers


def complete(workers: Workers, jobs: Iterable[Job]) -> Iterator[tuple[Job, Outcome]]:
    """Yield each job as it ends. Only a few are taken from `jobs` ahead of time.

    When a worker dies, other jobs can be lost too. Those are tried again one at a time, so that
    only a job that kills its worker by itself is recorded as failed.
    """
    waiting = iter(jobs)
    retries = deque[Job]()
    running: dict[Future[Outcome], Job] = {}
    while True:
        while (
            not retries and len(running) < 2 * workers.capacity() and (job := next(waiting, None))
        ):
            running[workers.submit(job)] = job
        if running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job = running.pop(future)
                if future.cancelled() or future.exception():
                    retries.append(job)
                else:
                    yield job, future.result()
        elif retries:
            job = retries.popleft()
            future = workers.submit(job)
            error = future.exception()
            died = Outcome(FAILED, message=f"its worker died: {error}")
            yield job, died if error else future.result()
        else:
            return


class _Local:
    def __init__(self, count: int) -> None:
        self._count = count
        self._pool = self._new_pool()

    def capacity(self) -> int:
        return self._count

    def submit(self, job: Job) -> Future[Outcome]:
        try:
            future: Future[Outcome] = self._pool.submit(perform, job)
        except loky.BrokenProcessPool:
            self._pool = self._new_pool()
            future = self._pool.submit(perform, job)
        return future

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)

    def _new_pool(self) -> loky.ProcessPoolExecutor:
        return loky.ProcessPoolExecutor(
            self._count, initializer=_watch_parent, initargs=(os.getpid(),)
        )


def _watch_parent(parent: int) -> None:
    """In a worker: leave Ctrl-C to the sweep, and end if the sweep is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class _Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('scheduler: Dask is missing; run pip install ".[cluster]"') from None
        self._address = address
        if not address.rpartition(":")[0].strip(":/").removeprefix("tcp").strip(":/"):
            raise InputError(f"scheduler: {address!r} is incomplete; give tcp://HOST:PORT")
        try:
            self._client = Client(address, timeout=_TIMEOUT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler: {address} cannot be reached ({error}); check it"
            ) from None
        try:
            self._client.wait_for_workers(1, timeout=_TIMEOUT_SECONDS)
            versions = set(self._client.run(_installed_version).values())
            if versions != {_installed_version()}:
                raise ImportError(f"they have wavesim {versions}")
        except Exception as error:  # A worker's own exception is raised here, of any type.
            self.close()
            raise InputError(
                f"scheduler: {address} needs workers with wavesim {_installed_version()} "
                f"installed ({error})"
            ) from None
        self._executor = self._client.get_executor(pure=False)
        self._capacity = 1
        self._counted = 0.0

    def capacity(self) -> int:
        if time.monotonic() > self._counted + _TIMEOUT_SECONDS:
            self._check()
            self._capacity = max(sum(self._client.nthreads().values()), 1)
            self._counted = time.monotonic()
        return self._capacity

    def submit(self, job: Job) -> Future[Outcome]:
        self._check()
        future: Future[Outcome] = self._executor.submit(perform, job)
        return future

    def close(self) -> None:
        self._client.close()

    def _check(self) -> None:
        if self._client.status != "running":
            raise OSError(f"the scheduler {self._address} is gone; run the command again to resume")


def _installed_version() -> str:
    return metadata.version("wavesim-radcom")
