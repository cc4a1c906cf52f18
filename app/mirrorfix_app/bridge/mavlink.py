"""One tag's `ok` fixes to PX4 or ArduPilot, as MAVLink 2's VISION_POSITION_ESTIMATE."""

import contextlib
import io
import logging
import math
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mirrorfix.errors import MirrorfixError
from mirrorfix.extras import needing
from mirrorfix.net.topics import Published
from mirrorfix.scoring import WRONG_M
from mirrorfix.site import Frame
from mirrorfix_app.bridge.poses import HEADING_VARIANCE, Pose, pose_of

with needing("mavlink", "--mavlink"):
    from pymavlink import mavutil
    from pymavlink.dialects.v20 import common

log = logging.getLogger(__name__)

_NETWORK = re.compile(r"(udp:|(?:udpout|udpin|tcp):(?://)?)([\w.-]+):([0-9]{1,5})", re.ASCII)
_SERIAL = re.compile(r"([^,]+)(,[1-9][0-9]{2,7})?")
_TO_NED = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])  # from east, north and up
_UNKNOWN_ANGLE_VARIANCE = math.pi**2 / 3  # This is the variance of an angle that may be anything.
_HEARTBEAT_S = 1.0  # MAVLink expects one a second, and a failed link is tried as often.
_LONGEST_INTERVAL_S = 0.2  # PX4's EV_MAX_INTERVAL: it starts fusing only samples nearer than this.
_SLOW_FIXES = 10  # After this many longer intervals in a row, the tag is reported as too slow.
_FASTEST_M_PER_S = 5.0  # Indoors, a fix that needs more speed than this has jumped.
_MOST_READS = 100  # So many reads empty the link, unless it is flooded.
_READ_BYTES = 4096


class MavlinkLink:
    """A link that was opened once is opened again whenever it fails, and so is any TCP link."""

    def __init__(self, url: str, frame: Frame, offset: tuple[float, float]) -> None:
        self._url, self._frame, self._offset = _checked(url), frame, offset
        self._mav = common.MAVLink(self, 1, common.MAV_COMP_ID_VISUAL_INERTIAL_ODOMETRY)
        self._mav.robust_parsing = True
        self._port: Any = None
        self._due_at = 0.0  # of the next heartbeat, or the next try at opening
        self._may_retry = self._url.startswith("tcp:")
        self._trouble: str | None = None
        self._has_heard = False
        self._last: Pose | None = None
        self._resets = self._slow = 0

    def take(self, message: Published, json: bytes) -> None:
        if (pose := pose_of(message, self._frame, self._offset)) is None:
            return
        self._compare_with_last(pose)
        covariance = np.zeros((6, 6))
        covariance[:3, :3] = _TO_NED @ pose.covariance @ _TO_NED.T
        # Both autopilots pass over an attitude of NaN, and would believe one of 0. Its variances
        # must still be finite for ArduPilot, which also sums the three into one.
        angles, variance = (math.nan,) * 3, _UNKNOWN_ANGLE_VARIANCE
        if pose.heading is not None:
            yaw = math.remainder(math.pi / 2 - pose.heading, math.tau)
            angles, variance = (0.0, 0.0, yaw), HEADING_VARIANCE
        covariance[3:, 3:] = variance * np.eye(3)
        self._mav.vision_position_estimate_send(
            round(pose.time * 1e6),
            *(_TO_NED @ pose.position).tolist(),
            *angles,
            covariance[np.triu_indices(6)].tolist(),
            self._resets % 256,
        )

    def pump(self) -> None:
        if time.monotonic() >= self._due_at:
            self._due_at = time.monotonic() + _HEARTBEAT_S
            if self._port is None:
                self._attempt(self._open)
            kind, autopilot = common.MAV_TYPE_ONBOARD_CONTROLLER, common.MAV_AUTOPILOT_INVALID
            self._mav.heartbeat_send(kind, autopilot, 0, 0, common.MAV_STATE_ACTIVE)
        if self._port is not None:
            self._attempt(self._listen)

    def write(self, packet: bytes) -> None:
        """For pymavlink's encoder. A fix that cannot go now is dropped, since it would be stale."""
        if self._port is not None:
            self._attempt(lambda: self._port.write(packet))

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None and port.port is not None:
            port.close()

    def _compare_with_last(self, pose: Pose) -> None:
        last, self._last = self._last, pose
        if last is None:
            log.info("sending the fixes of %r to %s", pose.tag, self._url)
            if not pose.has_height:
                log.warning("the site is 2-D, so the autopilot must take its height elsewhere")
            return
        if pose.tag != last.tag:
            raise MirrorfixError(
                f"an autopilot follows one tag, and both {last.tag!r} and {pose.tag!r} were heard; "
                "choose with --tag"
            )
        interval_s = abs(pose.time - last.time)
        self._resets += (
            math.dist(pose.position, last.position) > WRONG_M + _FASTEST_M_PER_S * interval_s
        )
        self._slow = self._slow + 1 if interval_s >= _LONGEST_INTERVAL_S else 0
        if self._slow == _SLOW_FIXES:
            log.warning(
                "ok fixes come %.0f ms apart; PX4 needs them under 200 ms apart, and ArduPilot "
                "under 300, so have the tag send more often",
                1000 * interval_s,
            )

    def _open(self) -> None:
        self._port = mavutil.mavlink_connection(self._url, autoreconnect=True, retries=1)
        self._may_retry, self._trouble, self._has_heard = True, None, False

    def _listen(self) -> None:
        """Reading also tells a listening UDP port where to send."""
        for _ in range(_MOST_READS):
            if not (data := self._port.recv(_READ_BYTES)):
                return
            for heard in self._mav.parse_buffer(data) or ():
                is_beat = heard.get_type() == "HEARTBEAT" and not self._has_heard
                if is_beat and heard.autopilot != common.MAV_AUTOPILOT_INVALID:
                    self._mav.srcSystem, self._has_heard = heard.get_srcSystem(), True
                    log.info("heard the autopilot of system %d", heard.get_srcSystem())

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # pymavlink prints as it reconnects.
                action()
        except (OSError, ValueError) as error:
            trouble = getattr(error, "strerror", None) or str(error)
            if not self._may_retry:
                raise MirrorfixError(f"--mavlink {self._url}: {trouble}; check it") from None
            if trouble != self._trouble:
                log.warning("%s: %s; trying again every second", self._url, trouble)
            self._trouble = trouble
            self.close()


def _checked(url: str) -> str:
    """pymavlink takes any other text for a log to read, or for a program to run."""
    if (address := _NETWORK.fullmatch(url)) and 0 < int(address[3]) < 2**16:
        return f"{address[1].rstrip('/')}{address[2]}:{int(address[3])}"
    if (serial := _SERIAL.fullmatch(url)) and Path(serial[1]).is_char_device():
        return url
    raise MirrorfixError(
        f"--mavlink {url!r} is no address, and no serial port that is there; write "
        "udpout:HOST:PORT to send, udpin:HOST:PORT to listen, tcp:HOST:PORT, "
        "or such as /dev/ttyUSB0,921600"
    )
