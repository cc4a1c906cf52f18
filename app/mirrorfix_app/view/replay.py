"""A solver's log as the map shows it: a time line, the tags at any moment, and heat maps.

No answer reads more than a fixed number of rows, so a long log opens as quickly as a short one.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mirrorfix.errors import MirrorfixError
from mirrorfix.history.reader import History, Snapshot, by_tag
from mirrorfix.history.span import Span
from mirrorfix.history.tables import THIN_SECONDS
from mirrorfix_app.view.board import Cursor
from mirrorfix_app.view.plan import Plan

# The time line has so many bars, and each is drawn from a sample of so many fixes.
_BARS, _BAR_SAMPLE = 240, 200
# A heat map is exact up to so many fixes. Beyond that it is sampled, in so many parts of its span.
_HEAT_SAMPLE, _HEAT_PARTS = 400_000, 4000
_HEAT_CELLS = 48  # along the plan's longer side
_MOST_EPISODES = 500
# A moment shows the tags that were heard within so many seconds, among so many fixes at most.
_RECENT_SECONDS, _MOMENT_ROWS = 60.0, 40_000
_TRAIL_POINTS = 120
_JUMP_M = 1.0  # A longer step between two fixes is not drawn as a walk, as in tags.js.


class Replay:
    """Stands where the live `SiteView` does, and answers the page's questions about `span`."""

    def __init__(self, plan: Plan, history: History, span: Span) -> None:
        self.plan, self._history, self._span = plan, history, span
        with history.snapshot() as past:
            if past.nearest(span) is None:
                raise MirrorfixError(
                    "the log has no fix to replay" + " between those times" * (span != Span())
                )

    def news(self, cursor: Cursor, now: float) -> None:
        """Nothing comes unasked."""

    def health_summary(self, now: float) -> dict[str, Any]:
        alerts = {"site": self.plan.problem} if self.plan.problem else {}
        return {"mode": "replay", "solver": None, "stations": [], "alerts": alerts, "problems": []}

    def answer(self, route: str, query: Mapping[str, str]) -> dict[str, Any] | None:
        """Raises ValueError for a malformed question."""
        if route not in ("/timeline", "/moment", "/heat"):
            return None
        with self._history.snapshot() as past:
            if (first := past.nearest(self._span)) is None:
                raise MirrorfixError("the log no longer has a fix to replay")
            last = past.nearest(self._span, backwards=True) or first
            since = max(_number(query, "since", first), self._span.since)
            until = min(_number(query, "until", last), last)
            span = Span(since, math.nextafter(max(since, until), math.inf))
            if route == "/timeline":
                return {"first": first, "last": last} | _timeline(past, span)
            if route == "/moment":
                return _moment(past, span, self._span)
            return _heat(past, span, query.get("tag"), np.array(self.plan.outline["room"]))


def _number(query: Mapping[str, str], key: str, default: float) -> float:
    if not math.isfinite(value := float(query.get(key, default))):
        raise ValueError(f"{key} is not a finite number")
    return value


def _timeline(past: Snapshot, span: Span) -> dict[str, Any]:
    count, periods = _BARS, (span.until - span.since) / THIN_SECONDS
    if past.thinned_until(span) is not None:  # Bars of whole periods of thinning do not ripple.
        count = max(1, round(periods / max(1, math.ceil(periods / _BARS))))
    points, edges = past.sample(span, count, _BAR_SAMPLE), np.linspace(*span, count + 1)
    bars = np.minimum(edges.searchsorted(points["time"], "right") - 1, count - 1)
    episodes = past.episodes(span)
    longest = sorted(episodes, key=lambda each: each.began - each.ended)[:_MOST_EPISODES]
    return {
        "since": span.since,
        "until": span.until,
        "fixes": np.bincount(bars, points["fixes"], count),
        "not_ok": np.bincount(bars, points["fixes"] * (points["status"] != 0), count),
        "episodes": [each._asdict() for each in sorted(longest)],
        "episodes_left_out": len(episodes) - len(longest),
    }


def _moment(past: Snapshot, trail: Span, whole: Span) -> dict[str, Any]:
    """Each tag's last fix at the end of `trail`, and its way there."""
    since = max(min(trail.since, trail.until - _RECENT_SECONDS), whole.since)
    points, tags = past.latest_points(Span(since, trail.until), _MOMENT_ROWS), []
    for key, own in by_tag(points):
        if len(own) > 1 and _is_outnumbered(own[-1], own[-2]):
            own = own[:-1]
        last = float(own["time"][-1])
        *_, fix = past.fixes(Span(last, math.nextafter(last, math.inf)), [past.names[key]])
        placed = own[~np.isnan(own["x"])][-1:]
        tags.append(
            {
                "fix": fix,
                "placed": placed[["time", "x", "y"]].tolist()[0] if len(placed) else None,
                "thinned_s": THIN_SECONDS if own["is_thinned"][-1] else 0,
                "trail": _trail(own[(own["status"] == 0) & (own["time"] >= trail.since)]),
            }
        )
    return {"tags": tags, "next": past.nearest(Span(trail.until, whole.until))}


def _is_outnumbered(point: np.void, before: np.void) -> bool:
    """Of a period's two thinned fixes, the one that stands for more shows how the tag fared."""
    is_same_period = point["time"] // THIN_SECONDS == before["time"] // THIN_SECONDS
    return bool(point["is_thinned"] and is_same_period and point["fixes"] < before["fixes"])


def _trail(points: np.ndarray) -> list[dict[str, Any]]:
    if not len(points):
        return []
    places = np.column_stack([points["x"], points["y"]])
    jumps = np.cumsum(np.hypot(*np.diff(places, axis=0, prepend=places[:1]).T) >= _JUMP_M)
    kept = np.arange(len(points))[:: -math.ceil(len(points) / _TRAIL_POINTS)][::-1]
    joined = np.diff(jumps[kept], prepend=-1) == 0
    rows = zip(places[kept].tolist(), points["time"][kept].tolist(), joined.tolist(), strict=True)
    return [{"point": point, "time": time, "joined": is_joined} for point, time, is_joined in rows]


def _heat(past: Snapshot, span: Span, tag: str | None, room: np.ndarray) -> dict[str, Any]:
    """Rows of a cell's west and south edges, its fixes, and how many of them were not `ok`."""
    is_sampled = past.has_more_than(span, _HEAT_SAMPLE)
    parts = _HEAT_PARTS if is_sampled else 1
    points = past.sample(span, parts, _HEAT_SAMPLE // parts)
    low, size = room.min(axis=0), np.ptp(room, axis=0)
    side = float(size.max()) / _HEAT_CELLS
    edges = [start + side * np.arange(_HEAT_CELLS + 1) for start in low]
    counts = np.zeros((2, _HEAT_CELLS, _HEAT_CELLS))
    for key, own in by_tag(points):
        if tag in (None, past.names[key]):
            # A fix with no position counts where its tag last had one.
            last = np.maximum.accumulate(np.where(np.isnan(own["x"]), 0, np.arange(len(own))))
            for layer, weights in enumerate((own["fixes"], own["fixes"] * (own["status"] != 0))):
                x, y = own["x"][last], own["y"][last]
                counts[layer] += np.histogram2d(x, y, edges, weights=weights)[0]
    columns, rows = np.nonzero(counts[0])
    cells = np.column_stack([edges[0][columns], edges[1][rows], *counts[:, columns, rows]])
    return {"side": side, "cells": cells, "is_sampled": is_sampled}
