"""Delay vectors, as the search takes them. Here each station's likelihood is chosen."""

from collections.abc import Sequence

import numpy as np

from mirrorfix.messages import DelayVector
from mirrorfix.search import pulse_list
from mirrorfix.search.rebuild import rebuild
from mirrorfix.search.records import LINK, PULSE, SAMPLE, Heard
from mirrorfix.site import Site

# The error of a pulse whose vector gives none: 3 cm of path (0.1 ns for radio), which suits an
# oscilloscope or a 3 GHz receiver; or a tenth of the resolution, where the bandwidth says more.
DEFAULT_SIGMA, DEFAULT_SIGMA_SHARE = 0.03, 0.1
# Pulses stand apart if there are no more than this many, and they fill this share of their span.
# Simulated diffuse echoes alone give over 60, and fill a third.
_FEW_PULSES, _SPARSE = 48, 0.1
_FARTHEST = 1e6  # metres; keeps absurd delays and sigmas from overflowing
_NO_RESPONSE = np.zeros((0, 0), SAMPLE)


def hear(site: Site, vectors: Sequence[DelayVector], stations: list[int], longest: float) -> Heard:
    """`longest` is the latest that any path of the site arrives after the first, in metres."""
    links = np.zeros(len(vectors), LINK)
    pulses = np.zeros((len(vectors), max(len(vector.delays_ns) for vector in vectors)), PULSE)
    responses = {}
    for number, vector in enumerate(vectors):
        link, count = links[number], len(vector.delays_ns)
        link["station"], link["count"], link["tolerance"] = stations[number], count, site.tolerance
        delays, sigmas = in_metres(site, vector)
        pulses["delay"][number, :count] = delays
        pulses["variance"][number, :count] = sigmas * sigmas
        if carries_response(vector) and not _stands_apart(site, vector, delays):
            responses[number] = rebuild(site, vector, delays, longest, link)
        else:
            pulse_list.describe(links, pulses, number)
    if not responses:
        return Heard(links, pulses, _NO_RESPONSE)

    response = np.empty((len(vectors), max(map(len, responses.values()))), SAMPLE)
    for number, samples in responses.items():
        response[number, : len(samples)], response[number, len(samples) :] = samples, samples[-1]
    return Heard(links, pulses, response)


def carries_response(vector: DelayVector) -> bool:
    return bool(vector.phases and vector.bandwidth_hz and any(vector.amplitudes or ()))


def _stands_apart(site: Site, vector: DelayVector, delays: np.ndarray) -> bool:
    """A few pulses, sharper than the plan is true, overlap nowhere: their list says it all."""
    resolution = site.speed / (vector.bandwidth_hz or 1.0)
    few = len(delays) <= min(_FEW_PULSES, _SPARSE * delays[-1] / resolution)
    return few and resolution < 2 * site.tolerance and not site.calibration.ringing


def in_metres(site: Site, vector: DelayVector) -> tuple[np.ndarray, np.ndarray]:
    """A vector's delays after its first pulse, and their standard errors, as lengths of path."""
    scale = site.speed * 1e-9
    resolution = site.speed / vector.bandwidth_hz if vector.bandwidth_hz else 0.0
    default = max(DEFAULT_SIGMA, DEFAULT_SIGMA_SHARE * resolution) / scale
    table = np.array([vector.delays_ns, vector.sigmas_ns or [default] * len(vector.delays_ns)])
    table *= scale / 2  # halved, so that no difference overflows
    table[0] -= table[0, 0]
    table = 2 * np.minimum(table, _FARTHEST)
    return table[0], table[1]
