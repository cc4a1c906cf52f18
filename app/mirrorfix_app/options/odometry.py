"""The options of `locate` and `calibrate` that give a robot's odometry."""

import math
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from mirrorfix.errors import MirrorfixError
from mirrorfix_app.options.group import option_group

_LONGEST_LEVER_M = 20.0  # A longer offset was typed in centimetres or millimetres.


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Odometry")


OdometryFile = Annotated[
    Path | None,
    _option(
        "--odometry",
        "FILE",
        "The poses of the tag's robot in its own frame: a TUM file, a table with a yaw, a ROS "
        "bag, or a solver's log folder.",
    ),
]
OdometryColumns = Annotated[
    str | None, _option("--odometry-columns", "yaw=4:deg", "As --truth-columns.")
]
OdometryTopic = Annotated[
    str | None, _option("--odometry-topic", "TOPIC", "The poses in a ROS bag, such as /odom.")
]
OdometryAxes = Annotated[str | None, _option("--odometry-axes", "x,-z,y", "As --truth-axes.")]
OdometryOffset = Annotated[
    float | None,
    _option("--odometry-offset", "SECONDS", "How far its clock is ahead of the receiver's."),
]
TagOffset = Annotated[
    str | None,
    _option("--tag-offset", "AHEAD,LEFT", "Where the tag is from the robot's base, in metres."),
]


class OdometryFlags(NamedTuple):
    """As they were typed."""

    path: Path | None
    columns: str | None
    topic: str | None
    axes: str | None
    offset_s: float | None
    tag_offset: str | None


def _odometry_flags(
    *,
    odometry: OdometryFile = None,
    odometry_columns: OdometryColumns = None,
    odometry_topic: OdometryTopic = None,
    odometry_axes: OdometryAxes = None,
    odometry_offset: OdometryOffset = None,
    tag_offset: TagOffset = None,
) -> OdometryFlags:
    return OdometryFlags(
        odometry, odometry_columns, odometry_topic, odometry_axes, odometry_offset, tag_offset
    )


odometry_options = option_group("odometry_flags", _odometry_flags)


def tag_offset(typed: str | None) -> tuple[float, float]:
    """The metres ahead and to the left."""
    try:
        ahead, left = map(float, ("0,0" if typed is None else typed).split(","))
    except ValueError:
        ahead = left = math.nan
    if not math.hypot(ahead, left) < _LONGEST_LEVER_M:
        raise MirrorfixError(
            f"--tag-offset is {typed!r}; give the metres ahead and to the left, such as 0.2,-0.1"
        )
    return ahead, left
