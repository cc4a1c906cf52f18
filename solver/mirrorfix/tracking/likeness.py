"""Whether a tag's response is still the same, which shows that it has not moved.

A move of a wavelength turns the phase of every echo. The hypotheses could not show as much: where
echoes overlap, one may wander from peak to peak under a tag that stands still.
"""

import numpy as np

from mirrorfix.search.engine import Hearing
from mirrorfix.search.records import Heard
from mirrorfix.search.response import OVERSAMPLING, REACH

ALIKE = 0.8  # the correlation of a still tag's responses is near 1, and a moving one's about 0.4
_RESOLUTIONS = 64  # that are compared, from the first pulse on


def fingerprint(heard: Hearing) -> np.ndarray | None:
    """One station's whitened response, with no echo counting for more than another."""
    if not isinstance(heard, Heard) or not heard.response.size:
        return None
    links = heard.links
    link = int(np.argmin(np.where(links["coherent"], links["station"], np.inf)))
    samples = heard.response[link, ::OVERSAMPLING][REACH : REACH + _RESOLUTIONS]
    values = samples["re"] + 1j * samples["im"]
    return (values / np.maximum(np.abs(values), 1.0)).astype(np.complex64)


def alike(one: np.ndarray | None, other: np.ndarray | None) -> bool:
    if one is None or other is None:
        return False
    one, other = one[: len(other)], other[: len(one)]
    return bool(abs(np.vdot(one, other)) > ALIKE * np.linalg.norm(one) * np.linalg.norm(other))
