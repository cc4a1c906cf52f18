"""The accumulator and the clock of the DW1000 and DW3000, from their user manuals."""

import numpy as np

# The accumulator has two taps for each chip of 499.2 MHz.
RATE_HZ = 998.4e6
# These are the pulse's bandwidths at -10 dB. The DW1000's channels 4 and 7 have the wide one.
BANDWIDTH_HZ, WIDE_BANDWIDTH_HZ = 600e6, 900e6
# A whole accumulator has this many taps, at a PRF of 64 MHz and of 16 MHz.
WHOLE = (1016, 992)
# The DW3000's second and third responses to the same packet have this many taps.
STS_TAPS = 512
# A printed response is accepted if its number of taps lies between these limits.
MIN_TAPS, MAX_TAPS = 32, 4096
# The chip puts the first path near this tap.
FIRST_PATH_TAP = 750
USUAL_PEAK = range(700, 850)
# The chip's timestamps count this many ticks in a tap.
TICKS_PER_TAP = 64
# They count 128 ticks in a chip, so a tick is 15.65 ps.
TICKS_PER_SECOND = 128 * 499_200_000
# The counter has 40 bits, and so wraps after 17.2 s.
TICKS_PER_WRAP = 2**40
# No such board reaches this far: the DW1000 is rated for 290 m. UCI marks a failure by 655.35 m.
MAX_RANGE_M = 500.0
ALL_ZERO = (
    "a response's taps are all zero, as they are when the firmware asks for more bytes than "
    "one SPI transfer holds (read 16 taps at a time), or the accumulator's clocks are off"
)

# A peak is this many times the lower quartile, which about one tap of noise in a million passes.
_PEAK_OVER_QUARTILE = 7
# A window starts quietly if its peak is this many times the mean size of this many first taps.
_PEAK_OVER_START, _START_TAPS = 5, 4


def has_peak(taps: np.ndarray) -> bool:
    """Whether a path stands above the noise. In a window, most other taps hold echoes too."""
    sizes = np.abs(taps)
    return bool(sizes.max() > _PEAK_OVER_QUARTILE * np.quantile(sizes, 0.25))


def starts_in_noise(taps: np.ndarray) -> bool:
    """As a response does whose first path is there, and the rest of a torn one seldom does."""
    sizes = np.abs(taps)
    return has_peak(taps) and bool(sizes.max() > _PEAK_OVER_START * sizes[:_START_TAPS].mean())


def peaks_as_usual(taps: np.ndarray) -> bool:
    return int(np.abs(taps).argmax()) in USUAL_PEAK and has_peak(taps)


def signed(values: np.ndarray) -> np.ndarray:
    """Counts that were printed without their sign bit's meaning, as 65,533 for -3, mended."""
    if not 2**15 < (largest := values.max()) < 2**32 or values.min() < 0:
        return values
    full = 2.0 ** np.ceil(np.log2(largest + 1))
    is_noise = min(np.mean(values < full / 64), np.mean(values > full - full / 64)) > 0.1
    return (values + full / 2) % full - full / 2 if is_noise else values


def is_range(metres: float) -> bool:
    """Firmware reports a range that has failed as 0, or as a huge number."""
    return 0 < metres < MAX_RANGE_M


def are_counts(values: np.ndarray) -> bool:
    return bool((values == np.round(values)).all())
