"""The kernels' own Fourier transform, beside SciPy's and, if it is installed, rocket-fft."""

import time
import timeit
from functools import partial
from importlib.util import find_spec

import numba
import numpy as np
import scipy.fft

from benchmarks.hrp_air import noise
from mirrorfix_blocks.numerics.fourier import fft

# The receiver transforms a burst, a response, a search for the code, and a folded grid.
SIZES = (448, 1016, 1024, 2048, 4096)
# Each is timed over this many transforms, which SciPy takes as the rows of one call.
ROWS = 200


@numba.njit
def ours(rows: np.ndarray) -> None:
    for row in rows:
        row[0] = fft(row, len(row))[0] / len(row)


@numba.njit
def rocket(rows: np.ndarray) -> None:
    for row in rows:
        row[0] = scipy.fft.fft(row)[0] / len(row)


def main() -> None:
    ways = {"Ours": ours, "SciPy, many rows at once": scipy.fft.fft}
    ways |= {"rocket-fft": rocket} if find_spec("rocket_fft") else {}
    print(f"| µs of CPU for a transform of | {' | '.join(map(str, SIZES))} |")
    print("|---" * (len(SIZES) + 1) + "|")
    for name, way in ways.items():
        costs = []
        for size in SIZES:
            rows = noise(np.random.default_rng(0), ROWS * size).reshape(ROWS, size)
            timer = timeit.Timer(partial(way, rows), timer=time.process_time)
            costs.append(min(timer.repeat(8, 1)) / ROWS * 1e6)
        print(f"| {name} | {' | '.join(f'{cost:.1f}' for cost in costs)} |")


if __name__ == "__main__":
    main()
