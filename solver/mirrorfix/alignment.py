"""The turn and shift in the plan that take one set of places to another.

Places are complex numbers here, so that a turn is a product and a mirror image is a conjugate.
The least-squares turn is then the phase of sum(conj(p - mean p) (q - mean q)).
"""

import math
from typing import NamedTuple

import numpy as np

from mirrorfix.site import Frame

_TRIALS = 200  # If half the fixes are wrong, a pair is right with a chance of a quarter.
_MOST_SCORED = 500  # This many places judge each trial.
_REFITS = 5  # The weights have settled after this many rounds.
_LEAST_SCALE_M = 0.001  # Misses are never taken to be finer than the digits of a table.
_MIRROR_GAIN = 2.0  # A mirror image must fit this much better, since a straight walk fits both.


class Fit(NamedTuple):
    frame: Frame  # of the truth; if `is_mirrored`, it holds for the fixes with their y negated
    is_mirrored: bool
    misses: np.ndarray  # the distance in metres that is left between each pair


def fit_frame(fixes: np.ndarray, truths: np.ndarray) -> Fit:
    """From rows of [x, y], of which up to half may be wrong."""
    ours, theirs = _complex(fixes), _complex(truths)
    plain, mirrored = _robust(ours, theirs, False), _robust(ours.conj(), theirs, True)
    is_mirrored = _MIRROR_GAIN * np.median(mirrored.misses) + _LEAST_SCALE_M < np.median(
        plain.misses
    )
    return mirrored if is_mirrored else plain


def rigid_misses(places: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """What is left between `places` and each set of `candidates`, once it is fitted to them.

    It is a quicker and less robust fit than `fit_frame`. A candidate of NaN gives a miss of NaN.
    """
    theirs = _complex(candidates)
    is_known = np.isfinite(theirs)
    theirs, found = np.where(is_known, theirs, 0), []
    for ours in (_complex(places), _complex(places).conj()):
        misses = _least_squares(ours, theirs, is_known * 1.0)[2]
        scale = (misses * is_known).sum(-1, keepdims=True) / (is_known.sum(-1, keepdims=True) + 1)
        weights = is_known * _cauchy(misses, scale / 2)
        found.append(_least_squares(ours, theirs, weights)[2] * is_known)
    is_plain = found[0].sum(-1, keepdims=True) <= found[1].sum(-1, keepdims=True)
    return np.where(is_known, np.where(is_plain, *found), np.nan)


def _robust(ours: np.ndarray, theirs: np.ndarray, is_mirrored: bool) -> Fit:
    """The least median of the misses over fits to pairs, and then reweighted least squares."""
    rng = np.random.default_rng(0)
    pairs, scored = rng.integers(len(ours), size=(_TRIALS, 2)), rng.permutation(len(ours))
    scored = scored[:_MOST_SCORED]
    turns, shifts, _ = _least_squares(ours[pairs], theirs[pairs], np.ones(pairs.shape))
    best = np.median(np.abs(turns * ours[scored] + shifts - theirs[scored]), axis=1).argmin()
    misses = np.abs(turns[best] * ours + shifts[best] - theirs)
    for _ in range(_REFITS):
        turn, shift, misses = _least_squares(ours, theirs, _cauchy(misses, 2 * np.median(misses)))
    origin = float(shift[0].real), float(shift[0].imag), 0.0
    return Fit(Frame(origin, math.degrees(np.angle(turn[0]))), is_mirrored, misses)


def _least_squares(
    ours: np.ndarray, theirs: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The turn, the shift and the misses, along the last axis."""
    shares = weights / (weights.sum(-1, keepdims=True) + np.finfo(float).tiny)
    centre, their_centre = ((shares * each).sum(-1, keepdims=True) for each in (ours, theirs))
    product = (shares * (ours - centre).conj() * (theirs - their_centre)).sum(-1, keepdims=True)
    turn = np.exp(1j * np.angle(product))
    shift = their_centre - turn * centre
    return turn, shift, np.abs(turn * ours + shift - theirs)


def _cauchy(misses: np.ndarray, scale: np.ndarray | np.floating) -> np.ndarray:
    return 1 / (1 + (misses / np.maximum(scale, _LEAST_SCALE_M)) ** 2)


def _complex(places: np.ndarray) -> np.ndarray:
    return places[..., 0] + 1j * places[..., 1]
