"""Work that is spread over cores gives what it would give one by one."""

import time

import numpy as np
import pytest

from benchmarks.hrp_air import on_air, room, send
from mirrorfix_blocks import workers
from mirrorfix_blocks.hrp import HrpDetector, Packet, backlog, blink_frame
from mirrorfix_blocks.receiver import Signal, make_estimator
from mirrorfix_blocks.stream import Chunk, transmissions
from tests.hrp.support import as_file

RATE_HZ = 250e6
PACKETS = [
    Packet(blink_frame(n), code, symbols, rate_kbps=rate_kbps)
    for n, (code, symbols, rate_kbps) in enumerate(
        [(9, 128, 6810), (9, 16, 850), (10, 64, 6810), (3, 32, 6810), (9, 16, 6810)] * 2
    )
]


@pytest.fixture(scope="module")
def samples():
    rng = np.random.default_rng(0)
    rows = [
        on_air(rng, *((70_000 * n, send(p, RATE_HZ, 10, paths)) for n, p in enumerate(PACKETS)))
        for paths in [room(rng) for _ in range(4)]
    ]
    shortest = min(map(len, rows))
    return as_file(30 * np.array([row[:shortest] for row in rows]))


def received(samples, size, has_next):
    detector, bursts = HrpDetector("sc16", RATE_HZ, channels=4), []
    for start in range(0, samples.shape[1], size):
        time_s = None if start else 0.0
        bursts += detector.feed(Chunk(samples[:, start : start + size], time_s, None, has_next))
    return bursts + detector.flush()


@pytest.mark.parametrize("size", [3000, 50_000, 1 << 20])
def test_bursts_keep_their_order_and_values_when_later_packets_finish_first(
    samples, size, monkeypatch
):
    monkeypatch.setattr(workers, "cores", lambda: 1)
    expected, measure = received(samples, 1 << 20, False), backlog.measure

    def slow_if_long(job, tapes):
        time.sleep(0.02 * (job.detection.preamble.sync_symbols > 100))
        return measure(job, tapes)

    monkeypatch.setattr(workers, "cores", lambda: 4)
    monkeypatch.setattr(backlog, "measure", slow_if_long)
    found = received(samples, size, True)
    assert [(int(b.tag, 16), b.channel) for b in found] == list(np.ndindex(len(PACKETS), 4))
    for a, b in zip(expected, found, strict=True):
        assert (a.time, a.noise_power) == pytest.approx((b.time, b.noise_power), rel=1e-4)
        assert a.samples == pytest.approx(b.samples, abs=1e-4 * abs(a.samples).max())


def test_pulses_fitted_on_all_cores_give_the_same_vectors(samples):
    bursts, signal = received(samples, 1 << 20, False), Signal(kind="hrp", stations=tuple("abcd"))
    together = make_estimator(signal).measure_all(list(transmissions(bursts)))
    vectors = [measured.vector for group in together for measured in group]
    assert len(vectors) == 4 * len(PACKETS)
    assert vectors == list(map(make_estimator(signal).estimate, bursts))


def test_a_failure_on_another_core_reaches_the_caller(samples, monkeypatch):
    monkeypatch.setattr(workers, "cores", lambda: 2)
    monkeypatch.setattr(backlog, "measure", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        received(samples, 1 << 20, True)
