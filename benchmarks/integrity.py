"""Fits the rule for `probability`, and judges it by leaving out one room at a time.

    python -m benchmarks.integrity [--write] [--plot OUT.png] [--runs]

It tracks every run of `benchmarks.corpus`, which takes about 25 minutes of one core. With
MIRRORFIX_CACHE set, what the runs showed is kept there; empty it when the estimator changes.
"""

import argparse
import logging
import os
import pickle
from collections.abc import Iterator, Sequence
from multiprocessing import Pool
from pathlib import Path
from typing import Any, NamedTuple, get_args
from unittest.mock import patch

import msgspec
import numpy as np
import yaml
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks import corpus
from benchmarks.tables import header, row
from mirrorfix import Solver, Synchroniser, Tracker
from mirrorfix.integrity import rule, statistics, verdict
from mirrorfix.integrity.observation import Basis, Observation, observe
from mirrorfix.integrity.statistics import Statistics, TrackScore
from mirrorfix.messages import Point
from mirrorfix.scoring import CHI2_95
from mirrorfix.tracking.tracker import MAX_GAP_S

# Runs in a wrong site have this share of the weight: it is the prior chance of a wrong site file.
WRONG_SITE = 0.1
# Where one radio has several antennas it is twice that, as their cables may be crossed as well.
# A survey has half of it, as `calibrate` has already checked it against the room.
_WRONG_SITES: dict[Basis, float] = {"arrivals and echoes": 2 * WRONG_SITE, "survey": WRONG_SITE / 2}
_MOST_PASSED = 0.02  # At most this share of the fixes in wrong sites may be `ok`.
_MEASURED = 10  # A measured run counts as so many simulated ones.
_SURE = 4  # In the fit for the site, a fix counts as this power of its place's probability.
_RIDGE = 3e-5  # Standardised weights are drawn to 0 this strongly, so that few cases set few.
_LEAST_TERM = 0.08  # A term is left out if its statistic's deviation moves the log odds by less.
_HELD = 0.95  # The ellipses are widened until they hold this share of the `ok` fixes.
_SINGLE_EVERY = 6  # One in so many bursts of a walk is also located on its own.
_BINS = (0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.98, 0.995, 1.001)


class Seen(NamedTuple):
    tag: str
    time: float
    position: Point | None
    truth: Point
    observation: Observation | None


class Trace(NamedTuple):
    """What one run showed, tracked or burst by burst."""

    room: str
    name: str
    is_own_site: bool
    is_tracked: bool
    usual: float  # the agreement of its survey's left-out bursts
    axes: int
    seen: list[Seen]


class Sample(NamedTuple):
    """One fix, as the fit takes it."""

    trace: Trace
    observation: Observation
    statistics: Statistics
    miss: np.ndarray
    is_near: bool


def _trace(room: str, run: corpus.Run) -> Iterator[Trace]:
    solver, clocks = Solver(run.site), Synchroniser(run.site)
    tracker, found = Tracker(solver), {True: list[Seen](), False: list[Seen]()}
    clocks._orders.clear()  # The rule is for the time before crossed cables are told.
    spied: list[Observation] = []

    def spy(*arguments: Any) -> Observation:
        spied.append(observe(*arguments))
        return spied[-1]

    with patch.object(verdict, "observe", spy):
        for i, (burst, truth) in enumerate(case for case in run.cases if case[0]):
            timings = clocks.timings(burst)
            for is_tracked in [True] * run.is_tracked + [False] * (
                i % _SINGLE_EVERY == 0 or not run.is_tracked
            ):
                spied.clear()
                # Half of the single bursts go by what is stated, as `Solver.locate` alone does.
                given = timings if is_tracked or i // _SINGLE_EVERY % 2 else None
                fix = (tracker.update if is_tracked else solver.locate)(burst, given)
                found[is_tracked].append(
                    Seen(fix.tag, fix.time, fix.position, truth, next(iter(spied), None))
                )
    usual = run.site.learnt.confidence.agreement if run.site.learnt else 1.0
    for is_tracked, seen in found.items():
        yield Trace(room, run.name, run.is_own_site, is_tracked, usual, run.site.free_axes, seen)


def _job(number: int) -> list[tuple]:
    """Its traces as plain tuples, which any process can unpickle."""
    room, make = list(corpus.jobs())[number]
    kept = Path(os.environ.get("MIRRORFIX_CACHE", os.devnull), f"integrity-{number}.pickle")
    if kept.exists():
        return list(pickle.loads(kept.read_bytes()))
    traces = [(*t[:-1], [tuple(s) for s in t.seen]) for run in make() for t in _trace(room, run)]
    if kept.parent.is_dir():
        kept.write_bytes(pickle.dumps(traces))
    return traces


