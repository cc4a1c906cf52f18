import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mirrorfix import Fix, MirrorfixError
from mirrorfix.scoring import score


def fix(status, *position, covariance=((0.01, 0), (0, 0.01))):
    return Fix(tag="a", time=0, status=status, position=position or None, covariance=covariance)


def test_every_figure_of_a_worked_example():
    fixes = [fix("ok", 0, 0.1), fix("ok", 0.3, 0), fix("ok", 3, 4), fix("ambiguous", 0, 0.5)]
    fixes += [fix("ambiguous", 0, 2), fix("ok", 0, 0), fix("no_fix"), None]
    found = score(fixes, np.zeros((8, 2)))
    assert found.errors.tolist() == [0.1, 0.3, 5, 0.5, 2, 0, math.inf, math.inf]
    assert (found.count, found.median, found.p90) == (8, 1.25, math.inf)
    assert (found.fixed, found.ok, found.within, found.ok_and_wrong) == (6 / 8, 0.5, 0.5, 1 / 8)
    assert (found.wrong_of_ok, found.in_ellipse) == (1 / 4, 2 / 4)
    assert str(found) == (
        "8 bursts: median 1.25 m, 90th percentile no fix, 50.0% ok, 25.0% of those wrong"
    )


def test_height_counts_only_where_both_have_one():
    fixes = [fix("ok", 3, 0, 4), fix("ok", 3, 0, 4), fix("ok", 3, 0)]
    assert score(fixes, [[0, 0, 0], [0, 0, np.nan], [0, 0, 9]]).errors.tolist() == [5, 3, 3]


def test_height_has_figures_of_its_own_in_which_a_missed_burst_counts():
    fixes = [fix("ok", 9, 0, 1.1), fix("ok", 0, 0, 0.7), fix("ok", 0, 0, 1), fix("ok", 0, 0), None]
    found = score(fixes, [[0, 0, 1]] * 5)
    assert (found.height_median, found.height_p90) == (pytest.approx(0.2), math.inf)
    assert math.isnan(score(fixes, [[0, 0]] * 5).height_median)


def test_an_honest_tilted_ellipse_holds_the_truth_95_times_in_100():
    covariance = ((0.04, -0.018), (-0.018, 0.01))
    truths = np.random.default_rng(0).multivariate_normal([1, 2], covariance, 4000)
    found = score([fix("ok", 1, 2, covariance=covariance)] * 4000, truths)
    assert found.in_ellipse == pytest.approx(0.95, abs=0.01)


@given(st.lists(st.floats(0, 9), min_size=1, max_size=30), st.integers(1, 30))
def test_quantiles_are_the_usual_ones_and_refusing_never_improves_them(errors, refused):
    fixes, truths = [fix("ok", error, 0) for error in errors], np.zeros((len(errors), 2))
    whole = score(fixes, truths)
    assert [whole.median, whole.p90] == pytest.approx(np.percentile(errors, [50, 90]))
    fewer = score([None if i < refused else each for i, each in enumerate(fixes)], truths)
    assert fewer.median >= whole.median - 1e-12
    assert fewer.p90 >= whole.p90 - 1e-12


def test_with_no_ok_fix_the_share_of_wrong_ones_passes_no_check():
    assert math.isnan(score([None], [[0, 0]]).wrong_of_ok)
    assert score([], []).count == 0


@pytest.mark.parametrize("truths", [[[0, 0], [1, 1]], [0, 0], [[np.nan, 0]]])
def test_truths_that_do_not_fit_are_refused(truths):
    with pytest.raises(MirrorfixError):
        score([None], truths)
