"""What a response holds besides the paths of the plan: echoes of furniture, or another room.

A response is explained as well as it can be by pulses at free delays, each at a price. Done on the
response itself, that is the likelihood of "no place fits". Done on what a place's paths leave over,
it caps what an unexplained echo can cost that place, which keeps the odds between places honest.
"""

import math

import numpy as np

from mirrorfix.kernels import inner, kernel
from mirrorfix.search.algebra import log_add
from mirrorfix.search.records import Heard, Work
from mirrorfix.search.response import OVERSAMPLING, REACH, pulse

EARLY_PRICE = 5.0  # more, for a pulse that comes before the shortest path
_MOST_PULSES = 48
_NEGLIGIBLE = -2.5  # nats


@inner
def add_pulse(samples: np.ndarray, at: float, amplitude: complex) -> None:
    """`at` is in resolutions from the first sample."""
    centre, reach = int(min(max(at * OVERSAMPLING, -1e9), 1e9)), REACH * OVERSAMPLING
    for i in range(max(centre - reach, 0), min(centre + reach + 1, len(samples))):
        samples[i] += amplitude * pulse(i / OVERSAMPLING - at)


@kernel
def free_fit(samples: np.ndarray, PRICE: float, first: float) -> float:
    """The log likelihood that free pulses add to a whitened response, which they are taken from."""
    total = 0.0
    for _ in range(_MOST_PULSES):
        top, at = 0.0, 0
        for i in range(len(samples)):
            power = samples[i].real ** 2 + samples[i].imag ** 2
            if power > top:
                top, at = power, i
        # The stronger a pulse, the more finely its amplitude and delay had to be guessed.
        gain = top - 1.5 * math.log1p(top) - PRICE
        if gain < _NEGLIGIBLE or top < 1:
            break
        total += log_add(gain - EARLY_PRICE * (at < first * OVERSAMPLING), 0.0)
        add_pulse(samples, at / OVERSAMPLING, -samples[at])
    return total


@kernel
def leftovers(heard: Heard, number: int, count: int, work: Work) -> float:
    """The free fit of what remains of a link's response, once `count` rays have been scored."""
    link, response = heard.links[number], heard.response[number]
    rest = np.empty(link.samples, np.complex128)
    for i in range(len(rest)):
        rest[i] = complex(response[i].re, response[i].im)
    for k in range(count):
        if work.terms[k].weight > 0:
            add_pulse(rest, work.terms[k].at, -work.terms[k].amplitude)
    return link.trust * free_fit(rest, link.knobs[0], work.terms[0].at - 1 if count else 0.0)
