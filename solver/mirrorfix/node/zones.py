"""Enter and leave events, from the fixes that can be trusted."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import shapely

from mirrorfix.messages import Fix
from mirrorfix.net.topics import ZoneEvent

# Beyond this many tags inside zones, the one heard longest ago is forgotten, and enters anew.
MAX_TAGS = 10_000

Outlines = Mapping[str, Sequence[Sequence[float]]]


class ZoneWatch:
    """A tag enters a zone on being inside it, and leaves on being more than `margin` outside."""

    def __init__(self, outlines: Outlines, margin: float) -> None:
        self._margin = margin
        self._inside: OrderedDict[str, list[str]] = OrderedDict()
        self.redraw(outlines)

    def redraw(self, outlines: Outlines) -> None:
        """Take new zones. A tag in one that has gone leaves it at its next fix."""
        self._names = list(outlines)
        self._shapes = np.array([shapely.Polygon(corners) for corners in outlines.values()])

    def update(self, fix: Fix) -> list[ZoneEvent]:
        position = fix.position
        if fix.status != "ok" or position is None or not (self._names or self._inside):
            return []
        before = self._inside.pop(fix.tag, [])
        distances = (
            shapely.distance(self._shapes, shapely.points(position[:2])) if self._names else []
        )
        now = [
            name
            for name, distance in zip(self._names, distances, strict=True)
            if distance <= (self._margin if name in before else 0.0)
        ]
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
