"""The options of the commands that open a radio."""

from typing import Annotated, Any

import typer

RADIO_HELP = "b210, x310, n320, x410, x440 or x420, or the path of your own profile."


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Radio")


Frequency = Annotated[
    float | None,
    _flag("--frequency", "HZ", "The centre, in place of a UWB --channel (which defaults to 5)."),
]
Gain = Annotated[float | None, _flag("--gain", "DB", "In place of the profile's.")]
Lo = Annotated[float | None, _flag("--lo", "HZ", "The oscillator of an external down-converter.")]
Args = Annotated[
    str | None, _flag("--args", "KEY=VALUE,...", "UHD device arguments, such as addr=192.168.10.2.")
]
