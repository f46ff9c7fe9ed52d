"""Threads. BLAS is kept to one: the matrices are small, and the bits are then the same on any number of cores."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any

import threadpoolctl

_one_core = ContextVar("one_core", default=False)
_lock = threading.Lock()
# The limit is the whole process's, so it is lifted only when its last user leaves.
_users: list[Any] = []


@functools.cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  # it brings a BLAS of its own, which must be loaded to be found

    return threadpoolctl.ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    with _lock:
        _users.append(_users[0] if _users else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            limit = _users.pop()
            if not _users:
                limit.restore_original_limits()


class _Inline(Executor):
    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future:
        future: Future = Future()
        future.set_result(function(*arguments, **options))
        return future


def helper_threads(count: int) -> Executor:
    """Threads for work that releases the GIL, unless this run is to keep to one core."""
    return _Inline() if _one_core.get() else ThreadPoolExecutor(count)


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """For one of many runs side by side. The results are the same, bit for bit."""
    token = _one_core.set(True)
    try:
        with one_blas_thread():
            yield
    finally:
        _one_core.reset(token)
