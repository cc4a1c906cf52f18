"""What a track's past says of its room and its tag, as against its place."""

import math
from collections import deque
from dataclasses import dataclass, field

from mirrorfix.channel.parameters import Parameters
from mirrorfix.messages import Point
from mirrorfix.search.caution import Explanation, Standing

_MEMORY, _SHORT_MEMORY = 100, 30  # bursts, over which a room is judged bare, or changed
_MOST_ODDS, _LEAST_EVIDENCE = 5.0, -5.0
# Two standard errors of the echoes' mean, times the root of their number: four bursts count as one.
_ECHO_DOUBT = 8.0
_FASTEST = 3.0  # m/s; no walker's fixes lie further apart
_JUMPS, _JUMPS_S = 3, 5.0  # so many, within so long, are of several devices


@dataclass(slots=True)
class Record:
    bursts: int = 0
    bare: float = 0.0  # the mean of the bursts' log likelihood ratios
    evidence: float = 0.0  # and of those for the site as a whole
    echoes: float = 0.0  # and of the echoes' alone, where first arrivals had fixed the place
    echo_bursts: int = 0
    agreement: dict[int, tuple[float, float]] = field(default_factory=dict)  # by station, summed
    sure: tuple[float, Point] | None = None  # the time and place of the last sure fix
    jumps: deque[float] = field(default_factory=lambda: deque(maxlen=_JUMPS))  # their times

    def add(self, explanation: Explanation, evidence: float) -> None:
        self.bursts += 1
        self.bare += (explanation.bare - self.bare) / min(self.bursts, _MEMORY)
        self.evidence += (max(evidence, _LEAST_EVIDENCE) - self.evidence) / min(
            self.bursts, _MEMORY // 2
        )
        keep = 1 - 1 / _SHORT_MEMORY
        for station, (fit, expected) in explanation.agreement.items():
            fits, due = self.agreement.get(station, (0.0, 0.0))
            self.agreement[station] = keep * fits + fit, keep * due + expected

    def add_echoes(self, evidence: float) -> None:
        self.echo_bursts = min(self.echo_bursts + 1, _MEMORY)
        self.echoes += (max(evidence, _LEAST_EVIDENCE) - self.echoes) / self.echo_bursts

    def standing(self, p: Parameters) -> Standing:
        """First arrivals fit antennas in the corners of any rectangle, and echoes only their room.

        So what the echoes have surely shown counts for the site once more.
        """
        shown = max(self.echoes - _ECHO_DOUBT / math.sqrt(self.echo_bursts or 1), 0.0)
        weight = min(self.bursts / p.settling, 1.0)
        odds = (1 - weight) * math.log(p.bare_prior / (1 - p.bare_prior)) + weight * 5 * self.bare
        return Standing(min(max(odds, -_MOST_ODDS), _MOST_ODDS), self.evidence + shown, weight)

    def changed(self, least: float) -> list[int]:
        """The stations that have lately heard under this share of the echoes that were learnt."""
        return [
            station
            for station, (fit, expected) in self.agreement.items()
            if fit + 3 * math.sqrt(expected) < least * expected
        ]

    def has_jumped(self, time: float, place: Point, radius: float) -> bool:
        """Note a sure fix. Whether no tag could have come there from the last one."""
        (then, there), self.sure = self.sure or (time, place), (time, place)
        if jumped := math.dist(place, there) > 2 * radius + _FASTEST * abs(time - then):
            self.jumps.append(time)
        return jumped

    def is_shared(self, time: float) -> bool:
        """Whether several devices seem to send as this tag."""
        return len(self.jumps) == _JUMPS and abs(time - self.jumps[0]) < _JUMPS_S
