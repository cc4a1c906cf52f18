"""One packet on several channels of one clock."""

import numpy as np
import pytest

from benchmarks.hrp_air import Paths, noise, send
from mirrorfix_blocks.hrp import HrpDetector, Packet
from mirrorfix_blocks.hrp.modulator import LEAD_S
from mirrorfix_blocks.receiver import Signal, vectors
from mirrorfix_blocks.stream import Chunk, Recording
from tests.hrp.support import BLINK, ECHOES, START, TAG

NAMES = ("a", "b", "c", "d")


def on_channels(lags_ns, snrs_db, rate_hz=500e6, frame=BLINK, **options):
    """A row for each channel. One whose signal-to-noise ratio is None hears nothing."""
    rng, packet = np.random.default_rng(0), Packet(frame, **{"sync_symbols": 16} | options)
    rows = np.array([noise(rng, round(130e-6 * rate_hz)) for _ in lags_ns])
    for row, lag_ns, snr_db in zip(rows, lags_ns, snrs_db, strict=True):
        if snr_db is not None:
            paths = Paths(ECHOES.delays_s + lag_ns * 1e-9, ECHOES.gains * 1j ** rng.uniform(0, 4))
            sent = send(packet, rate_hz, snr_db, paths, ppm=17)
            row[START : START + len(sent)] += sent
    return rows


def heard(rows, rate_hz=500e6, cuts=(), time=0.0):
    parts = np.split(rows, cuts, axis=1)
    chunks = [Chunk(part, None if n else time) for n, part in enumerate(parts)]
    recording = Recording("fc32" if rows.ndim == 2 else "sc16", rate_hz, iter(chunks), None, 4)
    return list(vectors(recording, Signal(kind="hrp", stations=NAMES)))


@pytest.mark.parametrize("rate_hz", [250e6, 500e6, 998.4e6])
@pytest.mark.parametrize(
    "options", [{}, {"frame": None}, {"code": 25, "sfd": "4z-8"}, {"code": 3, "sfd": "decawave-8"}]
)
@pytest.mark.parametrize("lead", [0, 2])
def test_cables_longer_than_half_a_symbol_are_timed(rate_hz, options, lead):
    lags_ns, snrs_db = np.array([0, 13.7, 941.2, 620.9]), [6, 6, 6, 6]
    snrs_db[lead] = 15
    found = heard(on_channels(lags_ns, snrs_db, rate_hz, **options), rate_hz, time=1.7e9 + 0.25)
    assert tuple(vector.station for vector in found) == NAMES
    assert len({vector.tag for vector in found}) == 1
    first_ns = (0.25 + START / rate_hz + LEAD_S) * 1e9
    assert [v.arrival_ns - first_ns for v in found] == pytest.approx(lags_ns, abs=0.15)


@pytest.mark.parametrize("count", [2, 3, 5, 8])
def test_a_packet_on_any_one_channel_of_a_files_frames_is_found(count):
    for channel in range(count):
        rows = on_channels([0] * count, [6 if n == channel else None for n in range(count)]) + 50
        frames = np.ascontiguousarray(rows.T, np.complex64)
        (burst,) = HrpDetector("fc32", 500e6, channels=count).feed(Chunk(frames.T, 0.0))
        assert (burst.channel, burst.tag) == (channel, TAG)


def test_a_shadowed_channel_is_measured_and_a_dead_one_gives_nothing():
    rows = on_channels([0, 300, 0, 50], [None, -19, None, 10])
    rows[2] = 0
    assert not heard(rows * [[1], [1], [1], [0]])
    found = heard(rows.astype(np.complex64))
    assert [(v.station, v.tag) for v in found] == [("b", TAG), ("d", TAG)]
    weak, strong = (v.arrival_ns + v.delays_ns[np.argmax(v.amplitudes)] for v in found)
    assert weak - strong == pytest.approx(250, abs=0.5)


@pytest.mark.parametrize("sample_type", ["sc16", "fc32"])
def test_frames_of_a_file_give_what_rows_give_wherever_they_are_cut(sample_type):
    rows = on_channels([0, 100, 200, 300], [5, 10, 0, 5]) * 100
    rows[1] += 1000 * np.exp(0.3j * np.arange(rows.shape[1]))  # a tone on one channel alone
    if sample_type == "sc16":
        rows = np.stack([rows.real, rows.imag], axis=2).astype(np.int16)
    whole = heard(rows)
    frames = np.ascontiguousarray(rows.swapaxes(0, 1))
    assert len(whole) == 4
    assert heard(frames.swapaxes(0, 1), cuts=[3000, 9001, 9002, 15_000, 30_000]) == whole
