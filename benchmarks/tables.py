"""Tracks walks, and prints their scores as the manual's tables."""

import math
from collections.abc import Callable, Sequence

from benchmarks.rooms import Case
from mirrorfix import Fix, Site, Solver, Tracker
from mirrorfix.scoring import Score, score

FIGURES = "Median, cm", "90th percentile, cm", "`ok`", "Of those, over 50 cm off", "In the ellipse"


def run(locate: Callable[..., Fix], cases: Sequence[Case]) -> Score:
    """The horizontal errors."""
    fixes = [locate(burst) if burst else None for burst, _ in cases]
    return score(fixes, [place[:2] for _, place in cases])


def tracked(site: Site, cases: Sequence[Case]) -> Score:
    return run(Tracker(Solver(site)).update, cases)


def single(site: Site, cases: Sequence[Case]) -> Score:
    return run(Solver(site).locate, cases)


def baseline(site: Site, cases: Sequence[Case]) -> Score:
    return run(Solver(site, "tdoa").locate, cases)


def centimetres(metres: float) -> str:
    return f"{100 * metres:.{int(metres < 0.0995)}f}" if metres < math.inf else "no fix"


def figures(result: Score) -> list[str]:
    """The cells under FIGURES."""
    honesty = [f"{result.wrong_of_ok:.1%}", f"{result.in_ellipse:.0%}"] if result.ok else ["", ""]
    return [centimetres(result.median), centimetres(result.p90), f"{result.ok:.0%}", *honesty]


def row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def header(*titles: str) -> str:
    return f"\n{row(*titles)}\n{'|---' * len(titles)}|"


def share_within(result: Score, metres: float) -> float:
    return float((result.errors <= metres).mean())


def share_wrong(result: Score, metres: float) -> float:
    """Of the `ok` fixes, those that are further off. It is 0 if none is `ok`."""
    return float((result.errors[result.is_ok] > metres).sum() / max(result.is_ok.sum(), 1))


def header_within(near: Sequence[float]) -> str:
    """Of a table that also gives the share of the fixes within each of these distances."""
    return header("Case", *FIGURES, *(f"Within {100 * metres:.0f} cm" for metres in near))


def row_within(name: str, result: Score, near: Sequence[float]) -> str:
    return row(name, *figures(result), *(f"{share_within(result, metres):.1%}" for metres in near))
