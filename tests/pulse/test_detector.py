import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from mirrorfix.errors import MirrorfixError
from mirrorfix_blocks.pulse import floor
from mirrorfix_blocks.pulse.detector import PulseDetector
from mirrorfix_blocks.pulse.gate import FRAME
from mirrorfix_blocks.stream import Chunk
from tests.pulse.signals import as_type, first_pulses, found_bursts, heard, noise, pulses

TYPES = ["fc32", "sc16", "f32"]
NOISE = noise(6 * FRAME)


def with_bursts(values, starts, gain=1):
    """Each burst has a weak first pulse, a strong one, and a late echo."""
    values = values.copy()
    for start in starts:
        values[start - 50 : start + 350] += gain * pulses(400, [50, 70, 300], [0.2, 1, 0.3])
    return values


@pytest.mark.parametrize("sample_type", TYPES)
def test_each_burst_is_cut_out_whole_despite_a_large_dc_offset(sample_type):
    starts = [5000, FRAME - 30, 2 * FRAME - 270, 3 * FRAME + 1, 6 * FRAME - 1000]
    found = found_bursts(with_bursts(NOISE, starts) + 200 - 90j, sample_type=sample_type)
    assert len(found) == len(starts)
    for burst, start in zip(found, starts, strict=True):
        first = round(burst.time * 1e9)
        assert first < start - 200
        assert first + len(burst.samples) > start + 450
        assert np.abs(burst.samples).argmax() == start + 20 - first
        assert abs(burst.samples[:200].mean()) < 0.5 * burst.samples[:200].std()


STARTS = [3000, FRAME - 100, FRAME + 5000, 2 * FRAME + 9000]
STREAM = with_bursts(NOISE[: 2 * FRAME + 10_000], STARTS)


@given(st.lists(st.integers(0, len(STREAM)) | st.integers(FRAME - 200, FRAME + 200), max_size=30))
@settings(max_examples=25)
def test_bursts_do_not_depend_on_where_the_chunks_are_cut(cuts):
    whole, pieces = found_bursts(STREAM), found_bursts(STREAM, cuts=cuts)
    assert len(whole) == len(STARTS)
    assert [b.time for b in pieces] == [b.time for b in whole]
    assert all(np.array_equal(a.samples, b.samples) for a, b in zip(whole, pieces, strict=True))


def test_a_chunk_may_be_overwritten_after_it_is_fed():
    detector, buffer, found = PulseDetector("fc32", 1e9), np.zeros(1000, np.complex64), []
    for start in range(0, len(STREAM) - 1000, 1000):
        buffer[:] = STREAM[start : start + 1000]
        found += detector.feed(Chunk(buffer))
    assert np.array_equal(found[1].samples, found_bursts(STREAM)[1].samples)


def test_a_dated_chunk_ends_the_burst_before_it_and_sets_the_time():
    detector = PulseDetector("fc32", 1e9)
    samples = as_type(with_bursts(NOISE[:2400], [2000]), "fc32")
    assert detector.feed(Chunk(samples, 5.0)) == []
    found = detector.feed(Chunk(samples[1900:], 7.0)) + detector.flush()
    assert [burst.time for burst in found] == pytest.approx([5.0 + 1600e-9, 7.0], abs=1e-8)


@pytest.mark.parametrize("sample_type", TYPES)
@pytest.mark.parametrize("band", [1, 0.3, 0.02])
def test_noise_stays_within_the_stated_false_alarm_rate(sample_type, band):
    values = NOISE if band == 1 else signal.lfilter(signal.firwin(201, band), band**0.5, NOISE)
    values = as_type(values, sample_type)
    counts = []
    for rate in (1e-4, 1e-12):
        detector = PulseDetector(sample_type, 1e8, rate)
        counts.append(len(detector.feed(Chunk(values)) + detector.flush()))
    assert counts[0] <= stats.poisson.ppf(0.999, 1e-4 * len(values))
    assert counts[1] == 0


@pytest.mark.parametrize("width", [0.75, 0.25, 0.06])
def test_a_pulse_20_db_over_the_noise_density_is_found_however_it_is_sampled(width):
    values = NOISE.copy()
    starts = np.arange(2000, len(values) - 2000, 4001)
    for start in starts:
        values[start : start + 200] += pulses(200, [100.3], [1], width, snr_db=20)
    assert 0.95 * len(starts) <= len(found_bursts(values)) <= len(starts)


