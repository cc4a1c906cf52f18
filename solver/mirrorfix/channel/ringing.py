"""Undoes the copies of the pulse that radios, cables and antennas add to every path."""

import cmath
from collections import defaultdict
from functools import lru_cache

import numpy as np

from mirrorfix.site import Ring

# A smaller share of the strongest pulse is under the error of any estimator's pulse shape.
_NEGLIGIBLE = 0.005
_STEPS = 64  # Copies of a pulse are one if they lie within one of this many steps of 1 / bandwidth.
_MOST_TAPS = 32


def remove_ringing(
    delays_ns: np.ndarray, amplitudes: np.ndarray, ringing: tuple[Ring, ...], bandwidth_hz: float
) -> tuple[np.ndarray, np.ndarray]:
    """The pulses, in order of delay, whose sum is the same response without the ringing.

    `amplitudes` are complex. A copy is cancelled by a pulse of opposite sign, so the result is for
    rebuilding a response, and is no list of paths. Its first delay may be less than before.
    """
    if not ringing:
        return delays_ns, amplitudes
    lags, taps = _inverse(tuple(ringing), bandwidth_hz)
    delays = np.add.outer(lags, delays_ns).ravel()
    pulses = np.multiply.outer(taps, amplitudes).ravel()
    sizes = np.abs(pulses)
    kept = sizes >= _NEGLIGIBLE * sizes.max()
    kept[: len(delays_ns)] = True
    delays, pulses = delays[kept], pulses[kept]
    order = delays.argsort(kind="stable")
    return delays[order], pulses[order]


@lru_cache(maxsize=64)
def _inverse(ringing: tuple[Ring, ...], bandwidth_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """The lags and taps of 1 / (1 + r) = 1 - r + r² - ..., with the leading 1 first.

    The series converges because a site's rings add up to less than 1.
    """
    step_ns = 1e9 / bandwidth_hz / _STEPS
    rings = [(round(r.delay_ns / step_ns), cmath.rect(r.amplitude, r.phase)) for r in ringing]
    total: dict[int, complex] = defaultdict(complex)
    term = {0: 1 + 0j}
    while term:
        product: dict[int, complex] = defaultdict(complex)
        for lag, tap in term.items():
            for delay, copy in rings:
                product[lag + delay] -= tap * copy
        term = {lag: tap for lag, tap in product.items() if abs(tap) >= _NEGLIGIBLE}
        for lag, tap in term.items():
            total[lag] += tap
    lags = sorted(total, key=lambda lag: -abs(total[lag]))[:_MOST_TAPS]
    return step_ns * np.array([0, *lags], float), np.array([1, *map(total.get, lags)], complex)
