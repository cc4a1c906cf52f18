"""The rule that turns statistics into a probability. `benchmarks.integrity` fits it.

A fix is right if the site file is, and if its place is then. Each of the two chances is a logistic
function of its statistics, with no negative weight, and each basis has weights of its own.
"""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import msgspec

from mirrorfix.integrity.observation import Basis

FILE = Path(__file__).with_name("rule.yaml")


class Logistic(msgspec.Struct):
    """The log odds are `odds`, plus each weight times its statistic's excess over the usual."""

    odds: float
    terms: dict[str, tuple[float, float]]  # by statistic: its weight, and its median in right fixes

    def chance(self, statistics: NamedTuple) -> float:
        odds = self.odds
        for name, (weight, usual) in self.terms.items():
            odds += weight * (getattr(statistics, name) - usual)
        return (1 + math.tanh(odds / 2)) / 2

    def shortest(self, statistics: NamedTuple) -> str | None:
        """The statistic that takes most from the chance."""
        parts = {k: w * (getattr(statistics, k) - usual) for k, (w, usual) in self.terms.items()}
        return min(parts, key=parts.__getitem__, default=None)


class Row(msgspec.Struct):
    place: Logistic
    site: Logistic
    widening: tuple[float, float]  # of the covariance: for a single burst, and for a track


Rule = dict[Basis, Row]


@cache
def fitted() -> Rule:
    return msgspec.yaml.decode(FILE.read_bytes(), type=Rule)
