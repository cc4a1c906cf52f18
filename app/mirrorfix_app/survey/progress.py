"""What a walk has covered, and where it should go next. The page draws this as it comes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import shapely

from mirrorfix.inputs import survey_folder, survey_legs
from mirrorfix.inputs.motion import Motion
from mirrorfix.inputs.survey_folder import Fault, Step
from mirrorfix.inputs.survey_legs import Leg
from mirrorfix.site import Site
from mirrorfix_app.survey import tracks
from mirrorfix_app.survey.route import Turn, Ways
from mirrorfix_app.survey.tracks import ON_TRACK_M, REACH_M, SHORTEST_M, Track

ENOUGH = 0.9  # of the floor. The rest lies in corners, and between tracks that were not quite met.
_TURNS_AHEAD = 60


@dataclass(frozen=True)
class Progress:
    share: float  # of the free floor that is within reach of a burst whose place is known
    is_enough: bool
    bursts: int  # whose place is known
    metres_left: float
    fault: Fault | None  # why the last leg does not count
    steps: list[Step]  # all so far
    legs: list[Track]  # that count
    covered: list[np.ndarray]  # outer and inner rings alike
    tracks: list[Track]  # that are left
    route: list[Turn]


class Guide:
    """Keeps the tracks and ways of a floor, which change only when furniture is marked."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._lay([])

    def progress(
        self, steps: Sequence[Step], motions: Mapping[str, Motion], is_awaited: bool
    ) -> Progress:
        """`is_awaited` says that bursts of the last leg may still be in transit."""
        kept = survey_folder.standing(steps)
        blocks = [tracks.block_outline(self._site, step.corners) for step in kept if step.corners]
        if blocks != self._blocks:
            self._lay(blocks)
        found = survey_legs.find_legs(self._site, steps, motions)
        legs = [leg for leg in found if not leg.fault]
        path = survey_legs.trajectory(legs, motions)
        placed = [path.at(_dates(leg, motions))[:, :2] for leg in legs]
        stretches = [stretch for places in placed for stretch in _stretches(places)]
        covered = tracks.swath(stretches, REACH_M).intersection(self._floor)
        share = covered.area / self._floor.area if self._floor.area else 0.0

        last = _last_leg(found, kept)
        fault = last.fault if last else None
        if last and is_awaited and fault in (None, "unheard"):
            stretches, fault = [*stretches, last.places[:, :2]], None
        left = self._left(tracks.swath(stretches, ON_TRACK_M), share)
        here = next((np.array(step.position[:2]) for step in kept[::-1] if step.position), None)
        return Progress(
            share=share,
            is_enough=share >= ENOUGH or (share > 0 and not left and not is_awaited),
            bursts=sum(map(len, placed)),
            metres_left=sum(math.dist(*track) for track in left),
            fault=fault,
            steps=list(steps),
            legs=[leg.places[:, :2] for leg in legs],
            covered=_rings(covered),
            tracks=left,
            route=list(islice(self._ways.route(left, here), _TURNS_AHEAD)),
        )

    def _lay(self, blocks: list[shapely.Polygon]) -> None:
        self._blocks = blocks
        self._floor = tracks.free_floor(self._site, blocks)
        self._tracks = tracks.lay_tracks(self._floor)
        self._ways = Ways(self._floor)

    def _left(self, walked: shapely.Geometry, share: float) -> list[Track]:
        """A tag that seldom sends leaves many small gaps, and then the tracks are walked again."""
        for shortest in (SHORTEST_M, ON_TRACK_M / 3):
            left = [part for t in self._tracks for part in tracks.unwalked(t, walked, shortest)]
            if left or share >= ENOUGH:
                break
        return left


def _last_leg(legs: Sequence[Leg], kept: Sequence[Step]) -> Leg | None:
    """The one that brought the walker here, unless they have paused since. A stand is no leg."""
    last = next((leg for leg in reversed(legs) if leg.length), None)
    paused = max((step.time for step in kept if step.kind == "pause"), default=-math.inf)
    return last if last and last.end.time > paused else None


def _dates(leg: Leg, motions: Mapping[str, Motion]) -> np.ndarray:
    dates = np.array(motions[leg.tag or ""].dates)
    return np.sort(dates[leg.holds(dates)])


def _stretches(places: np.ndarray) -> list[Track]:
    """The first and last place of each run of a leg's bursts that leaves no gap."""
    is_gap = np.linalg.norm(np.diff(places, axis=0), axis=1) > REACH_M
    return [run[[0, -1]] for run in np.split(places, np.flatnonzero(is_gap) + 1)]


def _rings(area: shapely.Geometry) -> list[np.ndarray]:
    rings = shapely.get_rings(shapely.get_parts(area.simplify(0.01)))
    return [shapely.get_coordinates(ring).round(3) for ring in rings]
