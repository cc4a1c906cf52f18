"""From bursts at known places to the responses that a site keeps of them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mirrorfix.calibration.survey import Known
from mirrorfix.channel.parameters import parameters_of
from mirrorfix.errors import CalibrationError
from mirrorfix.measurements.model import MeasurementModel, carries_response, same_bandwidth
from mirrorfix.messages import DelayVector
from mirrorfix.site import Site
from mirrorfix.site.learnt import MOST_BINS, Confidence, Learnt, Samples

_REACH = 3.0  # diagonals of the room, after which a response holds little but noise
_FEWEST_BINS = 32
_ALIKE = 0.95  # the share of the responses that must be of one bandwidth


class _Station(NamedTuple):
    """One station's responses."""

    bursts: np.ndarray  # the number of each one's burst
    amplitudes: np.ndarray
    noise: float


class Responses:
    """Those of some bursts, in the bins of what the site has learnt already, if anything."""

    def __init__(self, site: Site, bursts: Sequence[Known]) -> None:
        self._site, self._earlier, p = site, site.learnt, parameters_of(site)
        self._places = np.array([(*place, 0.0)[:3] for place, _ in bursts], np.float32)
        vectors = [
            (number, vector)
            for number, burst in enumerate(bursts)
            for vector in burst.vectors
            if carries_response(vector) and len(vector.delays_ns) > 1
        ]
        self.stations: dict[str, _Station] = {}
        if not vectors:
            return
        self._bandwidth_hz = float(np.median([vector.bandwidth_hz or 0 for _, vector in vectors]))
        self._bin = p.tap_spacing * site.speed / self._bandwidth_hz / 2
        bins = min(max(math.ceil(_REACH * site.diagonal / self._bin), _FEWEST_BINS), MOST_BINS)
        if np.mean([self.suits(vector) for _, vector in vectors]) < _ALIKE:
            return  # as from loudspeakers, whose pulses change with the angle
        if earlier := site.learnt:
            if not same_bandwidth(earlier.bandwidth_hz, self._bandwidth_hz):
                raise CalibrationError(
                    f"the site has learnt at a bandwidth of {earlier.bandwidth_hz / 1e6:.4g} MHz, "
                    f"and these bursts have {self._bandwidth_hz / 1e6:.4g} MHz; "
                    "start from the drawn site"
                )
            self._bandwidth_hz, self._bin = earlier.bandwidth_hz, earlier.bin
            bins = next(iter(earlier.stations.values())).amplitudes.shape[1]
        ear, rows = MeasurementModel(site, p, _REACH * site.diagonal), defaultdict(list)
        for number, vector in vectors:
            if self.suits(vector):
                row = (number, *ear.response(vector, self._bin, bins))
                rows[site.station(vector.station).name].append(row)
        for name, heard in rows.items():
            numbers, amplitudes, noises = map(np.array, zip(*heard, strict=True))
            self.stations[name] = _Station(
                numbers, amplitudes.astype("f2"), float(np.median(noises))
            )

    def suits(self, vector: DelayVector) -> bool:
        """Whether a site that has learnt these would take the vector."""
        own = vector.bandwidth_hz or 0.0
        return not carries_response(vector) or same_bandwidth(own, self._bandwidth_hz)

    def heard(self, station: str, bursts: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Those of the bursts that a station heard, each with its amplitudes."""
        if heard := self.stations.get(station):
            kept = np.isin(heard.bursts, bursts)
            yield from zip(heard.bursts[kept].tolist(), heard.amplitudes[kept], strict=True)

    def learnt(self, chosen: np.ndarray, confidence: Confidence) -> Learnt | None:
        """What the site knew, and the bursts that this mask marks."""
        stations = dict(self._earlier.stations) if self._earlier else {}
        for name, heard in self.stations.items():
            if (kept := chosen[heard.bursts]).any():
                places, amplitudes = self._places[heard.bursts[kept]], heard.amplitudes[kept]
                if old := stations.get(name):
                    places = np.vstack([old.places, places])
                    amplitudes = np.vstack([old.amplitudes, amplitudes])
                position = self._site.station(name).position
                stations[name] = Samples(position, (old or heard).noise, places, amplitudes)
        if not (self.stations and stations):
            return self._earlier
        return Learnt(self._bandwidth_hz, self._bin, stations, confidence)