@pytest.mark.parametrize("gain", [0.03, 0.5, 1.6, 10])
@pytest.mark.parametrize("step", [FRAME + 300, FRAME + 9000, FRAME + 40_000, 2 * FRAME - 300])
def test_a_step_in_the_noise_is_no_burst_and_hides_none(gain, step):
    starts = [step - 20_000, step - 6000, step + 6000, step + 20_000]
    values = with_bursts(NOISE[: 3 * FRAME], starts)
    values[step:] *= gain
    assert first_pulses(heard(values)) == starts


def test_a_drifting_floor_and_dc_offset_are_followed():
    starts = list(range(10_000, 380_000, 30_000))
    ramp = np.linspace(0, 1, len(NOISE))
    assert first_pulses(heard(with_bursts(NOISE, starts) * 10**ramp + 5 * ramp)) == starts


@pytest.mark.parametrize("fault", [np.nan, np.inf, complex(1, -np.inf), 0, 1e3 + 1e3j, 3e38])
@pytest.mark.parametrize("length", [1, 100, 5000, 2 * FRAME])
def test_bad_samples_cost_no_burst_before_or_after_them(fault, length):
    starts = [8000, 12_000 + length]
    values = with_bursts(NOISE[: length + 16_000], starts) + 2
    values[10_010 : 10_010 + length] = fault
    found = first_pulses(heard(values))
    spike = length == 1 and fault == 1e3 + 1e3j  # that is a pulse like any other
    assert found == ([starts[0], 10_010, starts[1]] if spike else starts)


def test_a_nan_inside_a_burst_costs_only_that_sample():
    values = with_bursts(NOISE[:8000], [4000])
    values[4030] = np.nan
    assert heard(values)[0].delays_ns == pytest.approx([0, 20, 250], abs=0.3)


@pytest.mark.parametrize("sample_type", ["fc32", "sc16"])
@pytest.mark.parametrize("noisy", [0, 1])
@pytest.mark.parametrize(
    ("length", "start"), [(60, 6), (200, 5), (700, 600), (3000, 4), (FRAME + 9, 5)]
)
def test_a_short_or_noiseless_recording_that_starts_at_its_burst_is_read(
    sample_type, noisy, length, start
):
    values = noisy * NOISE[:length] + pulses(length, [start, start + 14.4], [0.5, 1j])
    (vector,) = heard(values, sample_type)
    assert vector.delays_ns == pytest.approx([0, 14.4], abs=0.1)


@pytest.mark.parametrize("sample_type", TYPES)
@pytest.mark.parametrize("length", [0, 1, 5, 63, 64, 300, 1100, 5000])
def test_short_noise_and_silence_give_nothing(sample_type, length):
    assert heard(NOISE[:length], sample_type) == []
    assert found_bursts(np.full(length, 3 + 0j), sample_type=sample_type) == []


def test_a_long_reverberation_is_one_burst():
    decay = 3000 * np.exp(-np.arange(3 * FRAME) / 20_000)
    values = NOISE[: 3 * FRAME] * (1 + np.concatenate([np.zeros(9000), decay[:-9000]]))
    assert len(found_bursts(values, sample_type="f32", rate_hz=96e3)) == 1


def test_memory_is_bounded_while_pulses_never_stop():
    chunk = NOISE[: 4 * FRAME].astype(np.complex64)
    chunk[::200] = 100
    detector = PulseDetector("fc32", 1e9)
    assert detector.feed(Chunk(chunk))
    tracemalloc.start()
    for _ in range(12):
        detector.feed(Chunk(chunk))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < chunk.nbytes


@pytest.mark.parametrize("width", [1, 2])
def test_block_levels_agree_with_numpy(width):
    flat = np.random.default_rng(0).integers(-32768, 32767, 1000 * width).astype(np.int16)
    flat.flags.writeable = False
    values = flat.reshape(-1, width) @ [1, 1j][:width]
    dc = 70 - 9j * (width - 1)
    expected = np.mean(np.abs(values[:960] - dc).reshape(-1, 64) ** 2, axis=1)
    assert floor.block_levels(flat, dc, width) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("arguments", [(0,), (np.nan,), (1e9, 0), (1e9, 0.5), (1e9, 1e-9, -1)])
def test_senseless_settings_are_refused(arguments):
    with pytest.raises(MirrorfixError):
        PulseDetector("fc32", *arguments)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 1e300) | st.sampled_from([0, np.inf]), min_size=1, max_size=60))
def test_the_median_is_the_middle_of_the_sorted_powers(powers):
    middle = sorted(powers)[len(powers) // 2]
    assert floor.median_power(np.array(powers, float), False) == pytest.approx(middle / np.log(2))
