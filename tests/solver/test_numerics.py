"""The kernels' own ranks, against NumPy's."""

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mirrorfix.numerics.selection import nth_least, where_highest

ranks = numba.njit(lambda values, rank: (where_highest(values), nth_least(values, rank)))


@given(st.lists(st.integers(-3, 3), min_size=1, max_size=40), st.randoms())
def test_ranks_among_ties_are_those_of_a_sort(values, random):
    rank = random.randrange(len(values))
    assert ranks(np.array(values, float), rank) == (np.argmax(values), sorted(values)[rank])
