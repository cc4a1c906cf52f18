"""The pulse flowgraph's rate and memory, on 16-bit samples with a burst every 5 million."""

import argparse
from itertools import islice

import numpy as np

from benchmarks.flowgraphs import add_options, compare
from mirrorfix.site import Site
from mirrorfix_app.resources import EXAMPLES
from mirrorfix_blocks.receiver import Signal
from mirrorfix_blocks.simulation import Channel, Propagation, places

PERIOD = 5_000_000
RATE_HZ = 4e9
BANDWIDTH_HZ = 3e9
# The file's noise is added to each burst's own, which is made small beside it.
SNR_DB, QUIETER_DB = 48.0, 30.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bursts", type=int, default=400, help="each takes 20 MB of disk")
    add_options(parser)
    options = parser.parse_args()
    site, rng = Site.load(EXAMPLES / "demo.yaml"), np.random.default_rng(0)
    channel = Channel(site, Propagation(), None, 0)
    bursts = []
    for pose in islice(places(site, rng), options.bursts):
        burst = channel.burst(pose.place, BANDWIDTH_HZ, RATE_HZ, rng, SNR_DB + QUIETER_DB)
        bursts.append(burst.samples / np.sqrt((burst.noise_power or 1) * 10 ** (QUIETER_DB / 10)))
    compare(bursts, PERIOD, Signal(rate_hz=RATE_HZ), options)


if __name__ == "__main__":
    main()
