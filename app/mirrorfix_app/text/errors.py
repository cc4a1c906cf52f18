"""What `locate --truth` says of the errors."""

from collections.abc import Sequence

import numpy as np

from mirrorfix.messages import Fix
from mirrorfix.scoring import WRONG_M, length, percent, score

_LIMIT = f"{100 * WRONG_M:.0f} cm"


def error_summary(fixes: Sequence[Fix], places: np.ndarray, heard: int) -> str:
    """`heard` also counts the bursts that the truth says nothing of."""
    found, level = score(fixes, places), score(fixes, places[:, :2])
    median, p90 = length(found.median), length(found.p90)
    height = {}
    if not np.allclose(found.errors, level.errors):
        height["height"] = (
            f"{length(found.height_median)} at the median, "
            f"{length(found.height_p90)} at the 90th percentile"
        )
        median += f" in 3-D, {length(level.median)} horizontally"
        p90 += f" in 3-D, {length(level.p90)} horizontally"
    rows = {
        "median": median,
        "90th percentile": p90,
        **height,
        "with a position": percent(found.fixed),
        f"within {_LIMIT}": percent(found.within),
        "ok": percent(found.ok),
        "ok but wrong": percent(found.ok_and_wrong),
    }
    if found.ok:
        rows["ok but wrong"] += f" ({percent(found.wrong_of_ok)} of ok fixes, over {_LIMIT} off)"
        rows["in 95% ellipse"] = f"{percent(found.in_ellipse)} of ok fixes"
    title = f"Errors of {found.count} burst{'s' * (found.count != 1)}"
    if heard > found.count:
        title += f", without {heard - found.count} of unknown place or from reference tags"
    return "\n".join([f"{title}:", *(f"  {name:<17}{value}" for name, value in rows.items())])
