"""The `mirrorfix` command: its subcommands, and how their failures reach the user."""

import atexit
import gc
import importlib
import logging
import os
import signal
import sys
from typing import Annotated

import typer

from mirrorfix.errors import MirrorfixError

# Each command is the function of that name in the module of that name, under `commands`.
COMMANDS = {
    "Try it": ["demo", "simulate", "grc"],
    "Run live": ["receive", "solve", "listen", "view", "bridge"],
    "Work on files": ["locate", "delays", "record", "report"],
    "Set up a site": ["import_plan", "paths", "plan", "survey", "calibrate"],
    "Set up a host": ["doctor", "keys"],
}
BAD_INPUT = 2
_OBJECTS_PER_COLLECTION = 250_000


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        from importlib.metadata import version

        print(f"mirrorfix {version('mirrorfix')}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Indoor positioning from a single receiver and a floor plan."""


def _build_app(wanted: str = "") -> typer.Typer:
    """With just the `wanted` command if there is such a one, since the others take long to load."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    panels = {name: panel for panel, names in COMMANDS.items() for name in names}
    for name in [name for name in panels if name.replace("_", "-") == wanted] or panels:
        module = importlib.import_module(f"mirrorfix_app.commands.{name}")
        app.command(rich_help_panel=panels[name])(getattr(module, name))
    return app


def main(args: list[str] | None = None) -> None:
    """Run one command. Always ends in SystemExit."""
    if args is None:
        # The libraries make a million lasting objects, which the collector would visit again and
        # again while they load, and once more at the end.
        args = sys.argv[1:]
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        atexit.register(gc.freeze)
    logging.basicConfig(format="%(message)s", level=logging.WARNING, force=True)
    for package in ("mirrorfix", "mirrorfix_radios", "mirrorfix_blocks", "mirrorfix_app"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        _build_app(*args[:1])(args, prog_name="mirrorfix")
    except BrokenPipeError:
        # The reader has had enough, as `head` does. Python would complain at its last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(128 + signal.SIGPIPE)
    except MirrorfixError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
