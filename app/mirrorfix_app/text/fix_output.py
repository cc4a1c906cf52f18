"""Fixes on standard output, each as it comes: a table to read, JSON lines, CSV or TUM."""

import csv
import logging
import math
import sys
from collections.abc import Callable, Collection
from itertools import combinations_with_replacement, zip_longest
from typing import Literal

from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import Fix, encode
from mirrorfix_app.text.fixes import printable

log = logging.getLogger(__name__)

Style = Literal["table", "json", "csv"]
_LEAST_TAG_WIDTH = 8


def fix_printer(style: Style, dimensions: int) -> Callable[[Fix], None]:
    """A function that prints one fix, after the header if it is the first."""
    axes, started, tag_width = "xyz"[:dimensions], False, 0

    def show(fix: Fix) -> None:
        nonlocal started, tag_width
        if style == "json":
            sys.stdout.write(encode(fix).decode() + "\n")
        elif style == "csv":
            fields = _csv_fields(fix, axes)
            writer = csv.writer(sys.stdout, lineterminator="\n")
            writer.writerows([fields.values()] if started else [fields.keys(), fields.values()])
        else:
            if not started:
                tag_width = max(len(printable(fix.tag)), _LEAST_TAG_WIDTH)
                names = [*(f"{axis} (m)" for axis in axes), "+/- (m)", "p"]
                print(
                    _table_row("fix", "tag".ljust(tag_width), "status", names, "paths, or reason")
                )
            print(_table_fix(fix, dimensions, tag_width))
        started = True
        sys.stdout.flush()

    return show


class TumPrinter:
    """Prints `time x y z qx qy qz qw`. A TUM file is of one body, and cannot mark a doubt.

    It therefore takes only the `ok` fixes of `tag`, or else of the only tag that is no reference.
    """

    def __init__(self, tag: str | None, references: Collection[str]) -> None:
        self._tag, self._is_chosen, self._references = tag, tag is not None, references
        self._counts = {"ok": 0, "doubtful": 0, "of other tags": 0}

    def show(self, fix: Fix) -> None:
        if self._tag is None and fix.tag not in self._references:
            self._tag = fix.tag
        if fix.tag != self._tag:
            if not self._is_chosen and fix.tag not in self._references:
                raise MirrorfixError(
                    f"a TUM file is of one tag, and both {self._tag!r} and {fix.tag!r} were heard; "
                    "choose with --tag"
                )
            self._counts["of other tags"] += 1
        elif fix.status != "ok" or fix.position is None:
            self._counts["doubtful"] += 1
        else:
            self._counts["ok"] += 1
            half = (fix.heading or 0.0) / 2
            pose = (*(*fix.position, 0.0)[:3], 0.0, 0.0, math.sin(half), math.cos(half))
            print(" ".join(f"{value:.6f}" for value in (fix.time, *pose)), flush=True)

    def report(self) -> None:
        """Say how many fixes were left out, if any were."""
        ok, doubtful, others = self._counts.values()
        if doubtful or others:
            log.info(
                "--tum wrote %d fixes, and left out %d that are not ok and %d of other tags",
                *(ok, doubtful, others),
            )


def _sigmas(fix: Fix) -> list[float]:
    return [math.sqrt(max(row[axis], 0)) for axis, row in enumerate(fix.covariance or ())]


def _csv_fields(fix: Fix, axes: str) -> dict[str, object]:
    blanks = [None] * len(axes)
    return {
        "seq": fix.seq,
        "time": fix.time,
        "tag": inert(fix.tag),
        "status": fix.status,
        **dict(zip(axes, fix.position or blanks, strict=True)),
        **{f"sigma_{a}": sigma for a, sigma in zip(axes, _sigmas(fix) or blanks, strict=True)},
        "probability": fix.probability,
        "reason": inert(fix.reason or ""),
        **{f"v{axis}": speed for axis, speed in zip_longest(axes, fix.velocity or ())},
        **{
            f"cov_{axes[i]}{axes[j]}": fix.covariance[i][j] if fix.covariance else None
            for i, j in combinations_with_replacement(range(len(axes)), 2)
        },
        "heading": fix.heading,
    }


def inert(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" * text.lstrip().startswith(("=", "+", "-", "@")) + printable(text)


def _table_fix(fix: Fix, dimensions: int, tag_width: int) -> str:
    numbers = ["-"] * (dimensions + 2)
    if fix.position is not None:
        metres = [*fix.position, math.hypot(*_sigmas(fix))]
        numbers = [*(f"{value:.3f}" for value in metres), f"{fix.probability:.2f}"]
    paths = ", ".join("-".join(match.walls) or "direct" for match in fix.paths)
    remark = fix.reason or (paths if len(paths) <= 30 else f"{len(fix.paths)} paths")
    tag = printable(fix.tag).ljust(tag_width)
    return _table_row(str(fix.seq), tag, fix.status, numbers, printable(remark))


def _table_row(seq: str, tag: str, status: str, numbers: list[str], remark: str) -> str:
    *metres, probability = numbers
    lengths = " ".join(f"{length:>7}" for length in metres)
    return f"{seq:>4}  {tag} {status:<9} {lengths} {probability:>5}  {remark}"
