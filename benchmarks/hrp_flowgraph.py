"""The HRP flowgraph's rate and memory, on 16-bit samples with 100 packets a second.

Eight tags send from all over the demo's room, and the receiver listens for all 32 codes.
"""

import argparse
from itertools import cycle, islice

from benchmarks.flowgraphs import compare
from mirrorfix.site import Site
from mirrorfix_app.resources import EXAMPLES
from mirrorfix_blocks.receiver import Signal
from mirrorfix_blocks.simulation.scene import NOISE_RMS, Scene

PACKETS_PER_S = 100
TAGS = 8
DISTINCT = 64  # packets, which then repeat
SNR_DB = 66.0  # puts the best hidden tag 3 dB under the noise, which is within the sensitivity
# The file's noise is added to each packet's own, which is made small beside it.
QUIETER_DB = 30.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=float, default=500e6, help="in samples a second")
    parser.add_argument("--seconds", type=float, default=6, help="each is 2 GB at 500 MS/s")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    scene = Scene(
        Site.load(EXAMPLES / "demo.yaml"),
        "hrp",
        rate_hz=options.rate,
        snr_db=SNR_DB + QUIETER_DB,
        tags=TAGS,
        bursts=DISTINCT,
        speed=None,
    )
    distinct = [
        (segment.truths[0].tag, segment.samples / NOISE_RMS / 10 ** (QUIETER_DB / 20))
        for segment in scene.segments()
    ]
    tags, packets = zip(
        *islice(cycle(distinct), round(options.seconds * PACKETS_PER_S)), strict=True
    )
    signal = Signal(kind="hrp", rate_hz=options.rate)
    runs = compare(packets, round(options.rate / PACKETS_PER_S), signal, options.repeats)
    if any(tuple(vector.tag for vector in run.vectors) != tags for run in runs):
        raise SystemExit("packets were lost, or not named by their senders")
    print("every packet was decoded, and named by its sender")


if __name__ == "__main__":
    main()
