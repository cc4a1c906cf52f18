"""Tells from a site's own fixes whether the truth is in another frame, and in which."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mirrorfix import frames
from mirrorfix.alignment import Fit, fit_frame
from mirrorfix.errors import MirrorfixError
from mirrorfix.files import documents
from mirrorfix.messages import Fix
from mirrorfix.scoring import WRONG_M, length
from mirrorfix.site import Frame, Site
from mirrorfix_app.inputs.labelled import Labelled
from mirrorfix_app.inputs.truth_source import Truth

log = logging.getLogger(__name__)

# Fixes in one square of this size err alike, and count as one spot. A fit needs this many spots,
# since any two places fit some turn and shift.
_SPOT_M, _FEWEST_SPOTS = 0.5, 5
# A frame explains the errors if it divides their median by this much,
_LEAST_GAIN = 1.5
# moves the places further than a plan measured by tape is off,
_LEAST_MOVE_M = 0.04
# and moves them by this many times the upper quartile of the misses, over the root of the number
# of spots less the three parameters. A fit to noise alone does that about once in a hundred times.
_LEAST_SIGNIFICANCE = 4.0
_MOSTLY_OUTSIDE = 0.2  # A larger share of a trajectory outside the room gets a warning.
# After each quarter turn of a mirror image, which axis serves as x and as y, and with what sign.
_MIRRORS = [((0, 1), (1, -1)), ((1, 1), (0, 1)), ((0, -1), (1, 1)), ((1, -1), (0, -1))]


@dataclass(frozen=True)
class Finding:
    """The frame that brings the truth nearest to the `ok` fixes. Lengths are their medians."""

    fit: Fit
    offset_s: float  # of the truth's clock, with which it was fitted
    spots: int
    before_m: float  # the error with no frame, and with whatever offset suits that best
    moved_m: float  # how far the frame moves the places

    @property
    def after_m(self) -> float:
        return float(np.median(self.fit.misses))

    @property
    def explains_errors(self) -> bool:
        scatter_m = float(np.quantile(self.fit.misses, 0.75))  # A robust fit flatters the median.
        by_chance = _LEAST_SIGNIFICANCE * scatter_m / math.sqrt(self.spots - 3)
        is_large = self.moved_m > max(_LEAST_MOVE_M, by_chance)
        return is_large and self.before_m > _LEAST_GAIN * self.after_m

    def advice(self, truth: Truth) -> str:
        """What is wrong, and the flag that mends it."""
        if self.fit.is_mirrored:
            cause = "swapped or mirrored axes explain"
            remedy = f"give --truth-axes {self._mended_axes(truth)}, and --align if errors remain"
        else:
            turn, shift = self.fit.frame.yaw_deg, math.hypot(*self.fit.frame.origin)
            cause = f"a turn of {turn:.1f}° and a shift of {length(shift)} explain"
            remedy = "give --align, or --frame NAME if the site file states that frame"
        before = f"from {length(self.before_m)} " if math.isfinite(self.before_m) else ""
        return (
            f"{truth.path}: it seems not to be in the plan's frame: {cause} the errors, and take "
            f"the median of the ok fixes {before}to {length(self.after_m)}; {remedy}"
        )

    def _mended_axes(self, truth: Truth) -> str:
        *names, up = truth.reading.axis_names
        mirror = _MIRRORS[round(self.fit.frame.yaw_deg / 90) % 4]
        axes = [("-" * (sign < 0) + names[axis]).removeprefix("--") for axis, sign in mirror]
        return ",".join(axes if up == "z" else [*axes, up])


class Pairs:
    """Some of the groups' fixes, by the group's number, beside the truth."""

    def __init__(self, site: Site, labelled: Labelled, fixes: Mapping[int, Fix]) -> None:
        self._site, self._path = site, labelled.trajectory
        references = {reference.tag for reference in site.references}
        kept = {
            number: fix
            for number, fix in fixes.items()
            if fix.tag not in references
            and (fix.tag == self._path.tag if self._path else labelled.places[number])
        }
        nowhere = (math.nan,) * site.dimensions
        self._times = np.array([labelled.groups[number][0].time for number in kept])
        self._places = np.array([labelled.places[number] for number in kept if not self._path])
        self._fixes = np.array([fix.position or nowhere for fix in kept.values()])
        self._fixes = self._fixes.reshape(-1, site.dimensions)
        self._is_ok = np.array([fix.status == "ok" for fix in kept.values()], bool)

    def find(self, offset_s: float, is_known: bool) -> Finding | None:
        """None if the fixes are too poor to tell. An offset that is not known is searched too."""
        if self._is_ok.sum() < _FEWEST_SPOTS:
            return None
        plain = shaped = [offset_s]
        if self._path and not is_known:
            sure = self._times[self._is_ok], self._fixes[self._is_ok]
            plain = [offset_s, self._path.clock_offset(*sure)]
            shaped = [0.0, offset_s, self._path.clock_offset(*sure, in_any_frame=True)]
        best = None
        for found in (self._fitted(offset, plain) for offset in dict.fromkeys(shaped)):
            if found and (best is None or _LEAST_GAIN * found.after_m < best.after_m):
                best = found
        return best

    def misses(self, offset_s: float, frame: Frame | None = None) -> np.ndarray:
        """Of every fix in the plan, if the truth is in `frame`; NaN where either is unknown."""
        places = frames.to_plan(frame or Frame(), self._truths(offset_s)[:, :2])
        return np.linalg.norm(places - self._fixes[:, :2], axis=1)

    def _truths(self, offset_s: float) -> np.ndarray:
        return self._path.at(self._times + offset_s) if self._path else self._places

    def _fitted(self, offset_s: float, plain_offsets: list[float]) -> Finding | None:
        truths = self._truths(offset_s)
        is_known = np.isfinite(truths[:, 0])
        used = is_known & self._is_ok
        spots = len(np.unique(truths[used, :2] // _SPOT_M, axis=0))
        if spots < _FEWEST_SPOTS:
            return None
        fit = fit_frame(self._fixes[used], truths[used])
        moved = frames.from_plan(fit.frame, self._fixes[:, :2] * [1, -1 if fit.is_mirrored else 1])
        # A track that follows a mirror image for a while fits some frame too, but only for a while.
        misses = np.linalg.norm(moved - truths[:, :2], axis=1)
        if np.mean(misses[is_known] < WRONG_M) < 0.5 or np.median(fit.misses) > WRONG_M / 2:
            return None
        if truths.shape[1] == 3 and self._site.tag_height is None:
            rise = float(np.median(truths[used, 2] - self._fixes[used, 2]))
            fit = fit._replace(frame=Frame((*fit.frame.origin[:2], rise), fit.frame.yaw_deg))
        errors = [self.misses(offset)[self._is_ok] for offset in plain_offsets]
        before = [
            np.nanmedian(each) for each in errors if 2 * np.isfinite(each).sum() >= used.sum()
        ]
        moved_m = np.median(np.linalg.norm(moved - self._fixes[:, :2], axis=1)[used])
        return Finding(fit, offset_s, spots, float(min(before, default=math.inf)), float(moved_m))


def aligned(found: Finding | None, truth: Truth) -> tuple[Frame, str]:
    """The frame for `--align`, and the lines that state it in a site file."""
    if found is None:
        raise MirrorfixError(
            f"{truth.path}: --align finds no turn and shift that bring it to the fixes. That takes "
            f"ok fixes at {_FEWEST_SPOTS} spots or more, and most fixes right; check the truth's "
            "units and axes, try --track or more antennas, or measure the frame and give --frame"
        )
    if found.fit.is_mirrored:
        raise MirrorfixError(found.advice(truth))
    frame = found.fit.frame
    origin = [round(value, 3) + 0.0 for value in frame.origin]
    entry = {
        truth.frame_name or "map": {"origin": origin, "yaw_deg": round(frame.yaw_deg, 2) + 0.0}
    }
    return frame, (
        f"# Fitted to {len(found.fit.misses)} ok fixes, which it leaves a median of "
        f"{length(found.after_m)} from the truth.\n{documents.to_yaml({'frames': entry}).strip()}"
    )


def warn_if_outside(site: Site, labelled: Labelled, name: object) -> None:
    """For a trajectory whose errors no frame explains."""
    if labelled.trajectory is None:
        return
    if (outside := 1 - site.contains(labelled.trajectory.places).mean()) > _MOSTLY_OUTSIDE:
        log.warning(
            "%s: %.0f%% of its places are outside the room. If they are in another frame, give "
            "--frame or --align; if they are not in metres, give such as --truth-columns x=2:mm",
            *(name, 100 * outside),
        )
