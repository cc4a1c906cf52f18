"""The options that choose a span of a log."""

from typing import Annotated

import typer

Since = Annotated[
    str | None,
    typer.Option(
        "--since",
        metavar="TIME",
        help="Begin here: a local time such as '2026-01-31 22:00', a date, Unix seconds, "
        "or how long ago, such as 8h.",
    ),
]
Until = Annotated[
    str | None, typer.Option("--until", metavar="TIME", help="End just before this time.")
]
