"""What the flags say of the robot, checked, and the links to it."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from mirrorfix import frames
from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import MAX_NAME_LENGTH
from mirrorfix.net.odometry import OdometryPublisher
from mirrorfix.site import Frame, Site
from mirrorfix_app.bridge import ros_names
from mirrorfix_app.bridge.link import Link
from mirrorfix_app.options.odometry import tag_offset

log = logging.getLogger(__name__)

_ROS_FRAME, _MAVLINK_FRAME = "map", "ned"


@dataclass(frozen=True)
class Robot:
    site: Site | None
    frame_name: str | None
    tags: Sequence[str]
    offset: tuple[float, float]  # of the tag, ahead and left of the robot's base

    @classmethod
    def of(
        cls, site: Path | None, frame_name: str | None, tags: Sequence[str], offset: str | None
    ) -> "Robot":
        if frame_name is not None and site is None:
            raise MirrorfixError(
                "--frame names one of a site file's `frames`; give that file, "
                f"as in `mirrorfix bridge room.yaml --frame {frame_name}`"
            )
        if not all(0 < len(tag) <= MAX_NAME_LENGTH for tag in tags):
            raise MirrorfixError(f"--tag: give 1 to {MAX_NAME_LENGTH} characters")
        if offset is not None and len(tags) != 1:
            raise MirrorfixError("--tag-offset is of one robot; name its tag with one --tag")
        return cls(Site.load(site) if site else None, frame_name, tags, tag_offset(offset))

    def frame(self, usual: str | None = None) -> Frame | None:
        """The one that `--frame` names, or else the site's frame of the usual name, if any."""
        if self.site is None:
            return None
        if self.frame_name is not None:
            return frames.named(self.site, self.frame_name)
        return self.site.frames.get(usual or "")

    def ros2(
        self, prefix: str, odom_topic: str | None, delays: str, keys: Path | None
    ) -> Iterator[Link]:
        namespace = ros_names.checked(prefix, "--prefix") if prefix.strip("/") else ""
        source = None if odom_topic is None else ros_names.checked(odom_topic, "--odom-topic")
        if source and len(self.tags) != 1:
            raise MirrorfixError("--odom-topic is of one robot; name its tag with one --tag")
        frame, frame_id = self.frame(_ROS_FRAME), self.frame_name or _ROS_FRAME
        from mirrorfix_app.bridge.ros2 import OdometryLink, Ros2Link

        if frame is None:
            log.info("no site file states a frame %r, so it is taken to be the plan's", frame_id)
        poses = Ros2Link(namespace, frame_id, frame or Frame(), self.offset, self.tags)
        yield poses
        if source:
            solver = OdometryPublisher(delays, keys)
            yield OdometryLink(poses.participant, source, self.tags[0], self.offset, solver)

    def mavlink(self, url: str) -> Link:
        if len(self.tags) > 1:
            raise MirrorfixError("an autopilot follows one tag; give one --tag")
        from mirrorfix_app.bridge.mavlink import MavlinkLink

        frame = self.frame(_MAVLINK_FRAME)
        link = MavlinkLink(url, frame or Frame(), self.offset)
        if frame is None:
            log.warning(
                "no site file states a frame %r, so the plan's x goes as east and its y as north; "
                "the autopilot's heading must agree with that",
                _MAVLINK_FRAME,
            )
        return link
