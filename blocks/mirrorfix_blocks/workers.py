"""A thread for each core, for work that is mostly in kernels, which release the GIL.

They are daemons. The standard library's pool is joined at exit, so that Ctrl-C would have to wait
for as long as numba compiled in it.
"""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")
_Task = tuple[Future[Any], Callable[..., Any], tuple[Any, ...]]


@functools.cache
def cores() -> int:
    """How many threads there are: one for each core that this process may use."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return allowed or 1


def submit(function: Callable[..., Result], *arguments: Any) -> Future[Result]:
    """Start a call. On one core it is made at once, in this thread."""
    future: Future[Result] = Future()
    if cores() == 1:
        future.set_result(function(*arguments))
    else:
        _queue(os.getpid()).put((future, function, arguments))
    return future


@functools.cache
def _queue(pid: int) -> SimpleQueue[_Task]:
    """A forked process has none of its parent's threads, and so starts its own."""
    tasks: SimpleQueue[_Task] = SimpleQueue()
    for _ in range(cores()):
        threading.Thread(target=_serve, args=(tasks,), name="worker", daemon=True).start()
    return tasks


def _serve(tasks: SimpleQueue[_Task]) -> None:
    while True:
        _run(*tasks.get())


def _run(future: Future[Any], function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    try:
        future.set_result(function(*arguments))
    except BaseException as error:
        future.set_exception(error)
