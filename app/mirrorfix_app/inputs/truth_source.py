"""A file of true places, with all that the command line says of it."""

import logging
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mirrorfix import frames
from mirrorfix.errors import MirrorfixError
from mirrorfix.inputs.curves import curved
from mirrorfix.inputs.reading import Reading
from mirrorfix.inputs.trajectory import Trajectory
from mirrorfix.site import Frame, Site
from mirrorfix_app.options.truth import TruthFlags

log = logging.getLogger(__name__)

# A path whose z spans more than this, and ten times as much as its y does, has its y upward.
_LEAST_CLIMB_M, _CLIMB_RATIO = 1.0, 10.0
_HEIGHT_SLACK_M = 0.2  # A z this far beyond the site's `tag_height` may still be the tag's.


@dataclass(frozen=True)
class Truth:
    path: Path
    reading: Reading = field(default_factory=Reading)
    frame_name: str | None = None  # that it is in; with `align`, the name for the one to be fitted
    align: bool = False

    @classmethod
    def of(cls, path: Path | None, flags: TruthFlags) -> "Truth | None":
        """From the flags, or None if they name no truth."""
        reading = Reading("--truth", flags.columns, flags.topic, flags.axes)
        if path is not None:
            return cls(path, reading, flags.frame, flags.align)
        if flags.align or reading != Reading():
            raise MirrorfixError(
                "--align, --truth-columns, --truth-topic and --truth-axes go with --truth"
            )
        return None

    def frame(self, site: Site) -> Frame:
        is_stated = self.frame_name is not None and not self.align
        return frames.named(site, self.frame_name or "") if is_stated else Frame()

    def in_the_plan(self, site: Site, path: Trajectory) -> Trajectory:
        """Warns if its y seems to be the vertical, and raises if no tag could climb so far."""
        if self.reading.axes is None and path.places.shape[1] == 3:
            _, depth, climb = np.diff(np.quantile(path.places, [0.02, 0.98], axis=0), axis=0)[0]
            if climb > max(_LEAST_CLIMB_M, _CLIMB_RATIO * depth):
                doubt = (
                    f"{self.path}: its y is nearly constant and its z moves by {climb:.1f} m, so y "
                    "seems to be the vertical; give --truth-axes x,-z,y if y points up, x,z,-y if "
                    "it points down, or x,y,z if the tag did climb"
                )
                if climb > np.ptp(site.tag_heights) + _HEIGHT_SLACK_M:
                    raise MirrorfixError(doubt)
                log.warning("%s", doubt)
        return moved_to_plan(self.frame(site), curved(path))


def moved_to_plan(frame: Frame, path: Trajectory) -> Trajectory:
    yaws = None if path.yaws is None else path.yaws - np.radians(frame.yaw_deg)
    return replace(path, places=frames.to_plan(frame, path.places), yaws=yaws)


def at_the_tags_height(site: Site, path: Trajectory, needs_z: bool, name: object) -> Trajectory:
    """A robot's z is that of its base or its camera, so the site's `tag_height` comes first.

    Where that is a range, a z that keeps within it is taken to be the tag's own.
    """
    places, (low, high) = path.places[:, : site.dimensions], site.tag_heights
    if site.dimensions == 3 and site.usual_height is not None:
        beyond = np.abs(places[:, 2:] - site.usual_height) - (high - low) / 2
        if high == low or not beyond.size or np.quantile(beyond, 0.9) > _HEIGHT_SLACK_M:
            places = places[:, :2]
        if places.shape[1] == 2 and (needs_z or high == low):
            places = np.column_stack([places, np.full(len(places), site.usual_height)])
    if needs_z and places.shape[1] < site.dimensions:
        raise MirrorfixError(f"{name}: it has no z; add one, or give the site a tag_height")
    return replace(path, places=places)
