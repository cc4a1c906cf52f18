"""The delay estimator: from a burst to its delay vector."""

from typing import TYPE_CHECKING

import numpy as np

from mirrorfix.messages import DelayVector
from mirrorfix_blocks.stream import Burst

if TYPE_CHECKING:
    from mirrorfix_blocks.receiver import Signal


class DelayEstimator:
    """Times the pulses of each burst, and numbers the vectors that it gives."""

    def __init__(self, signal: "Signal") -> None:
        self._signal = signal
        self._seq = 0

    def estimate(self, burst: Burst) -> DelayVector | None:
        """The burst's delay vector, or None if no pulse stands above its noise."""
        power = np.abs(burst.samples).astype(float) ** 2
        noise = max(burst.noise_power or np.median(power) / 0.69, 1e-4 * power.max())
        middle = power[1:-1]
        peaks = (
            1
            + np.flatnonzero((middle > power[:-2]) & (middle >= power[2:]) & (middle > 14 * noise))[
                :64
            ]
        )
        if not len(peaks):
            return None
        left, top, right = (np.log(power[peaks + k] + noise) for k in (-1, 0, 1))
        at = peaks + 0.5 * (left - right) / (left - 2 * top + right)
        self._seq += 1
        return DelayVector(
            station=self._signal.station,
            tag=burst.tag or self._signal.tag or "tag",
            seq=self._seq - 1,
            time=burst.time,
            delays_ns=tuple(((at - at[0]) / burst.rate_hz * 1e9).tolist()),
            frame=None if burst.frame is None else burst.frame.hex(),
            frame_ok=burst.frame_ok,
        )
