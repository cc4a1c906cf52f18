"""Reading, folding and resampling the stream, against plain NumPy."""

from contextlib import contextmanager

import numpy as np
import pytest

from benchmarks.hrp_air import noise
from mirrorfix_blocks.hrp.consistency import KnownPulses, resample
from mirrorfix_blocks.hrp.folding import Clock, make_family
from mirrorfix_blocks.hrp.preamble import Preamble
from mirrorfix_blocks.hrp.response import LEAD_CHIPS, Sync, fold_sync
from mirrorfix_blocks.hrp.samples import BLOCK, Reader, read
from mirrorfix_blocks.hrp.tapes import Tapes
from tests.hrp.support import as_file

FAMILY, COUNT, CFO = make_family(508, 250e6), 4 * BLOCK, 2e-3
TONE = np.exp(0.7j * np.arange(COUNT))
NO_TONES = np.zeros((0, BLOCK), np.complex64)
LAYOUTS = {
    "frames": as_file,
    "rows": lambda rows: as_file(rows).copy(),
    "floats": lambda rows: np.rint(rows).astype(np.complex64),
}


@contextmanager
def reading(samples, channel=0, tones=NO_TONES, cfo=CFO, cuts=()):
    """The tapes must live as long as their reader."""
    tapes = Tapes(len(samples))
    for piece in np.split(samples, cuts, axis=1):
        tapes.borrow(list(piece))
    tapes.ended = True
    yield Reader(tapes.snapshot().stream, channel, 0, 0, tones, cfo)


def made_up(channels, has_tone):
    """Noise on a DC offset; and the same less each block's mean and tone, and less the carrier."""
    rows = 300 * noise(np.random.default_rng(0), channels * COUNT).reshape(channels, COUNT) + 500
    rows[1] += 2000 * TONE * has_tone
    blocks = np.rint(rows).astype(complex).reshape(channels, -1, BLOCK)
    blocks -= blocks.mean(axis=2, keepdims=True)
    blocks[1] -= np.outer(blocks[1] @ TONE[:BLOCK].conj() / BLOCK, TONE[:BLOCK]) * has_tone
    return rows, blocks.reshape(channels, -1) * np.exp(-1j * CFO * np.arange(COUNT))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("has_tone", [False, True])
@pytest.mark.parametrize(("start", "stop"), [(700, 2301), (-1500, 9), (4000, 6000), (-900, -5)])
def test_a_read_is_clean_and_is_silent_beyond_the_stream(layout, has_tone, start, stop):
    rows, clean = made_up(4, has_tone)
    tones = TONE[None, :BLOCK].astype(np.complex64) if has_tone else NO_TONES
    with reading(LAYOUTS[layout](rows), 1, tones, cuts=(1001, 1003)) as reader:
        found = read(reader, start, stop)
    assert np.abs(found - np.pad(clean[1], 2000)[2000 + start : 2000 + stop]).max() < 0.01


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("has_tone", [False, True])
@pytest.mark.parametrize(("count", "channels"), [(4, range(4)), (5, range(4)), (3, range(1, 3))])
def test_channels_folded_at_once_give_the_response_of_each(layout, has_tone, count, channels):
    rows, clean = made_up(count, has_tone)
    clock, usable = Clock(-300.3, FAMILY.period * 1.00002), np.arange(11) != 3
    preamble = Preamble(clock, 11, np.zeros(0), 0.02 * np.arange(-1, 11), 0.02, usable, 11)
    sync = Sync(FAMILY, FAMILY.code_lines[0], preamble, 2035)
    with reading(LAYOUTS[layout](rows), cuts=[1500]) as reader:
        folded = fold_sync(reader, (channels.start, channels.stop), sync, 0.0)

    symbols = (np.arange(COUNT) - clock.start) / clock.period - 1 + LEAD_CHIPS / 508
    orders = np.fft.fftfreq(1016, 1 / 1016)
    band, lines = FAMILY.passband > 0, np.zeros((4, len(channels), 1016), complex)
    waves = np.exp(-1j * np.outer(symbols, 2 * np.pi * orders[band] + 0.02))
    for part, first in enumerate((0, 4, 6, 8)):  # Two symbols touch the one that is not usable.
        lines[part][:, band] = clean[channels] * (first <= symbols) * (symbols < first + 2) @ waves
    lines *= 1016 / FAMILY.period / 2 / FAMILY.code_lines[0]
    parts = np.fft.ifft(lines * FAMILY.passband)
    taps = folded.taps[: len(channels)]
    assert folded.symbols == 8
    assert np.linalg.norm(taps - parts.mean(axis=0)) < 0.005 * np.linalg.norm(taps)

    # Powers are those at the nearest of 1,024 points.
    back = np.exp(2j * np.pi * np.outer(orders, np.rint(np.arange(1016) * 1024 / 1016)) / 1024)
    power = np.abs(lines.mean(axis=0) * FAMILY.pulse @ back / 1016) ** 2
    assert np.abs(folded.power[: len(channels)] - power).max() < 0.01 * power.max()
    parts = lines * FAMILY.passband @ back / 1016
    variance, least = parts.var(axis=0), np.abs(parts.mean(axis=0)) ** 2 / 4
    is_sure = np.abs(variance - least) > 0.02 * variance.max()
    error = folded.scatter[: len(channels)] - variance * (variance > least)
    assert np.abs(error[is_sure]).max() < 0.01 * variance.max()


@pytest.mark.parametrize("density", [1, 2])
@pytest.mark.parametrize("lag", [0.0, -40.7])
def test_a_segment_is_the_signal_at_the_tags_own_chips_and_phase(density, lag):
    rng, step = np.random.default_rng(0), FAMILY.samples_per_chip
    frequencies, gains = np.array([-300, -41, 7, 222]) / BLOCK, noise(rng, 4)

    def signal(at):
        return np.exp(2j * np.pi * np.outer(at, frequencies)) @ gains

    track = np.array([[chip, 1000.3 + chip * step * 1.00002, 0.4] for chip in (0, 512, 2048)])
    known = KnownPulses(track, 2000, np.array([-3, 5]), np.ones(2, np.float32), 1)
    with reading(signal(np.arange(COUNT))[None].astype(np.complex64), cfo=0.0) as reader:
        segment = resample(reader, FAMILY, known, lag, density)
    chips = np.arange(2000 * density) / density - LEAD_CHIPS
    expected = signal(1000.3 + lag + chips * step * 1.00002) * np.exp(-0.4j)
    assert np.linalg.norm(segment.taps - expected) < 0.01 * np.linalg.norm(expected)
    assert segment.places.tolist() == [-3 * density, 5 * density]
