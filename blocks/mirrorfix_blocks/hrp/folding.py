"""Between a preamble's samples and the spectral lines of the channel's response.

A preamble repeats, so its spectrum is a comb with a line for each multiple of the symbol rate.
Adding every sample to a fine grid at its phase within the symbol, then transforming that grid,
measures those lines at any sample rate, with no resampling. Dividing by the code's own lines, which
are all equally strong, leaves the channel's.
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import helper, inlined, inner, kernel
from mirrorfix.numerics.selection import nth_least
from mirrorfix_blocks.hrp.filters import Bank, sample_cycle
from mirrorfix_blocks.hrp.standard import CHIP_RATE_HZ, CODES, preamble_code, pulse_spectrum
from mirrorfix_blocks.numerics.fourier import fft, ifft, phasors
from mirrorfix_blocks.numerics.lanes import PAIRS, WIDTH, load, pairs, product, store
from mirrorfix_blocks.numerics.stages import stage

# A response has this many taps a chip, as a DW1000's has.
TAPS_PER_CHIP = 2
RESPONSE_RATE_HZ = TAPS_PER_CHIP * CHIP_RATE_HZ
# A matched filter is tabulated at this many delays within a chip.
BANK_ROWS_PER_CHIP = 16

# The grid has this many places, or half as many if that leaves 8 to a sample. Sharing a sample
# between two places then errs by under -45 dB.
_GRID, _PLACES = 4096, 8
# Our own band edge starts and ends at these shares of the sample rate. A radio's filter is unknown
# beyond about 0.4, so ours takes over there, and the pulse in the response keeps a known shape.
_EDGE = (0.35, 0.5)
# An interpolator of this length holds that edge's ringing below -50 dB.
_INTERPOLATOR_TAPS = 31
# With this many delays within a sample it errs by -40 dB, and stays in the nearest cache.
_INTERPOLATOR_ROWS = 64
# A pulse with this much energy over the noise is not found, as the estimator needs over twice that.
_MASKED = 7.0
# The noise floor is measured in blocks of this many taps.
_NOISE_BLOCK = 64
# In noise, this is the median of a block's highest power over its mean.
_BLOCK_CREST = 4.3
# Two neighbouring places of the grid share a sample. The first row has their shares of one that
# falls on the first place, and the second row the change from there to the next.
_SHARES = np.array([[1, 1, 0, 0, 0, 0, 0, 0], [-1, -1, 1, 1, 0, 0, 0, 0]], np.float32)


class Clock(NamedTuple):
    """When a tag's preamble symbols arrive by the strongest path, in samples."""

    start: float  # of symbol 0
    period: float


@inlined
def time_of(clock: Clock, symbol: float) -> float:
    return clock.start + symbol * clock.period


class Family(NamedTuple):
    """All the codes of one length, at one sample rate. A response is one symbol, and cyclic.

    It has a line for each tap, in the order of a Fourier transform.
    """

    chips: int
    taps: int
    samples_per_chip: float
    period: float
    grid: int
    numbers: np.ndarray  # of the codes
    symbols: np.ndarray  # a row of chips for each
    code_lines: np.ndarray  # and a row of lines
    slots: int  # as their `Code`s have
    code_pulses: int
    passband: np.ndarray
    pulse: np.ndarray
    band_power: float  # the shares of white noise that those two pass
    pulse_power: float
    masking: float  # the noise in which a pulse is not found, over the power of its highest tap
    bandwidth_hz: float
    boost: np.ndarray  # makes up for what sharing a sample between two places takes from a line
    interpolator: Bank


def make_family(chips: int, rate_hz: float) -> Family:
    codes = [code for code in map(preamble_code, CODES) if len(code.symbol) == chips]
    orders = np.append(np.arange(chips), np.arange(-chips, 0))
    frequencies, samples_per_chip = orders * (CHIP_RATE_HZ / chips), rate_hz / CHIP_RATE_HZ
    into_edge = np.interp(np.abs(frequencies) / min(rate_hz, RESPONSE_RATE_HZ), _EDGE, (0, 1))
    passband = (np.cos(np.pi / 2 * into_edge) ** 2).astype(np.float32)
    pulse = (passband * pulse_spectrum(frequencies)).astype(np.float32)
    grid = _GRID // 2 if _PLACES * chips * samples_per_chip <= _GRID // 2 else _GRID
    family = Family(
        chips=chips,
        taps=TAPS_PER_CHIP * chips,
        samples_per_chip=samples_per_chip,
        period=chips * samples_per_chip,
        grid=grid,
        numbers=np.array([code.number for code in codes]),
        symbols=np.array([code.symbol for code in codes]),
        slots=codes[0].slots,
        code_lines=np.array(
            np.fft.fft([c.symbol for c in codes])[:, orders], np.complex64, order="C"
        ),
        code_pulses=int(np.count_nonzero(codes[0].symbol)),
        passband=passband,
        pulse=pulse,
        band_power=float(np.mean(passband**2)),
        pulse_power=float(np.mean(pulse**2)),
        masking=float(np.mean(pulse**2) / pulse.mean() ** 2 / _MASKED),
        bandwidth_hz=float(np.ptp(frequencies[pulse**2 >= 0.1])),
        boost=(np.sinc(orders / grid) ** -2).astype(np.float32),
        interpolator=Bank(np.zeros((0, 0), np.complex64), 0),
    )
    reach = _INTERPOLATOR_TAPS / 2 / min(samples_per_chip, TAPS_PER_CHIP)
    rows = math.ceil(_INTERPOLATOR_ROWS * min(samples_per_chip, TAPS_PER_CHIP))
    taps, first = make_bank(family, passband.astype(np.complex64), -reach, reach, rows)
    real = (taps.real * (1 + 1j)).astype(np.complex64)  # the passband is even
    return family._replace(interpolator=Bank(real, first))


