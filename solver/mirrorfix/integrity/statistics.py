"""The named statistics of a fix, from its burst and from its track's past.

Each is defined so that more of it is better. `docs/method.md` has their equations.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mirrorfix.integrity.observation import Basis, Observation
from mirrorfix.messages import Point

_RECENT = 5  # A recent mean is of about this many bursts.
_LOOKS = 30.0  # A track's mean is of about this many independent looks, or 9 m of walking.
_AT_REST = 0.03  # A burst of a still tag is worth this much of a look, as the people about move.
_LEAST_NATS = -5.0  # One burst counts no more than this against a site.
_BARE = -1.5  # A room that fits as bare by more nats than this is judged as a bare one.
_LEAST_DUE = 1.0  # Ground counts as surveyed where the map expects to gain this many nats.
_MOST_ODDS = 9.0  # The posterior's log odds are cut here, as its pruning leaves no more.
_MOST_AGREEMENT = 1.2  # A map that fits better than this, beside the usual, is no surer.
_CELL_NATS = 0.185  # A room of a like shape scores this much for each further cell (fitted).
_FASTEST = 3.0  # No walker's fixes lie more metres apart than this in a second.
_JUMPS, _JUMPS_S = 3, 5.0  # So many jumps within so many seconds are of several devices.
_SETTLING = 20  # After so many bursts a track's verdict on a bare room counts in full.
# People spoil a map's fit for seconds on end, but it comes back. A room has changed when the fit,
# as a mean of the first so many bursts, has stayed under this share of the usual for the second.
_FIT_BURSTS, _LEAST_AGREEMENT, _CHANGE_BURSTS = 15, 0.65, 70


class Place(NamedTuple):
    """Whether the fix is at the right place, if the site file is right."""

    lead: float  # the log odds of the posterior's mass within the radius
    recent_lead: float
    unbroken: float  # the log of one more than the looks since the fix last jumped
    precision: float  # the log of the radius over the ellipse's longest deviation
    recent_evidence: float
    recent_echoes: float
    recent_clear: float  # the chance, by their strength, that first arrivals are planned paths
    recent_on_time: float  # the share of them that come when those paths are due
    coverage: float  # the nats that a survey's map promises here
    agreement: float  # the share of its usual fit that the map has lately had
    gaps: float  # on a track: minus what that lacks, times the share of the floor not surveyed
    motion: float  # the share of a look that each recent burst has been worth
    checks: float
    bareness: float
    measured: float  # 0, or -1 if the place is a forecast


class Site(NamedTuple):
    """Whether the site file, and its survey, are of this room.

    A mean over the track counts as it is; times the root of the track's looks, as in a test of
    significance; and as a total over those looks, as in a sequential test.
    """

    explained: float  # the log odds that some place fits, by the likelihoods alone
    mean_evidence: float
    evidence: float
    mean_surplus: float  # of the evidence, over what so sharp a pulse would score in a like room
    surplus: float
    mean_echoes: float
    echoes: float
    total_surplus: float
    total_echoes: float
    agreement: float
    bareness: float
    checks: float  # What first arrivals tell of the place does not rest on the plan.
    # These two are negative: they are what another room's echoes would score as well.
    looks: float
    links: float


class Statistics(NamedTuple):
    basis: Basis
    place: Place
    site: Site


@dataclass(slots=True)
class TrackScore:
    """What a track's past says of its fix, its room and its tag."""

    bursts: int = 0
    looks: float = 0.0
    unbroken: float = 0.0
    bare: float = 0.0
    recent: Sequence[float] = (0.0,) * 6
    firsts: Sequence[float] = (0.0, 0.0)
    whole: Sequence[float] = (0.0,) * 5
    by_station: dict[int, np.ndarray] = field(default_factory=dict)  # the map's fit, and its due
    unfit: dict[int, int] = field(default_factory=dict)  # the bursts since it last fitted well
    last: tuple[float, Point] | None = None  # the time and place of the last fix
    sure: tuple[float, Point] | None = None  # and of the last that was `ok`
    jumps: deque[float] = field(default_factory=lambda: deque(maxlen=_JUMPS))  # their times

    def add(self, seen: Observation, time: float, place: Point, usual: float) -> Statistics:
        """`usual` is the map's fit over its due, as the survey's left-out bursts had it."""
        self.bursts += 1
        look = (1.0 if self.bursts == 1 else seen.independence) + _AT_REST
        self.looks = min(self.looks + look, _LOOKS)
        has_jumped = _is_too_far(self.last, time, place, seen.radius, _FASTEST / 2)
        self.unbroken, self.last = 0.0 if has_jumped else self.unbroken + look, (time, place)
        if has_jumped:  # The lead that it had was another place's.
            self.recent = 0.0, *self.recent[1:]
        self.bare += (
            (seen.bare - self.bare) / min(self.bursts, 5 * _SETTLING) * (not seen.is_forecast)
        )
        fit = due = 0.0
        for station, pair in seen.agreement.items():
            fit, due = fit + pair[0], due + pair[1]
            self._note_fit(station, pair, usual)

        lead = _log_odds(seen.mass)
        evidence, echoes = _compressed(seen.evidence), _compressed(seen.echoes / seen.links)
        fit, motion = max(fit, _LEAST_NATS), seen.independence * (self.bursts > 1)
        latest = lead, evidence, echoes, fit, due, motion
        recent = self.recent = _moved(self.recent, latest, 1 / min(self.bursts, _RECENT))
        if not seen.is_forecast:
            latest_firsts = seen.clear, seen.on_time
            self.firsts = _moved(self.firsts, latest_firsts, 1 / min(self.bursts, _RECENT))
        surplus = _compressed(seen.evidence - _CELL_NATS * seen.extra_cells)
        whole = _moved(self.whole, (evidence, echoes, fit, due, surplus), look / self.looks)
        self.whole, root = whole, math.sqrt(self.looks)
        (xx, xy, _), (_, yy, _), (_, _, zz) = seen.covariance.tolist()
        widest = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy) + zz
        bareness = min(max(self.bare, -3.0), 4.0) if seen.cells else 0.0
        agreement = _agreement(recent[3], recent[4], usual)
        return Statistics(
            _basis(seen, due, bareness),
            Place(
                lead,
                recent[0],
                math.log1p(min(self.unbroken, _LOOKS)),
                min(math.log(seen.radius / math.sqrt(widest)), 3.0),
                recent[1],
                recent[2],
                self.firsts[0],
                self.firsts[1],
                min(due, 8.0),
                agreement,
                seen.unsurveyed * (agreement - _MOST_AGREEMENT) * (self.bursts > 1),
                recent[5],
                min(seen.checks, 4.0),
                bareness,
                -1.0 * seen.is_forecast,
            ),
            Site(
                -_log_odds(seen.unexplained),
                whole[0],
                root * whole[0],
                whole[4],
                root * whole[4],
                whole[1],
                root * whole[1],
                self.looks * whole[4],
                self.looks * whole[1],
                root * _agreement(whole[2], whole[3], usual),
                bareness,
                min(seen.checks, 4.0),
                -root,
                -root * min(seen.links, 4.0),
            ),
        )

    def bare_odds(self, prior: float) -> float:
        """The log odds that the room is bare, from those before anything was heard."""
        weight = min(self.bursts / _SETTLING, 1.0)
        return min(max((1 - weight) * prior + weight * 5 * self.bare, -5.0), 5.0)

    def _note_fit(self, station: int, pair: tuple[float, float], usual: float) -> None:
        """Only surveyed ground counts."""
        kept = self.by_station.get(station, 0) * (1 - 1 / _FIT_BURSTS)
        fit, due = self.by_station[station] = kept + np.array(pair)
        is_good = fit >= _LEAST_AGREEMENT * usual * due and due > _FIT_BURSTS / 2
        self.unfit[station] = 0 if is_good else self.unfit.get(station, 0) + (pair[1] > _LEAST_DUE)

    def changed(self) -> list[int]:
        """The stations that have long heard far less of the learnt echoes than is usual."""
        return [station for station, count in self.unfit.items() if count >= _CHANGE_BURSTS]

    def has_jumped(self, time: float, place: Point, radius: float) -> bool:
        """Note a sure fix. Whether no tag could have come there from the last one."""
        if jumped := _is_too_far(self.sure, time, place, 2 * radius, _FASTEST):
            self.jumps.append(time)
        self.sure = time, place
        return jumped

    def is_shared(self, time: float) -> bool:
        """Whether several devices seem to send as this tag."""
        return len(self.jumps) == _JUMPS and abs(time - self.jumps[0]) < _JUMPS_S


