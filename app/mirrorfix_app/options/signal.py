"""The SIGNAL flags, which every command that reads samples shares."""

from enum import Enum
from pathlib import Path
from typing import Annotated, Any

import typer

from mirrorfix_app.options.group import option_group
from mirrorfix_blocks.receiver import Signal


class SignalKind(str, Enum):
    pulse = "pulse"
    hrp = "hrp"
    response = "response"


def _flag(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Signal")


Kind = Annotated[
    SignalKind,
    _flag("--signal", None, "Bare pulses, IEEE 802.15.4 HRP packets, or ready channel responses."),
]
Bandwidth = Annotated[
    float | None, _flag("--bandwidth", "HZ", "The pulse's width at -10 dB. Estimated when absent.")
]
Template = Annotated[
    Path | None, _flag("--template", "FILE", "A recording of one pulse, in place of --bandwidth.")
]
Codes = Annotated[
    list[int] | None, _flag("--code", "N", "An HRP preamble code. Repeat it for several.")
]
Rate = Annotated[
    float | None, _flag("--rate", "HZ", "The sample rate, where the source does not state it.")
]
SampleType = Annotated[
    str | None,
    _flag("--sample-type", "TYPE", "Of raw samples under any name: fc32, sc16, sc8, cu8, f32, ..."),
]
Channel = Annotated[
    str | None,
    _flag(
        "--channel",
        "NAME",
        "Which trace of a file that has several; for a radio, the UWB channel (default 5).",
    ),
]
Station = Annotated[str | None, _flag("--station", "NAME", "The station that heard it.")]
Stations = Annotated[
    str | None, _flag("--stations", "A,B,...", "The stations of the source's channels, in order.")
]
Tag = Annotated[str | None, _flag("--tag", "NAME", "The tag of bursts that do not name their own.")]
WriteSite = Annotated[
    Path | None,
    typer.Option(
        "--write-site",
        metavar="SITE",
        help="At the end, write a new site file from the anchors' positions that PANS prints.",
    ),
]


def _signal(
    *,
    kind: Kind = SignalKind.pulse,
    bandwidth_hz: Bandwidth = None,
    template: Template = None,
    codes: Codes = None,
    rate_hz: Rate = None,
    sample_type: SampleType = None,
    channel: Channel = None,
    station: Station = None,
    stations: Stations = None,
    tag: Tag = None,
) -> Signal:
    return Signal(
        kind=kind.value,
        bandwidth_hz=bandwidth_hz,
        template=template,
        codes=tuple(codes or ()),
        rate_hz=rate_hz,
        sample_type=sample_type,
        channel=channel,
        station=station,
        stations=() if stations is None else tuple(name.strip() for name in stations.split(",")),
        tag=tag,
    )


signal_options = option_group("signal", _signal)
