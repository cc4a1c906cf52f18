"""The HRP flowgraph's rate and memory, on 16-bit samples with 100 blinks a second.

Eight tags send from all over the demo's room, and the receiver listens for all 32 codes.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from benchmarks.flowgraphs import Run, add_options, compare
from benchmarks.hrp_air import wifi
from mirrorfix.site import Site
from mirrorfix_app.resources import EXAMPLES
from mirrorfix_blocks.receiver import Signal
from mirrorfix_blocks.simulation.scene import NOISE_RMS, Scene, Truth
from mirrorfix_blocks.simulation.transmitters import HrpTransmitter

SITE = EXAMPLES / "four-antennas.yaml"
PACKETS_PER_S = 100
TAGS = 8
# A DW3000's blink has a SYNC of this length, as Qorvo's example sends it.
SYNC_SYMBOLS = 128
# This many packets are simulated, and then repeat.
DISTINCT = 32
# This puts the best hidden tag 3 dB under the noise, which is within the sensitivity.
SNR_DB = 66.0
# The file's noise is added to each packet's own, which is made small beside it.
QUIETER_DB = 30.0
WIFI_SHARE, WIFI_PERIOD_S = 0.3, 2e-3


def busy_wifi(rate_hz: float, count: int, level_db: float) -> np.ndarray:
    """Frames of 0.6 ms, one in every 2 ms."""
    rng, period = np.random.default_rng(0), round(WIFI_PERIOD_S * rate_hz)
    samples = np.zeros((count // period + 1, period), np.complex64)
    for row in samples:
        frame = wifi(rng, rate_hz, round(WIFI_SHARE * period))
        row[: len(frame)] = frame * 10 ** (level_db / 20)
    return samples.ravel()[:count]


def simulate(
    rate_hz: float, stations: tuple[str, ...], tags: int, count: int, speed: float | None
) -> Iterator[tuple[Truth, np.ndarray]]:
    """Each blink, and its samples at the stations over noise of power 1. The tags take turns."""
    scene = Scene(
        Site.load(SITE),
        "hrp",
        rate_hz=rate_hz,
        snr_db=SNR_DB + QUIETER_DB,
        tags=tags,
        bursts=count,
        speed=speed,
        stations=stations,
    )
    sender = scene.transmitter()
    assert isinstance(sender, HrpTransmitter)
    for segment in replace(scene, custom=replace(sender, sync_symbols=SYNC_SYMBOLS)).segments():
        yield segment.truths[0], segment.samples / NOISE_RMS / 10 ** (QUIETER_DB / 20)


def blinks(
    rate_hz: float, stations: tuple[str, ...], count: int
) -> tuple[list[str], list[np.ndarray]]:
    """Each blink's tag and samples, from unrelated places."""
    sent = list(islice(cycle(simulate(rate_hz, stations, TAGS, DISTINCT, None)), count))
    return [truth.tag for truth, _ in sent], [samples for _, samples in sent]


def check_vectors(runs: Sequence[Run], tags: Sequence[str], stations: Sequence[str]) -> None:
    sent = [(tag, station) for tag in tags for station in stations]
    if any([(vector.tag, vector.station) for vector in run.vectors] != sent for run in runs):
        raise SystemExit("packets were lost, out of order, or not named by their senders")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=float, default=500e6, help="in samples a second")
    parser.add_argument("--channels", type=int, default=1, choices=range(1, 5))
    parser.add_argument("--wifi", type=float, metavar="DB", help="160 MHz, so far over the noise")
    parser.add_argument("--seconds", type=float, help="each is 8 GB at 4 x 250 MS/s")
    add_options(parser)
    options = parser.parse_args()
    stations = tuple("abcd"[: options.channels])
    seconds = options.seconds or max(1, 4 / options.channels)  # for enough vectors to time
    tags, packets = blinks(options.rate, stations, round(seconds * PACKETS_PER_S))
    signal = Signal(kind="hrp", rate_hz=options.rate, stations=stations)
    period = round(options.rate / PACKETS_PER_S)
    other = None if options.wifi is None else busy_wifi(options.rate, 2 * period, options.wifi)
    runs = compare(packets, period, signal, options, other)
    named = min(sum(bool(vector.frame_ok) for vector in run.vectors) for run in runs)
    print(
        f"\n{named} of {len(tags) * len(stations)} vectors were published under their sender's name"
    )
    if other is None:
        check_vectors(runs, tags, stations)


if __name__ == "__main__":
    main()
