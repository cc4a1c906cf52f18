"""Pairs fixes with the truth, which the solver never sees."""

import logging
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import Fix
from mirrorfix.scoring import WRONG_M, length
from mirrorfix_app.inputs.labelled import Labelled, label_all
from mirrorfix_app.inputs.sources import Reader
from mirrorfix_app.inputs.truth_frame import Pairs, aligned, warn_if_outside
from mirrorfix_app.inputs.truth_source import Truth

log = logging.getLogger(__name__)

# A fitted offset flatters the fixes, so it is taken only where the clocks plainly disagree.
_LEAST_FIXES = 20
_LEAST_OFFSET_S = 0.2  # A smaller one may be the tracker's own lag.
_LEAST_GAIN = 2.0  # by which it divides the median error
_PARKED_M = 0.02  # A true place that the offset moves less than this is of a tag at rest.


class Comparison:
    """Locate each of `groups` in turn, `add` its fix, and then ask for the `pairs`."""

    def __init__(
        self, reader: Reader, recordings: Sequence[Path], truth: Truth, offset_s: float | None
    ) -> None:
        piped = [] if recordings or sys.stdin.isatty() else [Path("-")]
        self._labelled = label_all(reader, recordings, truth, needs_z=False, fallback=piped)
        if offset_s is not None and self._labelled.trajectory is None:
            raise MirrorfixError(
                f"{truth.path}: it gives no places by time; leave out --truth-offset"
            )
        self.groups = self._labelled.groups
        self._references = {reference.tag for reference in reader.site.references}
        self._site, self._truth, self._offset_s = reader.site, truth, offset_s
        self.frames_entry: str | None = None  # what `--align` has fitted, once there are `pairs`
        self._fixes: list[Fix] = []

    def add(self, fix: Fix) -> None:
        self._fixes.append(replace(fix, paths=(), alternatives=()))

    def pairs(self) -> tuple[list[Fix], np.ndarray]:
        """The fixes whose true place is known, and those places. Reference tags are left out."""
        name, stated = self._truth.path, self._offset_s
        is_known = stated is not None or self._labelled.same_clock
        pairs = Pairs(self._site, self._labelled, dict(enumerate(self._fixes)))
        found = None if self._labelled.same_clock else pairs.find(stated or 0.0, is_known)
        if self._truth.align:
            frame, self.frames_entry = aligned(found, self._truth)
            self._labelled = self._labelled.out_of(frame)
        if found and found.explains_errors and not self._truth.align:
            log.warning("%s", found.advice(self._truth))
        else:
            warn_if_outside(self._site, self._labelled, name)
        labelled = self._labelled.shifted(stated or 0.0 if is_known else self._found_offset())
        labelled.check_overlap(name)
        fixes, places = self._paired(labelled)
        if not fixes:
            raise MirrorfixError(f"{name}: it places only reference tags; add the others")
        return fixes, places

    def _paired(self, labelled: Labelled) -> tuple[list[Fix], np.ndarray]:
        known = [
            (fix, place)
            for fix, place in zip(self._fixes, labelled.places, strict=True)
            if place and fix.tag not in self._references
        ]
        return [fix for fix, _ in known], np.array([place for _, place in known])

    def _found_offset(self) -> float:
        path = self._labelled.trajectory
        if path is None:
            return 0.0
        placed = [
            (group[0].time, fix.position)
            for group, fix in zip(self.groups, self._fixes, strict=True)
            if fix.position and fix.tag == path.tag
        ]
        if len(placed) < _LEAST_FIXES:
            return 0.0
        times, places = (np.array(each) for each in zip(*placed, strict=True))
        offset_s = path.clock_offset(times, places)
        unshifted, shifted = (path.at(times + each)[:, :2] for each in (0.0, offset_s))
        # While the tag is parked any offset is as good as another, so those bursts have no say.
        matters = ~(np.linalg.norm(shifted - unshifted, axis=1) < _PARKED_M)
        before, after = (_median((each - places[:, :2])[matters]) for each in (unshifted, shifted))
        if abs(offset_s) < _LEAST_OFFSET_S or after > min(WRONG_M, before / _LEAST_GAIN):
            return 0.0
        log.warning(
            "%s: its clock seems %.2f s %s the receiver's, and the errors allow for that. %s",
            *(self._truth.path, abs(offset_s), "ahead of" if offset_s > 0 else "behind"),
            f"With --truth-offset 0 the median error on the move is {length(before)}"
            if np.isfinite(before)
            else "State it with --truth-offset",
        )
        return offset_s


def _median(misses: np.ndarray) -> float:
    errors = np.linalg.norm(misses, axis=1)
    errors = errors[np.isfinite(errors)]
    return float(np.median(errors)) if len(errors) >= _LEAST_FIXES // 2 else np.inf
