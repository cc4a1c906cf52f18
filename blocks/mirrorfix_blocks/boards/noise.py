"""The noise of windows that start just before their first path, and are full of echoes."""

from collections import deque

import numpy as np
import scipy  # Its parts take long to import, and so are loaded as they are used.

_ONSET = 1 / 16  # A tap with this share of the peak's power surely belongs to a path.
_SKIRT_TAPS = 3  # So many taps before that one hold the pulse's rise, in measured DW1000 responses.
_ENOUGH_TAPS = 12  # With a lead as long as this, the estimator measures the noise by itself.
_POOLED_TAPS = 64  # So many taps give the noise's power to within an eighth.
_QUIETEST = 0.1  # This share of a window's taps is taken to be noise, if nothing shows less.
_RISK = 0.1  # This is the chance that the noise is higher than stated.


class LeadNoise:
    """Pools the few taps before the first path over one sender's latest responses."""

    def __init__(self) -> None:
        self._leads: dict[str | None, deque[float]] = {}

    def power(self, taps: np.ndarray, sender: str | None) -> float | None:
        """An upper bound on a tap's noise power, or None if the window itself shows it as well."""
        powers = np.abs(taps) ** 2
        lead = powers[: max(int(np.argmax(powers > _ONSET * powers.max())) - _SKIRT_TAPS, 1)]
        if len(lead) >= _ENOUGH_TAPS:
            return None
        if len(self._leads) > 1000:  # Garbled addresses must not fill the memory.
            self._leads.clear()
        pooled = self._leads.setdefault(sender, deque(maxlen=_POOLED_TAPS))
        pooled.extend(lead)
        # Each power is exponentially distributed, so their sum has a gamma distribution.
        bound = float(sum(pooled) / scipy.special.gammaincinv(len(pooled), _RISK))
        own = np.quantile(powers, _QUIETEST) / -np.log1p(-_QUIETEST)
        return bound if 0 < bound < own else None
