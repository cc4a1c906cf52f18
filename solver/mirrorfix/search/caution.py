"""What the likelihoods cannot know of one burst: how far its echoes may mislead as a whole.

The fronts of cabinets echo like walls that stand elsewhere, and go on doing so as the tag moves.
So a fix that rests on unlearnt echoes among furniture is less sure than its posterior says.
And the echoes of one room fit another far better than random ones do.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.channel.parameters import Parameters
from mirrorfix.likelihood.records import Heard
from mirrorfix.messages import Fix, Match
from mirrorfix.search.verdict import doubted, loosely
from mirrorfix.site import Site

AMONG_FURNITURE = "furniture may mislead so few antennas here; survey the room, or add antennas"
ANOTHER_ROOM = "the echoes fit this site little better than another room's would"
_TAIL_WIDTH, _FEW_CELLS = 2.0, 30
_OWN_CLOCK = 0.15  # what such a station is worth along a track, beside one on a shared clock


class Explanation(NamedTuple):
    """How one place explains a burst."""

    matches: tuple[Match, ...]
    bare: float  # the log likelihood ratio of a bare room over a cluttered one, for a link
    agreement: dict[int, tuple[float, float]]  # by station: see `Painter.agreement`


class Standing(NamedTuple):
    """How the room and its site file stand, after one burst or along a track."""

    bare_odds: float  # the log odds that the room is bare
    evidence: float  # a burst's log likelihood ratio for the site as a whole, in the mean
    weight: float = 0.0  # from 0 for one burst, to 1 for a long track


class Caution(NamedTuple):
    widening: float  # of the covariance
    doubt: float = 0.0  # the chance that the fix is wrong, whatever its posterior
    reason: str | None = None
    variance: float = 0.0  # of the survey's own places
    tail: float = 0.0  # the chance that the error is twice as wide again

    def widen(self, covariances: np.ndarray) -> np.ndarray:
        widened = self.widening * covariances
        widened[:, 0, 0] += self.variance
        widened[:, 1, 1] += self.variance
        return widened

    def applied(self, fix: Fix, radius: float) -> Fix:
        if self.tail and fix.covariance:
            spread = _TAIL_WIDTH**2 * (fix.covariance[0][0] + fix.covariance[1][1])
            beyond = math.erfc(radius / math.sqrt(2 * spread))
            fix = doubted(fix, self.tail * beyond, loosely(radius))
        return doubted(fix, self.doubt, self.reason)


def survey_weight(heard: Heard, p: Parameters) -> float:
    """First arrivals that check one another are finer than any map, which then only breaks ties."""
    return p.survey_share if heard.spare > 0 else 1.0


def caution(
    site: Site, heard: Heard, explanation: Explanation, standing: Standing, p: Parameters
) -> Caution:
    if not heard.taps.size:
        return Caution(p.widening)
    links, weight = len(heard.links), survey_weight(heard, p)
    expected = weight * sum(expected for _, expected in explanation.agreement.values())
    surveyed = -math.expm1(-expected / p.survey_cover) * (heard.spare <= 0)
    # One burst may sound bare by luck, so it takes a nat more.
    on_plan, bare = (
        (heard.spare < 0) * (1 - surveyed),
        _logistic(standing.bare_odds + standing.weight - 1),
    )
    cluttered = on_plan * (1 - bare)
    # An antenna on a shared clock is a check on the echoes. One on its own is more of the same.
    checks = links - heard.clocks + _OWN_CLOCK * standing.weight * (heard.clocks - 1)
    misled = cluttered * p.misled ** (1 + checks)

    # Sharp echoes tell much even of a room that only shares a corner with this one.
    steps = (step for step, taps in heard.links[["resolution", "taps"]].tolist() if taps)
    cells = (site.diagonal / math.hypot(step, 2 * site.tolerance) for step in steps)
    sharp = on_plan * bare * p.cell_bias * sum(max(each - _FEW_CELLS, 0) for each in cells)
    needed = p.response_bias * (links - 1.5) + sharp + p.survey_bias * expected
    margin = (standing.evidence - needed) * (0.55 + 2.5 * standing.weight)
    # Else one burst has nothing to be checked against, if from one antenna or with none to spare.
    is_checked = standing.weight > 0 or (links > 1 and heard.spare != 0)
    foreign = min(is_checked + surveyed * (heard.spare < 0) + sharp, 1) * _logistic(-margin)
    lasting = cluttered + surveyed / 2  # a map mends about half of the errors that outlast a burst
    error = site.learnt.confidence.error if site.learnt and heard.spare < 0 else 0.0
    return Caution(
        p.widening + (p.persistence - p.widening) * lasting,
        1 - (1 - misled) * (1 - foreign),
        AMONG_FURNITURE if misled > foreign else ANOTHER_ROOM,
        surveyed * error**2,
        p.error_tail * max(lasting, heard.spare > 0),  # A half-hidden path stays late for metres.
    )


def _logistic(odds: float) -> float:
    return (1 + math.tanh(odds / 2)) / 2
