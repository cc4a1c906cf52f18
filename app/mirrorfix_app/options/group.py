"""Lets several commands share a group of flags, which each takes as one value."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., None]


def option_group(name: str, build: Callable[..., object]) -> Callable[[Command], Command]:
    """A decorator that gives a command the flags of `build` in place of its parameter `name`.

    That parameter then gets what `build` makes of the flags.
    """
    flags = inspect.signature(build).parameters

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.name != name]
        parameters = [*own, *flags.values()]

        @functools.wraps(command)
        def run(**values: Any) -> None:
            built = build(**{flag: values.pop(flag) for flag in flags})
            command(**{name: built}, **values)

        # typer reads both of these to learn a command's options.
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate
