"""Sums up a span of a log, in one pass and in memory that does not grow with the fixes."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from mirrorfix.history.reader import Episode, Snapshot, by_tag
from mirrorfix.history.span import Span
from mirrorfix.history.tables import THIN_SECONDS

# A silence is an outage once it has lasted this many seconds, and so many of the usual intervals.
_LEAST_OUTAGE_SECONDS, _OUTAGE_INTERVALS = 5.0, 3.0


@dataclass
class TagSummary:
    fixes: int = 0
    ok: int = 0
    heard_s: float = 0.0
    placed_s: float = 0.0  # the part of `heard_s` for which `ok` fixes say where it was
    zones_s: dict[str, float] = field(default_factory=dict)
    reasons: Counter[str] = field(default_factory=Counter)


@dataclass
class Summary:
    tags: dict[str, TagSummary]
    extent: tuple[float, float] | None  # the times of the first fix and of the last
    thinned_until: float | None
    episodes: list[Episode]


class _Series:
    """Fixes that come in chunks. Each lasts until the next, unless an outage lies between them."""

    def __init__(self) -> None:
        self.last: np.ndarray | None = None
        self.usual_s = 0.0
        self.outages: list[tuple[float, float]] = []

    def extend(self, points: np.ndarray, pace: "_Series | None" = None) -> tuple[np.ndarray, ...]:
        """The points whose durations are now known, and those. `pace` sets the usual interval."""
        points = points if self.last is None else np.concatenate([self.last, points])
        self.last = points[-1:].copy()
        gaps = np.diff(points["time"])
        # Fewer gaps than three cannot tell an outage from the usual interval.
        if pace is None and np.count_nonzero(gaps) >= 3:
            self.usual_s = float(np.median(gaps[gaps > 0]))
        usual_s = (pace or self).usual_s
        is_outage = gaps > _longest_gaps(points[:-1], usual_s)
        if pace is None:
            ends = (points["time"][:-1][is_outage], points["time"][1:][is_outage])
            self.outages += zip(*(each.tolist() for each in ends), strict=True)
        return points[:-1], np.where(is_outage, usual_s, gaps)

    def end_at(self, time: float) -> None:
        """Note the silence after the last fix, if that is an outage."""
        if self.last is not None:
            (last,), (longest,) = self.last["time"].tolist(), _longest_gaps(self.last, self.usual_s)
            self.outages += [(last, time)] if time - last > longest else []


def _longest_gaps(points: np.ndarray, usual_s: float) -> np.ndarray:
    least = np.where(points["is_thinned"], 2 * THIN_SECONDS, _LEAST_OUTAGE_SECONDS)
    return np.maximum(least, _OUTAGE_INTERVALS * usual_s)


class _Tally:
    """One tag's."""

    def __init__(self, zones: Mapping[str, shapely.Polygon], names: Mapping[int, str]) -> None:
        self.summary = TagSummary(zones_s=dict.fromkeys(zones, 0.0))
        self.heard, self._placed = _Series(), _Series()
        self._zones, self._names = zones, names

    def add(self, points: np.ndarray) -> None:
        summary, is_ok = self.summary, points["status"] == 0
        summary.fixes += int(points["fixes"].sum())
        summary.ok += int(points["fixes"][is_ok].sum())
        reasons, which = np.unique(points["reason"][~is_ok], return_inverse=True)
        counts = np.bincount(which, points["fixes"][~is_ok])
        for reason, count in zip(reasons.tolist(), counts.tolist(), strict=True):
            summary.reasons[self._names.get(reason, "no reason was given")] += int(count)
        summary.heard_s += float(self.heard.extend(points)[1].sum())
        placed, seconds = self._placed.extend(points.compress(is_ok), pace=self.heard)
        summary.placed_s += float(seconds.sum())
        for name, zone in self._zones.items():
            is_inside = shapely.intersects_xy(zone, placed["x"], placed["y"])
            summary.zones_s[name] += float(seconds[is_inside].sum())


def summarise(
    log: Snapshot,
    span: Span,
    outlines: Mapping[str, Sequence[Sequence[float]]],
    tags: Sequence[str] = (),
) -> Summary:
    """Zones are judged by `outlines`, so they may have been drawn after the fixes were logged."""
    zones = {name: shapely.Polygon(corners) for name, corners in outlines.items()}
    shapely.prepare(list(zones.values()))
    tallies: dict[str, _Tally] = {}
    everyone, first, last = _Series(), math.inf, -math.inf
    for points in log.points(span, tags):
        first, last = min(first, points["time"][0]), points["time"][-1]
        everyone.extend(points)
        for key, own in by_tag(points):
            tallies.setdefault(log.names[key], _Tally(zones, log.names)).add(own)
    return Summary(
        {name: tally.summary for name, tally in tallies.items()},
        (float(first), float(last)) if tallies else None,
        log.thinned_until(span),
        sorted(log.episodes(span) + _silences(log, span, everyone, tallies, bool(tags))),
    )


def _silences(
    log: Snapshot, span: Span, everyone: _Series, tallies: Mapping[str, _Tally], are_chosen: bool
) -> list[Episode]:
    """Those of the whole site, and those of each tag that the site's do not account for."""
    whole = log.extent() or (span.until, span.since)
    since, until = max(span.since, whole[0]), min(span.until, whole[1])
    first = log.nearest(span)
    shared = [] if are_chosen else everyone.outages
    everyone.end_at(until)
    if (resumed := until if first is None else first) - since > _LEAST_OUTAGE_SECONDS:
        shared.insert(0, (since, resumed))
    # The seconds of the site's outages up to each of their edges.
    edges = np.ravel(shared or [(0.0, 0.0)])
    totals = np.cumsum(np.diff(edges, prepend=edges[0]) * (np.arange(len(edges)) % 2))
    rhythm_s = min((tally.heard.usual_s for tally in tallies.values()), default=0.0)
    silences = [
        Episode(began, ended, "fixes", "no tag was heard")
        for began, ended in shared
        if ended - began > _OUTAGE_INTERVALS * rhythm_s
    ]
    for name, tally in tallies.items():
        tally.heard.end_at(until)
        least_s = max(_LEAST_OUTAGE_SECONDS, _OUTAGE_INTERVALS * tally.heard.usual_s)
        for began, ended in tally.heard.outages:
            if ended - began - np.ptp(np.interp((began, ended), edges, totals)) > least_s:
                silences.append(Episode(began, ended, "tag", f"tag {name!r} was not heard"))
    return silences
