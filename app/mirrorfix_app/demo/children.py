"""The demo's processes, none of which outlives it."""

import os
import select
import signal
import subprocess
import sys
import time

from mirrorfix.errors import MirrorfixError
from mirrorfix_app.demo import tethered


class Children:
    """Starts `mirrorfix` commands, and on leaving its `with` block stops them all."""

    def __init__(self) -> None:
        self._processes: dict[str, subprocess.Popen[str]] = {}

    def __enter__(self) -> "Children":
        return self

    def __exit__(self, *_: object) -> None:
        processes = list(reversed(self._processes.values()))
        for process in processes:
            process.terminate()
        deadline = time.monotonic() + tethered.GRACE_S
        for process in processes:
            with process:  # which closes its pipes, and reaps it
                while process.poll() is None and time.monotonic() < deadline:
                    time.sleep(0.01)
                process.kill()

    def start(self, command: str, *args: object, read: bool = False) -> None:
        """Its complaints go to our standard error, and its output nowhere unless it is `read`."""
        self._processes[command] = subprocess.Popen(
            [sys.executable, "-m", tethered.__name__, command, *map(str, args)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE if read else subprocess.DEVNULL,
            text=True,
            env=os.environ | {"PYTHONSAFEPATH": "1"},  # Import nothing from the user's folder.
            start_new_session=True,  # Ctrl-C is for the demo, which then stops them in order.
        )

    def line_from(self, command: str, timeout: float) -> str:
        """The first line that a command writes, or nothing if that has not come in time."""
        output = self._processes[command].stdout
        assert output is not None
        return output.readline().strip() if select.select([output], [], [], timeout)[0] else ""

    def check(self) -> None:
        """Raise if any has ended, since none should."""
        for command, process in self._processes.items():
            status = process.poll()
            if status is None:
                continue
            how = f"status {status}" if status >= 0 else f"signal {signal.strsignal(-status)!r}"
            raise MirrorfixError(f"the demo has stopped, as `mirrorfix {command}` ended with {how}")
