"""The option of every command that gathers vectors into fixes."""

from typing import Annotated

import typer

from mirrorfix.clocks.fusion import DEFAULT_WINDOW

__all__ = ["DEFAULT_WINDOW", "Window"]

Window = Annotated[
    float,
    typer.Option(
        "--window",
        metavar="SECONDS",
        help="Vectors of one tag from different stations within this time form one fix.",
    ),
]
