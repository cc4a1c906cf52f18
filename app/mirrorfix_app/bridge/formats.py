"""What the bridge sends, and on which MQTT topic."""

import math
import re
import time
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Any, NamedTuple
from urllib.parse import quote

import msgspec

from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import Fix
from mirrorfix.net import ZoneEvent
from mirrorfix.net.topics import Published
from mirrorfix_app.text.ellipse import error_ellipse

OMLOX_TOPIC = "/omlox/json/location_updates/pub"
MAX_PREFIX_LENGTH = 1024
_LONG_ADDRESS = re.compile(r"(?:0x)?((?:[0-9a-f]{2}[-:]?){7}[0-9a-f]{2})", re.IGNORECASE)
_CALENDAR = (946_684_800, 32_503_680_000)  # The years 2000 and 3000; other times are of no clock.


class Letter(NamedTuple):
    """An MQTT message. While it waits to go, a newer one with the same `key` replaces it."""

    topic: str
    payload: bytes
    key: tuple[str, ...]


@dataclass(frozen=True)
class Format:
    """Fixes go as they are or, given the id of an omlox zone, as omlox locations from it."""

    prefix: str
    omlox_source: str | None = None
    eui64: bool = False  # whether omlox gets a 64-bit address in the form that it defines

    def __post_init__(self) -> None:
        prefix = self.prefix
        wildcard = "+" in prefix or "#" in prefix or prefix.startswith("$")
        if wildcard or not prefix.isprintable() or len(prefix) > MAX_PREFIX_LENGTH:
            raise MirrorfixError(
                f"--prefix {prefix!r} cannot begin an MQTT topic; give printable text with no + or "
                f"#, no leading $, and at most {MAX_PREFIX_LENGTH} characters"
            )

    def letter(self, message: Published, json: bytes) -> Letter | None:
        if isinstance(message, ZoneEvent):
            return Letter(self._topic("zone", message.tag), json, (message.tag, message.zone))
        if not isinstance(message, Fix):
            return None
        if self.omlox_source is None:
            return Letter(self._topic("position", message.tag), json, (message.tag,))
        if message.status != "ok":  # omlox has no way to say that a place is one of several.
            return None
        provider = as_eui64(message.tag) if self.eui64 else message.tag
        location = omlox_location(message, self.omlox_source) | {"provider_id": provider}
        return Letter(
            f"{OMLOX_TOPIC}/{level(provider)}", msgspec.json.encode(location), (provider,)
        )

    def _topic(self, kind: str, tag: str) -> str:
        return "/".join(filter(None, (self.prefix.rstrip("/"), kind, level(tag))))


def level(name: str) -> str:
    """A name as one level of a topic. Percent-decoding gives the name back."""
    return "".join(c if c.isprintable() and c not in "%/+#" else quote(c, safe="") for c in name)


def as_eui64(tag: str) -> str:
    """`deca000000000001` as `DE:CA:00:00:00:00:00:01`. omlox lets other names be as they are."""
    if match := _LONG_ADDRESS.fullmatch(tag):
        return bytes.fromhex(re.sub("[-:]", "", match[1])).hex(":").upper()
    return tag


def unix_time(fix: Fix) -> float:
    """The fix's own time, or the bridge's where the station has no clock."""
    return fix.time if _CALENDAR[0] < fix.time < _CALENDAR[1] else time.time()


def omlox_location(fix: Fix, source: str) -> dict[str, Any]:
    """The Location object of the omlox hub specification, version 2, in the plan's coordinates."""
    moment = datetime.fromtimestamp(unix_time(fix), timezone.utc)
    location: dict[str, Any] = {
        "position": {"type": "Point", "coordinates": fix.position},
        "source": source,
        "provider_type": "uwb",
        "provider_id": fix.tag,
        "timestamp_generated": moment.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        "crs": "local",
        "properties": {"probability": fix.probability, "covariance": fix.covariance},
    }
    if fix.covariance:
        location["accuracy"] = error_ellipse(fix.covariance).major
    if fix.velocity:
        location["speed"] = math.hypot(*fix.velocity[:2])
    return location
