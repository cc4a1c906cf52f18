"""Makes an exception in a block end the process, and runs a flowgraph to a clean end.

Left to GNU Radio, an exception in `work` hangs the flowgraph, and one in a message handler ends
it with status 0.
"""

import atexit
import contextlib
import functools
import os
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any, NoReturn

from gnuradio import gr

from mirrorfix.errors import MirrorfixError

# After a failure, what is already on its way has this long to reach the solver.
_DRAIN_S = 2.0
# A block that takes longer than this to stop is stuck in a call that nothing can interrupt.
_STOP_S = 3.0


def _status(error: BaseException) -> int:
    """As on the command line: 2 for what the user can mend, and 1 for a bug."""
    return 2 if isinstance(error, MirrorfixError | OSError) else 1


def _exit_with(error: BaseException) -> NoReturn:
    if _status(error) == 2:
        print(f"error: {error}", file=sys.stderr)
    else:
        traceback.print_exception(error)
    _exit(_status(error))


def _exit(status: int) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError):
            stream.flush()
    os._exit(status)


# The last one hears of a failure. A flowgraph that grcc generated has only the first.
_listeners: list[Callable[[BaseException], None]] = [_exit_with]


def guarded(function: Callable[..., Any], fallback: object = None) -> Callable[..., Any]:
    """`function`, for a thread that has no caller to raise to. It gives `fallback` if it fails."""

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        try:
            return function(*args)
        except BaseException as error:
            _listeners[-1](error)
            return fallback

    return call


def run(flowgraph: gr.top_block) -> bool:
    """Run until the source ends (True) or KeyboardInterrupt comes. Raises what a block raised."""
    failures: list[BaseException] = []
    over = threading.Event()

    def note(error: BaseException) -> None:
        failures.append(error)
        over.set()

    def wait() -> None:
        flowgraph.wait()
        over.set()

    waiter = threading.Thread(target=wait, name="flowgraph", daemon=True)
    _listeners.append(note)
    try:
        with contextlib.suppress(KeyboardInterrupt):
            flowgraph.start()
            waiter.start()
            # A signal may land on any thread, and is then seen only when this one wakes.
            while not over.wait(0.1):
                pass
            waiter.join(_DRAIN_S)
        has_ended = over.is_set()
        flowgraph.stop()
        with contextlib.suppress(KeyboardInterrupt):
            if waiter.ident is None:
                waiter.start()
            waiter.join(_STOP_S)
    finally:
        _listeners.remove(note)
    if waiter.is_alive():  # The interpreter could not shut down around it.
        atexit.register(_exit, _status(failures[0]) if failures else 0)
    if failures:
        raise failures[0]
    return has_ended
