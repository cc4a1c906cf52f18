"""Runs a `mirrorfix` command that ends when its standard input closes.

The parent holds the other end of that pipe, which the kernel closes however the parent dies.
"""

import os
import signal
import threading
import time

GRACE_S = 3.0  # between being asked to stop and being killed


def _end_with_parent() -> None:
    while os.read(0, 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE_S)
    os.kill(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, name="tether", daemon=True).start()

    from mirrorfix_app.cli import main

    main()
