"""Share the tasks of one run between two cores.

A run has one helper thread, and a thread that waits for a result does other tasks meanwhile. With more threads than
cores, tasks of a few milliseconds would keep interrupting each other.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any, TypeVar

from dynsim.base.threads import helper_threads

T = TypeVar("T")


class SecondCore:
    def __init__(self, thread: Executor) -> None:
        self._thread = thread
        self._tasks: list[tuple[Future, Callable[[], Any]]] = []
        self._changed = threading.Condition()

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        future = Future[T]()
        with self._changed:
            self._tasks.append((future, partial(copy_context().run, function, *arguments)))
            self._changed.notify_all()
        self._thread.submit(self._do_newest)
        return future

    def result(self, future: Future[T]) -> T:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: future.done() or self._tasks)
            if future.done():
                return future.result()
            self._do_newest()

    def _do_newest(self) -> None:
        """Older tasks tend to wait for newer ones, which are their parts."""
        with self._changed:
            if not self._tasks:
                return
            future, task = self._tasks.pop()
        try:
            future.set_result(task())
        except BaseException as error:
            future.set_exception(error)
            if not isinstance(error, Exception):  # an interrupt is meant for this thread, whichever task it was doing
                raise
        finally:
            with self._changed:
                self._changed.notify_all()


_in_use = ContextVar[SecondCore | None]("second_core", default=None)


@contextlib.contextmanager
def second_core() -> Iterator[SecondCore]:
    """The one that the caller's run is using, or else a new one, whose tasks all end with the block."""
    in_use = _in_use.get()
    if in_use:
        yield in_use
        return
    with helper_threads(1) as thread:
        helper = SecondCore(thread)
        token = _in_use.set(helper)
        try:
            yield helper
        finally:
            _in_use.reset(token)
