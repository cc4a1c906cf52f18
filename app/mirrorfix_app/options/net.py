"""The options that every command with a socket shares."""

from pathlib import Path
from typing import Annotated

import typer

from mirrorfix.net.endpoints import DEFAULT_DELAYS, DEFAULT_POSITIONS

__all__ = ["DEFAULT_DELAYS", "DEFAULT_POSITIONS", "Delays", "Keys", "Positions"]

Delays = Annotated[
    str,
    typer.Option(
        "--delays",
        metavar="EP",
        envvar="MIRRORFIX_DELAYS",
        help="The solver's endpoint for delay vectors: tcp://HOST:PORT or ipc://PATH.",
    ),
]
Positions = Annotated[
    str,
    typer.Option(
        "--positions",
        metavar="EP",
        envvar="MIRRORFIX_POSITIONS",
        help="The solver's endpoint for positions: tcp://HOST:PORT or ipc://PATH.",
    ),
]
Keys = Annotated[
    Path | None,
    typer.Option(
        "--keys",
        metavar="PATH",
        envvar="MIRRORFIX_KEYS",
        help="Encrypt with the folder that `mirrorfix keys` made. A client may name its own "
        ".key_secret file in it.",
    ),
]
