"""Run jobs in this process or in local worker processes, and survive a worker that dies."""

import concurrent.futures
import contextlib
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import psutil

from dynsim.base.errors import InputError

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
Results = Iterator[tuple[int, Any]]


class Lost(NamedTuple):
    """The result of a job that took its worker down."""

    reason: str


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        # Not getppid(): on Windows that keeps a dead parent's number, and names a virtual environment's launcher.
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _until_broken(
    work: Callable[[Any], Any], jobs: Sequence[Any], waiting: deque[int], workers: int, lost: list[int]
) -> Results:
    """Work through `waiting` with one pool. If a worker dies, the jobs under way go to `lost`."""
    import loky

    # loky starts each worker afresh, and needs no `if __name__ == "__main__"` in the user's script.
    pool = loky.ProcessPoolExecutor(workers, env=_ONE_THREAD, initializer=_follow_parent, initargs=(os.getpid(),))
    running: dict[Any, int] = {}
    try:
        while waiting or running:
            while waiting and len(running) < 2 * workers:
                running[pool.submit(work, jobs[waiting[0]])] = waiting[0]
                waiting.popleft()
            for future in concurrent.futures.wait(running, return_when="FIRST_COMPLETED").done:
                yield running[future], future.result()
                del running[future]
    except loky.BrokenProcessPool:
        lost += running.values()
    finally:
        pool.shutdown(kill_workers=bool(running))


def check_workers(workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise InputError(f"workers: {workers} is too few. Use 1 or more.")


def locally(work: Callable[[Any], Any], jobs: Sequence[Any], workers: int | None) -> Results:
    """Yield (index, result) as jobs finish. A single worker is this process; None means one for each core."""
    if workers is None:
        import loky

        workers = loky.cpu_count()
    workers = min(workers, len(jobs))
    if workers <= 1:
        yield from enumerate(map(work, jobs))
        return
    waiting = deque(range(len(jobs)))
    while waiting:
        under_way: list[int] = []
        yield from _until_broken(work, jobs, waiting, workers, under_way)
        for index in under_way:  # run each again alone, to find the one that crashes
            crashed: list[int] = []
            yield from _until_broken(work, jobs, deque([index]), 1, crashed)
            if crashed:
                yield index, Lost("its worker process died, perhaps for lack of memory")
