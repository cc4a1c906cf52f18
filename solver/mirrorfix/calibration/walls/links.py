"""The links from known places, as the solver's likelihoods take them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from mirrorfix.calibration.survey import Spot, evenly
from mirrorfix.calibration.walls.priors import INDEPENDENT_SPOTS
from mirrorfix.channel.parameters import Parameters
from mirrorfix.measurements.model import MeasurementModel
from mirrorfix.messages import DelayVector
from mirrorfix.site import Site
from mirrorfix.timing import stated_timings

# To bound the cost, a fit scores this many bursts and this many links, unless the spots need more.
_MOST_BURSTS, MOST_LINKS = 40, 120


def links_per_burst(spots: Sequence[Spot]) -> int:
    """How many stations usually hear a burst. On a floor that is far fewer than the site has."""
    return round(float(np.mean([len(spot[0].vectors) for spot in spots])))


class Links:
    """All are heard as one burst, in which each true burst has clocks of its own.

    A tag that stands still hears the same clutter again, so a spot's bursts share one vote.
    """

    def __init__(self, site: Site, spots: Sequence[Spot], parameters: Parameters) -> None:
        vectors: list[DelayVector] = []
        timings, clocks = [], {}
        vote = min(INDEPENDENT_SPOTS / len(spots), 1.0)
        most = min(_MOST_BURSTS, MOST_LINKS // links_per_burst(spots))
        for number, spot in enumerate(spots):
            alike = defaultdict(list)
            for burst in spot:
                alike[frozenset(vector.station for vector in burst.vectors)].append(burst)
            for bursts in alike.values():
                chosen = evenly(bursts, max(most // len(spots) // len(alike), 1))
                for place, heard in chosen:
                    first = len(vectors)
                    for vector, timing in zip(heard, stated_timings(site, heard), strict=True):
                        clock = f"{first} {timing.clock}" if timing.clock else str(len(vectors))
                        clocks[clock] = place, number, vote / len(chosen)
                        vectors.append(replace(vector, range_m=None))
                        timings.append(timing._replace(clock=clock))
        longest = max(site.max_order, 2) * site.diagonal
        self.burst = MeasurementModel(site, parameters, longest).measure(vectors, timings)
        self.burst.links["weight"] = 1.0  # One antenna's many bursts are not an array's antennas.
        self.clocks = self.burst.links["clock"]
        self.stations = self.burst.links["station"]
        self.places, self.spots, self.weights = (
            np.array(column)[self.clocks] for column in zip(*clocks.values(), strict=True)
        )