def _basis(seen: Observation, due: float, bareness: float) -> Basis:
    """Where a survey did not go, a fix rests on the plan's echoes as if there had been none."""
    basis = "echoes" if seen.basis == "survey" and due < _LEAST_DUE else seen.basis
    if basis != "echoes" or bareness <= _BARE:
        return basis
    if seen.checks:
        return "bare arrivals and echoes"
    return "bare sharp echoes" if seen.is_sharp else "bare echoes"


def _moved(means: Sequence[float], values: Sequence[float], share: float) -> list[float]:
    """Running means, once the values have this share in them."""
    return [mean + share * (value - mean) for mean, value in zip(means, values, strict=True)]


def _is_too_far(
    before: tuple[float, Point] | None, time: float, place: Point, slack: float, speed: float
) -> bool:
    return before is not None and math.dist(place, before[1]) > slack + speed * abs(
        time - before[0]
    )


def _compressed(nats: float) -> float:
    """The first few nats tell most, since another room gets those too."""
    return math.asinh(max(nats, _LEAST_NATS) / 2)


def _log_odds(chance: float) -> float:
    return min(max(math.log((chance + 1e-300) / (1 - chance + 1e-300)), -_MOST_ODDS), _MOST_ODDS)


def _agreement(fit: float, due: float, usual: float) -> float:
    """Half a nat more is due, so that unsurveyed ground agrees with nothing."""
    return min(fit / (due + 0.5) / usual, _MOST_AGREEMENT)
