"""Enter and leave events, from the fixes that can be trusted."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Literal

import shapely

from mirrorfix.messages import Fix
from mirrorfix.net.topics import ZoneEvent

# Beyond this many tags inside zones, the one heard longest ago is forgotten, and enters anew.
MAX_TAGS = 10_000

Outlines = Mapping[str, Sequence[Sequence[float]]]


class _Zone:
    def __init__(self, name: str, corners: Sequence[Sequence[float]], margin: float) -> None:
        self.name = name
        self._to_enter = shapely.Polygon(corners)
        self._to_stay = self._to_enter.buffer(margin)
        shapely.prepare([self._to_enter, self._to_stay])
        self._bounds = self._to_stay.bounds

    def holds(self, x: float, y: float, was_inside: bool) -> bool:
        west, south, east, north = self._bounds
        if not (west <= x <= east and south <= y <= north):  # Far cheaper than asking shapely.
            return False
        return bool(shapely.intersects_xy(self._to_stay if was_inside else self._to_enter, x, y))


class ZoneWatch:
    """A tag enters a zone on being inside it, and leaves on being more than `margin` outside."""

    def __init__(self, outlines: Outlines, margin: float) -> None:
        self._margin = margin
        self._inside: OrderedDict[str, list[str]] = OrderedDict()
        self.redraw(outlines)

    def redraw(self, outlines: Outlines) -> None:
        """Take new zones. A tag in one that has gone leaves it at its next fix."""
        self._zones = [_Zone(name, corners, self._margin) for name, corners in outlines.items()]

    def update(self, fix: Fix) -> list[ZoneEvent]:
        position = fix.position
        if fix.status != "ok" or position is None:
            return []
        before = self._inside.pop(fix.tag, [])
        x, y = position[:2]
        now = [zone.name for zone in self._zones if zone.holds(x, y, zone.name in before)]
        if now:
            self._inside[fix.tag] = now
            if len(self._inside) > MAX_TAGS:
                self._inside.popitem(last=False)

        def event(zone: str, kind: Literal["enter", "leave"]) -> ZoneEvent:
            return ZoneEvent(
                tag=fix.tag, seq=fix.seq, time=fix.time, zone=zone, event=kind, position=position
            )

        left = [event(zone, "leave") for zone in before if zone not in now]
        return left + [event(zone, "enter") for zone in now if zone not in before]
