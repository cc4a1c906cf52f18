"""From bursts at known places to the responses that a site keeps of them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mirrorfix.calibration.survey import Known, is_walled_off
from mirrorfix.channel.parameters import parameters_of
from mirrorfix.errors import CalibrationError
from mirrorfix.measurements.model import MeasurementModel, carries_response, same_bandwidth
from mirrorfix.messages import DelayVector
from mirrorfix.site import Site
from mirrorfix.site.learnt import MOST_BINS, Confidence, Learnt, Samples

# A response is kept for this many diagonals of the room, after which it holds little but noise.
_REACH = 3.0
_FEWEST_BINS = 32  # A response has at least this many bins, so that each band of the map has two.
_ALIKE = 0.95  # This share of the responses must be of one bandwidth; the rest are strays.


class _Station(NamedTuple):
    """One station's responses."""

    bursts: np.ndarray  # the number of each one's burst
    amplitudes: np.ndarray
    noise: float
    position: tuple[float, ...]


class Responses:
    """Those of some bursts, in the bins of what the site has learnt already, if anything.

    They replace what each station had learnt of the ground on which it heard them.
    """

    def __init__(self, site: Site, bursts: Sequence[Known]) -> None:
        self._site, self._earlier, p = site, site.learnt, parameters_of(site)
        # Those of the bursts, and then those of the earlier responses that are kept.
        self.places = np.array([(*place, 0.0)[:3] for place, _ in bursts], np.float32)
        vectors = [
            (number, vector)
            for number, burst in enumerate(bursts)
            for vector in burst.vectors
            if carries_response(vector) and len(vector.delays_ns) > 1
        ]
        self.stations: dict[str, _Station] = {}
        self.replaced: dict[str, int] = {}  # by station: how many earlier responses these replace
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
        model, rows = MeasurementModel(site, p, _REACH * site.diagonal), defaultdict(list)
        for number, vector in vectors:
            if self.suits(vector):
                row = (number, *model.response(vector, self._bin, bins))
                rows[site.station(vector.station).name].append(row)
        for name, heard in rows.items():
            numbers, amplitudes, noises = map(np.array, zip(*heard, strict=True))
            self.stations[name] = _Station(
                numbers,
                amplitudes.astype("f2"),
                float(np.median(noises)),
                site.station(name).position,
            )
        if earlier:
            self._add_earlier(earlier)

    def _add_earlier(self, earlier: Learnt) -> None:
        """Those that are kept count as further bursts, one for each place."""
        numbers: dict[tuple[float, ...], int] = {}
        for name, old in earlier.stations.items():
            new = self.stations.get(name)
            walk = self.places[new.bursts if new else [], :2]
            is_kept = ~_is_covered(self._site, old.places[:, :2], walk)
            self.replaced[name] = int((~is_kept).sum())
            places = map(tuple, old.places[is_kept].tolist())
            own = [numbers.setdefault(at, len(self.places) + len(numbers)) for at in places]
            bursts, amplitudes = np.array(own, int), old.amplitudes[is_kept]
            if new:
                bursts = np.append(bursts, new.bursts)
                amplitudes = np.vstack([amplitudes, new.amplitudes])
            self.stations[name] = _Station(bursts, amplitudes, old.noise, old.position)
        self.places = np.array([*self.places, *numbers], np.float32)

    def suits(self, vector: DelayVector) -> bool:
        """Whether a site that has learnt these would take the vector."""
        own = vector.bandwidth_hz or 0.0
        return not carries_response(vector) or same_bandwidth(own, self._bandwidth_hz)

    def heard(self, station: str, bursts: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Those of the bursts that a station heard, each with its amplitudes."""
        if heard := self.stations.get(station):
            kept = np.isin(heard.bursts, bursts)
            yield from zip(heard.bursts[kept].tolist(), heard.amplitudes[kept], strict=True)

    def stations_of(self, bursts: np.ndarray) -> list[str]:
        """Those that heard any of the bursts."""
        return [name for name, own in self.stations.items() if np.isin(bursts, own.bursts).any()]

    def learnt(self, chosen: np.ndarray, confidence: Confidence) -> Learnt | None:
        """From the `places` that this mask marks. None if no station of the site heard any."""
        stations = {}
        for name, own in self.stations.items():
            if (kept := chosen[own.bursts]).any():
                places = self.places[own.bursts[kept]]
                stations[name] = Samples(own.position, own.noise, places, own.amplitudes[kept])
        if not any(station.name in stations for station in self._site.stations):
            return None
        return Learnt(self._bandwidth_hz, self._bin, stations, confidence)


def _is_covered(site: Site, places: np.ndarray, walk: np.ndarray) -> np.ndarray:
    """Whether each place [x, y] is within the site's radius of the walk, with no wall between."""
    if not len(walk):
        return np.zeros(len(places), bool)
    gaps, nearest = KDTree(walk).query(places)
    return (gaps <= site.radius) & ~is_walled_off(site.surfaces, places, walk[nearest])