def _samples(trace: Trace) -> Iterator[Sample]:
    tracks: dict[str, tuple[float, TrackScore]] = {}
    for tag, time, position, truth, seen in trace.seen:
        then, score = tracks.get(tag, (time, TrackScore()))
        score = score if trace.is_tracked and 0 < abs(time - then) <= MAX_GAP_S else TrackScore()
        tracks[tag] = time, score
        if seen and position:
            axes = min(trace.axes, len(truth))
            miss = np.subtract(position[:axes], truth[:axes])
            found = score.add(seen, time, position, trace.usual)
            yield Sample(trace, seen, found, miss, bool(np.linalg.norm(miss) <= seen.radius))


def _logistic(
    values: np.ndarray, is_right: np.ndarray, weights: np.ndarray, names: Sequence[str]
) -> rule.Logistic:
    """By maximum likelihood, with no negative weight."""
    usual, spreads = np.median(values[is_right], axis=0), values.std(axis=0)
    weights, is_kept = weights / weights.sum(), spreads > 0.02
    for _ in range(2):  # The second fit is without the terms that hardly count.
        design = np.c_[np.ones(len(values)), (values - usual)[:, is_kept] / spreads[is_kept]]

        def cost(c: np.ndarray, design: np.ndarray = design) -> tuple[float, np.ndarray]:
            odds = design @ c
            loss = weights @ (np.logaddexp(0, odds) - is_right * odds) + _RIDGE / 2 * c[1:] @ c[1:]
            return loss, design.T @ (weights * (expit(odds) - is_right)) + _RIDGE * np.r_[0, c[1:]]

        bounds = [(None, 12.0)] + [(0.0, None)] * int(is_kept.sum())
        fit = minimize(cost, np.zeros(len(bounds)), jac=True, bounds=bounds).x
        terms = dict(zip(np.flatnonzero(is_kept).tolist(), fit[1:], strict=True))
        is_kept[is_kept] = fit[1:] > _LEAST_TERM
    rounded = {
        names[i]: (round(c / spreads[i], 3), round(usual[i], 2)) for i, c in terms.items() if c
    }
    return rule.Logistic(
        round(float(fit[0]), 2), {k: (float(a), float(b)) for k, (a, b) in rounded.items()}
    )


def _widening(samples: Sequence[Sample], fitted: rule.Row, is_tracked: bool) -> float:
    squares = [
        _chi_square(each)
        for each in samples
        if each.trace.is_own_site and each.trace.is_tracked == is_tracked and each.is_near
        if _probability(fitted, each) >= verdict.OK
    ]
    return round(float(np.quantile(squares, _HELD)) / CHI2_95, 2) if len(squares) > 20 else 2.0


def _limit_wrong_sites(fitted: rule.Row, foreign: Sequence[Sample]) -> None:
    """Lower the site's odds until few fixes of wrong sites are `ok`, tracked or single.

    A rule can be well calibrated and still pass more of them than that, if they are rare.
    """
    for is_tracked in (False, True):
        left = [each for each in foreign if each.trace.is_tracked == is_tracked]
        most = _MOST_PASSED * len(left)
        while len(left := [s for s in left if _probability(fitted, s) >= verdict.OK]) > most:
            fitted.site.odds = round(fitted.site.odds - 0.05, 2)


def fit(samples: Sequence[Sample]) -> rule.Rule:
    """A run counts as the root of its length, since its fixes are far from independent."""
    found = {}
    for basis in get_args(Basis):
        own = [each for each in samples if each.statistics.basis == basis] or list(samples)
        weights = np.array([len(each.trace.seen) ** -0.5 for each in own])
        weights *= [_MEASURED if each.trace.room in corpus.MEASURED else 1 for each in own]
        is_own, is_near = np.transpose([(each.trace.is_own_site, each.is_near) for each in own])
        places, sites = (np.array([each.statistics[i] for each in own]) for i in (1, 2))
        place = _logistic(
            places[is_own], is_near[is_own], weights[is_own], statistics.Place._fields
        )
        wrong = _WRONG_SITES.get(basis, WRONG_SITE)
        shares = weights[is_own].sum() / max(weights[~is_own].sum(), 1e-9)
        weights[~is_own] *= wrong / (1 - wrong) * shares
        # Only fixes that look sure can be `ok`, so it is on those that the site is judged.
        weights *= [min(place.chance(s.statistics.place), s.observation.mass) ** _SURE for s in own]
        fitted = rule.Row(place, _logistic(sites, is_own, weights, statistics.Site._fields), (1, 1))
        _limit_wrong_sites(fitted, [each for each in own if not each.trace.is_own_site])
        fitted.widening = _widening(own, fitted, False), _widening(own, fitted, True)
        found[basis] = fitted
    return found


