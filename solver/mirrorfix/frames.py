"""Between the plan and another frame: a place there is R(yaw) · place + origin.

Places are [x, y] or [x, y, z], alone or in rows, and keep their number of coordinates.
"""

import math

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import Fix, Point
from mirrorfix.site import Frame, Site

PLAN = "plan"  # The name of the plan's own frame, which a site file need not state.


def named(site: Site, name: str) -> Frame:
    if name in site.frames or name == PLAN:
        return site.frames.get(name, Frame())
    known = ", ".join(map(repr, [*site.frames, PLAN]))
    raise MirrorfixError(
        f"the site has no frame {name!r}; give one of {known}, "
        "or add it under `frames` as `locate --truth FILE --align` prints it"
    )


def from_plan(frame: Frame, places: ArrayLike) -> np.ndarray:
    turn, origin = _transform(frame, np.shape(places)[-1])
    return np.asarray(places) @ turn.T + origin


def to_plan(frame: Frame, places: ArrayLike) -> np.ndarray:
    turn, origin = _transform(frame, np.shape(places)[-1])
    return (np.asarray(places) - origin) @ turn


def fix_in(frame: Frame, fix: Fix) -> Fix:
    """The fix with its places, covariance, velocity and heading in the frame."""

    def moved(place: Point) -> Point:
        return tuple(from_plan(frame, place).tolist())

    def turned(vector: Point) -> Point:
        return tuple((_transform(frame, len(vector))[0] @ vector).tolist())

    covariance, heading = fix.covariance, fix.heading
    if covariance:
        turn, _ = _transform(frame, len(covariance))
        covariance = tuple(map(tuple, (turn @ np.array(covariance) @ turn.T).tolist()))
    if heading is not None:
        heading = math.remainder(heading + math.radians(frame.yaw_deg), math.tau)
    return replace(
        fix,
        position=fix.position and moved(fix.position),
        covariance=covariance,
        velocity=fix.velocity and turned(fix.velocity),
        heading=heading,
        alternatives=tuple(replace(a, position=moved(a.position)) for a in fix.alternatives),
    )


def _transform(frame: Frame, axes: int) -> tuple[np.ndarray, np.ndarray]:
    yaw = math.radians(frame.yaw_deg)
    cos, sin = math.cos(yaw), math.sin(yaw)
    turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    return turn[:axes, :axes], np.array([*frame.origin, 0.0][:axes])
