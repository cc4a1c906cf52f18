"""Refuses a recording whose antennas are crossed. Delays fitted to it would hide the fault."""

from collections.abc import Mapping, Sequence

import numpy as np

from mirrorfix.clocks.adjustment import typical_leads
from mirrorfix.clocks.crossing import Crossing, Order, crossed, other_orders
from mirrorfix.clocks.witness import Witness
from mirrorfix.errors import CalibrationError
from mirrorfix.messages import DelayVector
from mirrorfix.site import Site

_HEARD = 100  # bursts, whose echoes are tried
_FEWEST_PLACES = 6
_ROUGH = 0.1  # metres; a smaller miss tells nothing
_BETTER = 2.0  # times, that the stated order must miss by more than another


def check_order(
    site: Site,
    witness: Witness,
    members: Sequence[int],
    pseudoranges: np.ndarray,
    ranges: np.ndarray,
    heard: Sequence[Mapping[int, DelayVector]],
) -> None:
    """The arrays are (burst, station). `ranges` is NaN for a burst whose place is not known."""
    _, rows = np.unique(np.nan_to_num(ranges).round(1), axis=0, return_index=True)
    rows = rows[np.isfinite(ranges[rows, 0])]
    if len(rows) >= _FEWEST_PLACES:
        if order := _by_places(site, members, pseudoranges[rows], ranges[rows]):
            raise CalibrationError(f"{crossed(site, members, order)}; or are the places mirrored?")
        return
    crossing = Crossing(site, witness, members)
    for row in np.random.default_rng(0).permutation(len(heard))[:_HEARD]:
        crossing.add(heard[row])
    if crossing.is_crossed:
        raise CalibrationError(crossed(site, members, crossing.likely))


def _by_places(
    site: Site, members: Sequence[int], pseudoranges: np.ndarray, ranges: np.ndarray
) -> Order:
    """In the right order, each pseudorange follows its range from place to place."""

    def misfit(order: Order) -> float:
        misses = pseudoranges[:, members] - ranges[:, [order.get(i, i) for i in members]]
        misses -= typical_leads(misses)
        spreads = np.nanmax(misses, axis=1) - np.nanmin(misses, axis=1)
        return float(np.exp(np.log(spreads + _ROUGH).mean()))  # so that hidden paths weigh little

    best = min(other_orders(site, members), key=misfit)
    return best if misfit({}) > _BETTER * misfit(best) else {}
