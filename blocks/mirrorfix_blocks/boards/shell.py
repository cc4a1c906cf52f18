"""Starts a board whose firmware waits in a shell for a command."""

import time
from collections.abc import Callable, Sequence

# PANS's `les` and `lec` turn a running report off, so the port is listened to for this long first.
LISTEN_S = 1.5
# The commands are sent again after this long, until the board reports. It may have been booting.
RETRY_S = 10.0
_WAKE_S = 1.0  # PANS needs this long to enter its shell, after two returns.
# Characters are sent this far apart, since a shell may poll for them one at a time.
_KEY_S = 0.02
# A shell is given this long to answer one command before the next is sent.
_COMMAND_S = 0.3


def send(write: Callable[[bytes], object], commands: Sequence[str]) -> None:
    """Type the commands as a person would. AT commands end in CR LF, and need no waking."""

    def press(keys: str, pause_s: float) -> None:
        for key in keys.encode():
            write(bytes([key]))
            time.sleep(_KEY_S)
        time.sleep(pause_s)

    is_modem = commands[0].upper().startswith("AT")
    if not is_modem:
        press("\r\r", _WAKE_S)
    for command in commands:
        press(command + ("\r\n" if is_modem else "\r"), _COMMAND_S)
