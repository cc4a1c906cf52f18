"""The compiled least squares, against SciPy's and against plain algebra."""

import numpy as np
import pytest
from mirrorfix.clocks.first_paths import FirstPaths
from scipy.optimize import least_squares

from tests.clocks.air import STATIONS, site, walk

SIGMA = 0.03
ANTENNAS = np.array(list(STATIONS.values()))


def ranges(place):
    return np.linalg.norm(ANTENNAS - place, axis=1)


@pytest.mark.parametrize("is_known", [False, True])
def test_places_residuals_and_projectors_are_those_of_the_stations_that_agree(is_known):
    rng, places = np.random.default_rng(0), np.array([walk(second) for second in range(30)])
    values = [ranges(place) + rng.uniform(0, 100) for place in places]
    values = np.array(values) + rng.uniform(-SIGMA, SIGMA, (30, 5))
    good = np.ones((30, 5), bool)
    good[:10, 1], values[:10, 1] = False, np.nan
    good[10:20, 4] = False
    values[10:20, 4] += 1.5
    known = np.pad(places, [(0, 0), (0, 1)]) if is_known else np.full((30, 3), np.nan)

    located = FirstPaths(site("abcde")).locate(values, known, SIGMA)

    assert (located.used == good).all()
    for row, used, truth, place, _, residuals, projector in zip(
        values, good, places, *located, strict=True
    ):

        def misses(at, row=row, used=used):
            return (row - ranges(at))[used] - (row - ranges(at))[used].mean()

        fit = least_squares(misses, truth)
        best, columns = (truth, []) if is_known else (fit.x, fit.jac.T)
        design = np.column_stack([np.ones(used.sum()), *columns])
        unexplained = np.eye(used.sum()) - design @ np.linalg.pinv(design)
        assert place[:2] == pytest.approx(best, abs=1e-3)
        assert residuals[used] == pytest.approx(misses(best), abs=1e-3)
        assert projector[np.ix_(used, used)] == pytest.approx(unexplained, abs=2e-3)
