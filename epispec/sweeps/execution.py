"""Running chunks on this machine's cores, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import Any

from epispec.errors import EpispecError, InputError
from epispec.sweeps.design import Columns
from epispec.sweeps.job import Job, Worker, remote_rows

Chunks = Iterable[tuple[int, Columns]]
_AHEAD = 3  # chunks in hand for each thread, so that none waits and memory stays flat
_CONNECT_SECONDS = 15


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _as_done(
    submit: Callable[[Columns], Future[Columns]], chunks: Chunks, threads: Callable[[], int]
) -> Iterator[tuple[int, Columns]]:
    pending: dict[Future[Columns], int] = {}

    def finished() -> Iterator[tuple[int, Columns]]:
        for future in wait(pending, return_when=FIRST_COMPLETED).done:
            yield pending.pop(future), future.result()

    try:
        for index, points in chunks:
            pending[submit(points)] = index
            if len(pending) >= _AHEAD * threads():
                yield from finished()
        while pending:
            yield from finished()
    finally:
        for future in pending:
            future.cancel()


def on_threads(worker: Worker, chunks: Chunks, count: int) -> Iterator[tuple[int, Columns]]:
    """Compiled code releases the interpreter's lock, so threads use every core."""
    with ThreadPoolExecutor(count) as pool:
        try:
            yield from _as_done(lambda x: pool.submit(worker.rows, x), chunks, lambda: count)
        finally:
            worker.stop.set()


def on_cluster(job: Job, chunks: Chunks, client: Any) -> Iterator[tuple[int, Columns]]:
    """`client` may be the address of a scheduler."""
    try:
        import distributed
    except ImportError:
        raise InputError("a cluster needs the extra `dask`: pip install distributed") from None
    with ExitStack() as stack:
        if isinstance(address := client, str):
            try:
                own = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(f"no scheduler answers at {address} ({error}).") from None
            client = stack.enter_context(own)
        # As a task, and not scattered, the job outlives the worker that holds it.
        shipped = client.submit(_unpacked, distributed.protocol.pickle.dumps(job), pure=False)
        pool = client.get_executor(pure=False)
        try:
            yield from _as_done(
                lambda points: pool.submit(remote_rows, shipped, points),
                chunks,
                lambda: 1 + sum(client.nthreads().values()),
            )
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise EpispecError(f"the cluster failed: {error!r}") from None


def _unpacked(data: bytes) -> Job:
    import pickle

    return pickle.loads(data)
