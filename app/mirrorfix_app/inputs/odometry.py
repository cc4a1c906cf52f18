"""A file of odometry, with all that the command line says of it."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mirrorfix.errors import MirrorfixError
from mirrorfix.history.odometry import files_in, read_poses
from mirrorfix.inputs.trajectory import Reading, read_odometry
from mirrorfix.tracking.drive import Drive
from mirrorfix_app.inputs.labelled import Group, walker_of
from mirrorfix_app.inputs.sources import Reader
from mirrorfix_app.options.odometry import OdometryFlags, tag_offset

log = logging.getLogger(__name__)

_LEAST_COVERED = 0.8  # A warning is given if the odometry covers less of the tag's bursts.


@dataclass(frozen=True)
class OdometrySource:
    path: Path
    reading: Reading
    offset_s: float  # by which its clock is ahead of the receiver's
    lever: complex  # from the robot's base to the tag: ahead + j left

    @classmethod
    def of(cls, flags: OdometryFlags) -> "OdometrySource | None":
        """From the flags, or None if they name no odometry."""
        if flags.path is None:
            if any(flag is not None for flag in flags):
                raise MirrorfixError("--tag-offset and the --odometry-... flags go with --odometry")
            return None
        if not math.isfinite(offset_s := flags.offset_s or 0.0):
            raise MirrorfixError("--odometry-offset takes a number of seconds")
        reading = Reading("--odometry", flags.columns, flags.topic, flags.axes)
        return cls(flags.path, reading, offset_s, complex(*tag_offset(flags.tag_offset)))

    def read(self, reader: Reader, groups: list[Group]) -> tuple[str, Drive]:
        """The robot's tag among these bursts, and that tag's poses by the receiver's clock."""
        tag = walker_of(reader, groups, reader.signal.tag, str(self.path))
        if files_in(self.path):
            times, poses = self._logged(tag)
        else:
            times, poses = read_odometry(self.path, reader.signal.tag, self.reading)
        times, lever = times - self.offset_s, self.lever * np.exp(1j * poses[:, 2])
        poses[:, :2] += np.column_stack([lever.real, lever.imag])
        drive = Drive.of(times, poses)
        heard = [group[0].time for group in groups if group[0].tag == tag]
        covered = sum(drive.leg(time, time) is not None for time in heard) / len(heard)
        if not covered:
            raise MirrorfixError(
                f"{self.path}: no burst falls between two of its poses. It has {len(times)}, from "
                f"{times.min():.1f} to {times.max():.1f} s, and the bursts run from "
                f"{min(heard):.1f} to {max(heard):.1f} s; give at least one pose a second, and "
                "--odometry-offset if the clocks differ"
            )
        if covered < _LEAST_COVERED:
            log.warning(
                "%s: it covers only %.0f%% of the tag's bursts; the rest are tracked without it",
                *(self.path, 100 * covered),
            )
        return tag, drive

    def _logged(self, tag: str) -> tuple[np.ndarray, np.ndarray]:
        if self.lever:
            raise MirrorfixError(
                f"{self.path}: a log's poses are the tag's; leave out --tag-offset"
            )
        found = (pose for key, poses in read_poses([self.path]) if key[0] == tag for pose in poses)
        rows = np.array([(pose.time, *pose.pose) for pose in found])
        if not len(rows):
            raise MirrorfixError(f"{self.path}: it has no odometry of the tag {tag!r}")
        return rows[:, 0], rows[:, 1:]