def _probability(fitted: rule.Row, sample: Sample) -> float:
    return verdict.probability_of(fitted, sample.observation, sample.statistics)[0]


def _chi_square(sample: Sample) -> float:
    miss = sample.miss[:2]
    seen = sample.observation
    return float(miss @ np.linalg.solve(seen.covariance[:2, :2], miss)) / seen.understatement


def _judged(fitted: rule.Rule, samples: Sequence[Sample]) -> np.ndarray:
    """Rows of the probability, whether the fix is right, and whether its ellipse holds."""
    rows = []
    for each in samples:
        own = fitted[each.statistics.basis]
        holds = _chi_square(each) < CHI2_95 * own.widening[each.trace.is_tracked]
        rows.append((_probability(own, each), each.is_near and each.trace.is_own_site, holds))
    return np.array(rows, float).reshape(-1, 3)


def _show_runs(traces: Sequence[Trace], judged: dict[int, np.ndarray]) -> None:
    print(header("Run", "Tracked", "`ok`", "Of those, wrong", "In the ellipse"))
    for trace in traces:
        sure = judged[id(trace)][judged[id(trace)][:, 0] >= verdict.OK]
        shares = (
            [f"{1 - sure[:, 1].mean():.1%}", f"{sure[:, 2].mean():.0%}"] if len(sure) else ["", ""]
        )
        print(row(trace.name, trace.is_tracked, f"{len(sure) / len(trace.seen):.0%}", *shares))


def _reliability(rows: np.ndarray, plot: Path | None) -> None:
    bins = np.digitize(rows[:, 0], _BINS)
    means = np.array([rows[bins == i, :2].mean(axis=0) for i in np.unique(bins)])
    print(header("Mean probability", "Share right", "Fixes"))
    for (said, right), count in zip(means, np.bincount(bins)[np.unique(bins)], strict=True):
        print(row(f"{said:.1%}", f"{right:.1%}", count))
    if plot:
        from matplotlib.figure import Figure

        axes = Figure(figsize=(5.2, 4.6), layout="constrained").add_subplot()
        ticks = [0.1, 0.5, 0.8, 0.95, 0.99, 0.999]
        axes.plot([0.03, 0.9995], [0.03, 0.9995], color="0.6", label="A perfect rule")
        axes.plot(*means.clip(0.03, 0.9995).T, "o-", label="Each room left out of the fit")
        axes.axvline(verdict.OK, color="0.3", linestyle=":", label="The threshold of ok")
        axes.set(xscale="logit", yscale="logit", xlabel="Probability that the fixes state")
        axes.set(ylabel="Share of those fixes that are right")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(ticks, [f"{100 * tick:g}%" for tick in ticks])
            axis.set_ticks([], minor=True)
        axes.legend()
        axes.figure.savefig(plot, dpi=110)  # type: ignore[union-attr]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="replace the solver's rule")
    parser.add_argument("--plot", type=Path, help="draw the reliability diagram")
    parser.add_argument("--runs", action="store_true", help="print each run's figures")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    with Pool() as pool:
        jobs = pool.map(_job, range(len(list(corpus.jobs()))), 1)
    traces = [Trace(*t[:-1], [Seen(*s) for s in t[-1]]) for job in jobs for t in job if t[-1]]  # type: ignore[call-arg]
    by_trace = {id(trace): list(_samples(trace)) for trace in traces}
    samples = [each for own in by_trace.values() for each in own]
    if args.write:
        text = yaml.safe_dump(
            msgspec.json.decode(msgspec.json.encode(fit(samples))),
            default_flow_style=None,
            sort_keys=False,
        )
        rule.FILE.write_text(
            f"# `python -m benchmarks.integrity --write` writes this. See rule.py.\n{text}"
        )
    judged: dict[int, np.ndarray] = {}
    for room in dict.fromkeys(trace.room for trace in traces):
        others = fit([each for each in samples[::2] if each.trace.room != room])
        judged |= {id(t): _judged(others, by_trace[id(t)]) for t in traces if t.room == room}
    if args.runs:
        _show_runs(traces, judged)
    _reliability(np.vstack([judged[id(t)] for t in traces if t.is_own_site]), args.plot)
    foreign = np.vstack([judged[id(t)] for t in traces if not t.is_own_site])[:, 0]
    print(
        f"\nIn a wrong site {np.mean(foreign >= verdict.OK):.1%} of {len(foreign)} fixes are `ok`."
    )


if __name__ == "__main__":
    main()