@stage
def fold(family: Family, samples: np.ndarray, symbols: int) -> np.ndarray:
    """The lines of so many symbols at the nominal clock, as the code sent them."""
    size, grid = family.grid, np.zeros(family.grid + 2 * PAIRS, np.complex64)
    for symbol in range(symbols):
        _spread(samples, symbol * family.period, family.period, grid)
    grid[0], grid[1] = grid[0] + grid[size], grid[1] + grid[size + 1]
    spectrum, lines = fft(grid[:size], size), np.empty(family.taps, np.complex64)
    for i in range(family.taps):
        line, gain = spectrum[place_of_line(i, family.taps, size)], line_gain(family, i)
        lines[i] = complex(line.real * gain, line.imag * gain)
    return lines


@inlined
def place_of_line(line: int, lines: int, size: int) -> int:
    """Where one of so many lines stands in a longer transform."""
    return line + (size - lines) * (2 * line >= lines)


@inlined
def line_gain(family: Family, line: int) -> np.float32:
    """The factor from the transform of a grid to that of a response."""
    return np.float32(np.float32(family.taps / family.period) * family.boost[line])


@inner
def _spread(samples: np.ndarray, begin: float, period: float, grid: np.ndarray) -> None:
    """Add one symbol to the grid."""
    first, scale = math.ceil(begin), (len(grid) - 2 * PAIRS) / period
    whole, tilt, place = load(_SHARES, 0), load(_SHARES, WIDTH), (first - begin) * scale
    for value in samples[first : math.ceil(begin + period)]:
        below = int(place)
        shares = whole + tilt * pairs(place - below, place - below)
        store(grid, below, load(grid, below) + pairs(value.real, value.imag) * shares)
        place += scale


@helper
def delayed(lines: np.ndarray, chips: float) -> np.ndarray:
    """The lines of the same response, so much later."""
    half, out = len(lines) // 2, np.empty(len(lines), np.complex64)
    turns = phasors(-2 * np.pi * chips * TAPS_PER_CHIP / len(lines), half + 1)
    for i in range(half):
        out[i], out[half + i] = lines[i] * turns[i], lines[half + i] * turns[half - i].conjugate()
    return out


@helper
def weighted(lines: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each line times its real weight."""
    out = np.empty(len(lines), np.complex64)
    for i in range(len(lines)):
        out[i] = complex(lines[i].real * weights[i], lines[i].imag * weights[i])
    return out


@helper
def multiplied(lines: np.ndarray, others: np.ndarray) -> np.ndarray:
    out = np.empty(len(lines), np.complex64)
    for i in range(0, len(lines), PAIRS):
        store(out, i, product(load(lines, i), load(others, i)))
    return out


@helper
def despread(lines: np.ndarray, code_lines: np.ndarray) -> np.ndarray:
    """The lines over the code's."""
    out, scale = np.empty(len(lines), np.complex64), abs(code_lines[0]) ** -2
    for i in range(0, len(lines), PAIRS):
        store(out, i, product(load(lines, i), load(code_lines, i) * pairs(scale, -scale)))
    return out


@helper
def padded(lines: np.ndarray, size: int) -> np.ndarray:
    """The same lines in a longer transform."""
    half, out = len(lines) // 2, np.zeros(size, np.complex64)
    for i in range(half):
        out[i], out[size - half + i] = lines[i], lines[half + i]
    return out


@kernel
def make_bank(
    family: Family, lines: np.ndarray, start: float, stop: float, rows_per_chip: int
) -> Bank:
    """The waveform with these lines, from chip `start` to chip `stop` or a little more.

    Its match with a signal is the sum over the response's taps, whatever the sample rate.
    """
    cycle = ifft(padded(weighted(lines, family.boost), family.grid))
    gain = pairs(family.grid / family.period, family.grid / family.period)
    for i in range(0, len(cycle), PAIRS):
        store(cycle, i, load(cycle, i) * gain)
    first, rows = round(start * family.samples_per_chip), rows_per_chip / family.samples_per_chip
    length = 16 * math.ceil((stop * family.samples_per_chip - first) / 16)  # whole vectors
    taps = np.empty((math.ceil(rows), min(length, round(family.period))), np.complex64)
    sample_cycle(cycle, family.period, first, taps)
    return Bank(taps, first)


@helper
def floor_power(power: np.ndarray) -> float:
    """The power of what fills a response where no path is.

    Another code, or clipping, leaves spikes there rather than noise. Then this is the power of
    noise whose peaks would be as high, so that the spikes do not pass for paths.
    """
    levels = np.empty(len(power) // _NOISE_BLOCK)
    for i in range(len(levels)):
        total = highest = 0.0
        for value in power[i * _NOISE_BLOCK : (i + 1) * _NOISE_BLOCK]:
            total, highest = total + value, max(highest, value)
        levels[i] = max(total / _NOISE_BLOCK, highest / _BLOCK_CREST)
    return nth_least(levels, 2 * len(levels) // 5)
