"""The stream around the packets: its buffers, its gaps, its faults, and what is no packet."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from benchmarks.hrp_air import detect, noise, on_air, send, wifi
from mirrorfix.errors import MirrorfixError
from mirrorfix_blocks.hrp import HrpDetector, Packet, blink_frame
from mirrorfix_blocks.hrp.gate import Tones, make_gate, scan
from mirrorfix_blocks.hrp.standard import CHIP_RATE_HZ
from mirrorfix_blocks.hrp.tapes import Tapes
from mirrorfix_blocks.stream import Chunk
from tests.hrp.support import BLINK, ECHOES, RATE_HZ, START, TAG, has_paths, heard, packet_on_air

PACKETS = [
    Packet(blink_frame(1), 9, 16),
    Packet(blink_frame(2), 3, 200),
    Packet(None, 25, 32, "4z-8"),
]
STREAM = on_air(
    np.random.default_rng(0),
    *zip((0, 33_000, 160_000), (send(p, RATE_HZ, 10, ECHOES, 25) for p in PACKETS), strict=True),
)
STREAM += (3 * np.exp(0.7j * np.arange(len(STREAM)))).astype(np.complex64)


def in_chunks(samples, cuts):
    detector, found = HrpDetector("fc32", RATE_HZ), []
    for n, part in enumerate(np.split(samples.copy(), sorted(cuts))):
        found += detector.feed(Chunk(part, None if n else 0.0))
        part[:] = np.nan  # GNU Radio reuses its buffers
    return found + detector.flush()


@given(st.lists(st.integers(0, len(STREAM)), max_size=20) | st.just(range(0, len(STREAM), 364)))
@settings(max_examples=20)
def test_bursts_do_not_depend_on_where_the_chunks_are_cut(cuts):
    whole, pieces = detect(STREAM, RATE_HZ), in_chunks(STREAM, cuts)
    assert [burst.tag for burst in whole] == [f"{1:016x}", f"{2:016x}", "code25"]
    for a, b in zip(whole, pieces, strict=True):
        assert (a.tag, a.time, a.noise_power) == (b.tag, b.time, b.noise_power)
        assert np.array_equal(a.samples, b.samples)


def test_a_packet_is_given_out_as_soon_as_it_has_ended():
    assert len(HrpDetector("fc32", RATE_HZ).feed(Chunk(packet_on_air(), 0.0))) == 1


def test_packets_with_no_pause_between_them_are_all_received():
    sent = [send(Packet(blink_frame(n), sync_symbols=16), RATE_HZ, 20) for n in range(5)]
    samples = on_air(np.random.default_rng(0), (0, np.concatenate(sent)))
    assert [int(burst.tag, 16) for burst in detect(samples, RATE_HZ)] == list(range(5))


def test_no_packet_spans_a_gap_and_each_segment_has_its_own_time():
    samples, detector = packet_on_air(), HrpDetector("fc32", RATE_HZ)
    chunks = [Chunk(samples[:20_000], 5.0), Chunk(samples[20_000:], 6.0), Chunk(samples, 7.0)]
    cut, whole = (burst for chunk in chunks for burst in detector.feed(chunk))
    assert (cut.tag, cut.frame, whole.tag) == ("code9", None, TAG)
    assert (cut.time, whole.time) == pytest.approx((5 + 1e-5, 7 + 1e-5), abs=1e-7)


@pytest.mark.parametrize("end", [*range(0, 36_000, 2500)])
def test_a_recording_that_ends_within_a_packet_names_no_tag(end):
    found = heard(packet_on_air()[:end])
    assert [(vector.tag, vector.frame) for vector in found] == [("code9", None)] * (end >= 10_000)
    assert all(map(has_paths, found))


@pytest.mark.parametrize("fault", [np.nan, np.inf, complex(1, -np.inf), 0, 3e38])
@pytest.mark.parametrize(("start", "length"), [(0, 4500), (9000, 1), (20_000, 700), (44_000, 5)])
def test_bad_samples_cost_no_packet(fault, start, length):
    samples = packet_on_air(sync_symbols=64)
    samples[start : start + length] = fault
    (vector,) = heard(samples)
    assert vector.frame == BLINK.hex()
    assert has_paths(vector)


def pulse_train(count):
    return np.where(np.arange(count) % 509, 0, 100)


NOT_PACKETS = {
    "noise": lambda rng, n: noise(rng, 50 * n),
    "nothing": lambda rng, n: np.zeros(0),
    "zeros": lambda rng, n: np.zeros(n),
    "nan": lambda rng, n: np.full(n, np.nan),
    "a pure tone": lambda rng, n: np.exp(0.3j * np.arange(n)),
    "ten tones": lambda rng, n: np.exp(1j * np.outer(np.arange(n), rng.normal(size=10))).sum(1),
    "narrow noise": lambda rng, n: signal.lfilter(signal.firwin(101, 0.04), 1, noise(rng, n)),
    "a chirp": lambda rng, n: noise(rng, n) + 10 * np.exp(1e-6j * np.arange(n) ** 2),
    "a pulse each symbol": lambda rng, n: noise(rng, n) + pulse_train(n),
    "noise that repeats": lambda rng, n: noise(rng, n) + np.resize(noise(rng, 509), n),
    "a frame with no preamble": lambda rng, n: packet_on_air(rate_kbps=850)[START + 12_500 :],
}


@pytest.mark.parametrize("kind", NOT_PACKETS)
def test_what_is_no_packet_gives_nothing(kind):
    samples = NOT_PACKETS[kind](np.random.default_rng(0), 100_000)
    assert detect(samples.astype(np.complex64), RATE_HZ) == []


def gate_openings(samples):
    """How many looks open a gate for all the lengths of symbol."""
    gate = make_gate([chips * RATE_HZ / CHIP_RATE_HZ for chips in (364, 496, 508)])
    tapes, tones = Tapes(1), Tones(np.zeros((1, 0, 0), np.complex64), np.zeros(1, np.int64))
    tapes.borrow([samples])
    stream, count, end = tapes.snapshot().stream, 0, 0
    while (end := scan(stream, end, gate, tones, np.zeros((1, 3))) + gate.stride) <= len(samples):
        count += 1
    return count


@pytest.mark.parametrize("width_hz", [20e6, 160e6])
def test_wifi_seldom_opens_the_gate_and_packets_between_and_over_it_are_received(width_hz):
    rng = np.random.default_rng(0)
    frames = [(300_000 * n + 777, 10 * wifi(rng, RATE_HZ, 200_000, width_hz)) for n in range(5)]
    samples = on_air(rng, *frames)
    assert not detect(samples, RATE_HZ)
    assert gate_openings(samples) <= len(frames)  # of 245 looks that hold Wi-Fi
    assert gate_openings(packet_on_air()) > 0

    between, over = (send(Packet(BLINK), RATE_HZ, snr_db, ECHOES) for snr_db in (0, 25))
    found = heard(on_air(rng, *frames, (220_000, between), (350_000, over)))
    assert [vector.tag for vector in found] == [TAG, TAG]
    assert all(map(has_paths, found))


def test_memory_is_bounded_while_the_stream_goes_on():
    samples, detector = packet_on_air(), HrpDetector("fc32", RATE_HZ)
    detector.feed(Chunk(samples, 0.0))
    tracemalloc.start()
    count = sum(len(detector.feed(Chunk(samples))) for _ in range(40))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert count == 40
    assert held < 4 * samples.nbytes


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(("f32", 1e9), "complex"), (("fc32", 61.44e6), "200 MS/s"), (("sc16", 1e9, [0]), "1 to 32")],
)
def test_senseless_settings_are_refused(arguments, words):
    with pytest.raises(MirrorfixError, match=words):
        HrpDetector(*arguments)
