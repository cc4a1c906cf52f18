"""The options of `locate` and `calibrate` that say how to read the true places."""

from typing import Annotated, Any, NamedTuple

import typer

from mirrorfix_app.options.group import option_group


def _option(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Truth and frames")


TruthColumns = Annotated[
    str | None,
    _option(
        "--truth-columns",
        "time=1:ms,x=5",
        "A trajectory's columns, by name or by number from 1, and any unit that it does not state.",
    ),
]
TruthTopic = Annotated[
    str | None,
    _option("--truth-topic", "TOPIC", "The poses in a ROS bag, such as /tf:map:base_link."),
]
TruthAxes = Annotated[
    str | None,
    _option("--truth-axes", "x,-z,y", "The truth's axes that serve as x, y and z, with z up."),
]
FrameName = Annotated[
    str | None,
    _option(
        "--frame",
        "NAME",
        "The one of the site's frames that the truth is in, and that any fixes are printed in.",
    ),
]
Align = Annotated[
    bool,
    _option(
        "--align",
        None,
        "Fit the turn and shift from the plan to the truth, allow for them, and print them as "
        "a `frames` entry, under the name that --frame gives.",
    ),
]


class TruthFlags(NamedTuple):
    """As they were typed. Each command declares `--truth` itself, with its own help."""

    columns: str | None
    topic: str | None
    axes: str | None
    frame: str | None
    align: bool


def _truth_flags(
    *,
    truth_columns: TruthColumns = None,
    truth_topic: TruthTopic = None,
    truth_axes: TruthAxes = None,
    frame: FrameName = None,
    align: Align = False,
) -> TruthFlags:
    return TruthFlags(truth_columns, truth_topic, truth_axes, frame, align)


truth_options = option_group("truth_flags", _truth_flags)
