"""Each kernel against the equations of docs/method.md, written out in plain NumPy."""

import math
from itertools import combinations

import numba
import numpy as np
import pytest
from msgspec.structs import replace
from scipy import linalg, stats
from scipy.special import expit, gammaln, logsumexp

from benchmarks.recorded import pulses
from benchmarks.rooms import ROOMS, box, room
from mirrorfix import DelayVector, Solver
from mirrorfix.channel.echo_map import BANDS, Tiles
from mirrorfix.channel.parameters import Parameters
from mirrorfix.channel.paths import predict_many
from mirrorfix.likelihood import surveyed
from mirrorfix.likelihood.joint import OFFSET, Problem, evaluate, score_echoes, score_link
from mirrorfix.likelihood.records import make_work
from mirrorfix.likelihood.response import TAIL
from mirrorfix.search import scan
from mirrorfix.search.cells import GATE
from mirrorfix.search.peaks import PEAK
from mirrorfix.timing import Timing
from mirrorfix.tracking import motion

P = Parameters()
SITE = room(box(0, 0, 7, 4.6), [1.2, 1.1], [5.1, 3.9], [6, 0.8], max_order=1, tolerance=0.02)
PLACE, TO_NS = np.array([3.3, 2.9, 0.0]), 1e9 / SITE.speed


@numba.njit
def _scores(channel, heard, place, offsets):
    problem = Problem(channel, heard, make_work(heard))
    link, count = score_link(problem, 0, place, offsets[0].value, 0.0)
    link += score_echoes(problem, 0, count, offsets[0].value, 0.0)
    gradients = problem.work.terms[:count].gradient.copy()
    return link, gradients, sum(evaluate(problem, place, offsets, 0.0, True))


def scores(engine, heard, offset, place=PLACE):
    """The first link's score and gradients at this offset; and the burst's, over all offsets."""
    offsets = np.zeros(heard.clocks, OFFSET)
    offsets["value"] = offset
    return _scores(engine.channel, heard, place, offsets)


@pytest.fixture(scope="module")
def engine():
    return Solver(SITE)._engine


def arrivals(engine, station=0, place=PLACE):
    return predict_many(engine.channel, station, place[None])[1]


def slopes(function, lengths, step=1e-6):
    nudges = step * np.eye(len(lengths))
    return [(function(lengths + each) - function(lengths - each)) / (2 * step) for each in nudges]


def energy_of(paths):
    weights = np.where(paths["order"] > 0, 1 / P.specular_share, 1.0)
    return paths["power"] @ weights + P.blocked_loss / (paths["length"][0] ** 2 + 1)


def first_arrival(link, paths, lengths, offset):
    """The density of the first arrival: as each early path, and as none."""
    shares = (paths["power"] / energy_of(paths))[:4]
    clear = (1 - P.blocked) * shares / (shares + P.first_threshold)
    faint = P.blocked / 2 * shares / (shares + P.first_threshold / P.blocked_loss)
    weights, stray = clear + faint, 1.0
    if not math.isnan(dominance := link["dominance"]):
        due, loss, law = np.log(shares / (1 - shares)), math.log(P.blocked_loss), stats.logistic
        usual = law.pdf(dominance, -0.5, 1.5)
        weights = clear * law.pdf(dominance, due, P.share_scale) / usual
        weights += faint * law.pdf(dominance, due + loss, 2 * P.share_scale) / usual
        stray = law.pdf(dominance, loss, 2 * P.share_scale) / usual
    unheard = np.cumprod([1, *(1 - clear - faint)[:-1]])
    sigmas = np.sqrt(link["first_variance"] + paths["variance"][:4])
    planned = unheard * weights @ stats.t.pdf(link["first"] + offset, 4, lengths[:4], sigmas)
    late, scale = link["first"] + offset - paths["length"][0], P.late_scale + link["resolution"]
    hidden = P.late + (1 - P.late) * P.blocked_loss / (P.blocked_loss + shares[0]) / 2
    law = stats.lomax(1, scale=scale)
    return planned + P.stray * law.pdf(abs(late)) / 2 + hidden * stray * law.pdf(late)


@pytest.mark.parametrize("late", [-0.3, -0.02, 0.05, 1.4])
def test_a_first_arrival_and_its_gradient(engine, late):
    heard = engine.hear([DelayVector(station="s0", delays_ns=(0.0,))], [Timing()])
    paths = arrivals(engine)
    offset = paths["length"][0] + late

    def plain(lengths):
        return math.log(first_arrival(heard.links[0], paths, lengths, offset))

    fit, gradients, _ = scores(engine, heard, offset)
    assert fit == pytest.approx(plain(paths["length"]))
    assert gradients == pytest.approx(slopes(plain, paths["length"]), abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_delay_list_and_its_gradient_by_every_assignment(engine, seed):
    rng, paths = np.random.default_rng(seed), arrivals(engine)
    kept = rng.normal(rng.permutation(paths["length"])[:4], 0.03)
    lengths = np.sort([*kept, kept[0] + 0.11, *rng.uniform(3, 12, 2)])
    vector = DelayVector(station="s0", delays_ns=tuple(lengths * TO_NS))
    heard = engine.hear([vector], [Timing()])
    link, own, count = heard.links[0], heard.pulses[0], len(lengths)

    merging = np.clip(1.5 - np.diff(paths["length"]) / link["resolution"], 0, 1)
    chance = paths["detection"].copy()
    chance *= (1 - chance * np.append(0, merging) / 2) * (1 - chance * np.append(merging, 0) / 2)
    rate = max(P.false_pulses, count - P.detection_probability**2 * len(paths))
    sigmas = np.sqrt(paths["variance"][:, None] + own["variance"])
    assignments = [
        (list(rows), list(columns))
        for size in range(len(paths) + 1)
        for rows in combinations(range(len(paths)), size)
        for columns in combinations(range(count), size)
    ]

    def weights(due):
        odds = stats.norm.pdf(lengths, due[:, None], sigmas) / (rate * own["clutter"])
        odds *= (chance / (1 - chance))[:, None]
        return np.prod(1 - chance) * np.array([odds[pairs].prod() for pairs in assignments])

    each = weights(paths["length"])
    false = count - each @ [len(rows) for rows, _ in assignments] / each.sum()
    means = np.array([P.false_pulses, P.many_false_pulses])
    prior = (
        (means / (1 + means)) ** false / (1 + means) @ [1 - P.cluttered_lists, P.cluttered_lists]
    )
    plain = math.log(each.sum() * prior * (1 - P.clean_lists)) + gammaln(false + 1)
    is_far = (abs(lengths - paths["length"][:, None]) > math.sqrt(20) * sigmas).all(axis=1)
    beyond = np.prod(1 - chance[is_far & (paths["length"] > lengths[-1])])
    plain += math.log(1 - P.stray + P.stray / beyond)
    plain += (count - false) * math.log(rate) - link["null"]

    fit, gradients, _ = scores(engine, heard, lengths[0])
    assert fit == pytest.approx(plain, abs=0.01)
    expected = slopes(lambda due: math.log(weights(due).sum()), paths["length"])
    assert gradients == pytest.approx(expected, abs=0.1)


def tap_densities(link, taps, profile, misshape):
    """Student's law for each innovation, from a dense Cholesky factor of the covariance."""
    n, m = np.indices((len(taps), len(taps)))
    overlap = np.exp(-(((n - m) * P.tap_spacing / P.pulse_width) ** 2) / 4) * (abs(n - m) <= 2)
    covariance = overlap * profile[n + m] + np.diag(misshape * profile[::2] + link["noise"])
    root = linalg.cholesky(covariance, lower=True)
    variances = root.diagonal() ** 2
    powers = abs(linalg.solve_triangular(root, taps, lower=True)) ** 2 + link["noise"] / variances
    return (1 + powers / TAIL) ** -(TAIL + 1) / variances


@pytest.mark.parametrize("astray", [0.0, 0.4])
def test_a_response_by_a_dense_cholesky_factor(astray):
    site = ROOMS["office"]
    engine, [([vector], place)] = Solver(site)._engine, pulses(site, 650e6, 1, seed=3)
    place = np.array([place[0] + astray, place[1], 0.0])
    heard, paths = engine.hear([vector], [Timing()]), arrivals(engine, place=place)
    link = heard.links[0]
    taps, background = heard.taps[0][: link["taps"]], heard.background[0][: 2 * link["taps"]]
    offset, step = paths["length"][0] - link["first"], link["resolution"]

    echoes, direct = paths[1:], paths["power"][0]
    rest = energy_of(paths) - direct
    powers = echoes["power"] / (rest + min(direct, rest * P.fade * math.exp(link["dominance"])))
    width = P.pulse_width / P.tap_spacing
    spreads = np.sqrt(width**2 / 2 + (link["first_variance"] + echoes["variance"]) / step**2)
    delays = (echoes["length"] - offset - link["start"]) / step
    bells = stats.norm.pdf(np.arange(len(background))[:, None] / 2, delays, spreads)
    laid = bells @ powers * width * math.sqrt(math.pi)

    fits = []
    for level, paths_profile, misshape, temper in (
        ("diffuse", P.bare_gain * laid, P.bare_misshape, P.bare_temper),
        ("local", P.cluttered_gain * laid, P.cluttered_misshape, P.cluttered_temper),
    ):
        profile = background["fixed"] + P.diffuse_share * background[level] + paths_profile
        ratios = tap_densities(link, taps["value"], profile, misshape) * taps["null"]
        fits.append(temper * (np.log(P.missing + (1 - P.missing) * ratios).sum() - link["null"]))
    smooth = P.roughness_weight * (P.bare_roughness - link["roughness"])
    bare = expit(heard.bare_odds + np.clip(smooth, -2, 1))
    plain = logsumexp([*fits, 0.0], b=[bare, 1 - bare, P.stray])
    plain += math.log(first_arrival(link, paths, paths["length"], offset))
    assert scores(engine, heard, offset, place)[0] == pytest.approx(plain, abs=0.15)


def test_a_shared_offset_is_integrated_out(engine):
    links = [arrivals(engine, station) for station in range(3)]
    ranges = np.array([paths["length"][0] for paths in links]) + np.array([0.02, -0.03, 0.01])
    vector = DelayVector(delays_ns=(0.0,))
    vectors = [replace(vector, station=station.name) for station in SITE.stations]
    heard = engine.hear(vectors, [Timing("radio", at) for at in ranges * TO_NS])
    offsets = ranges.min() + np.arange(-0.3, 0.3, 0.004)
    densities = [
        [first_arrival(link, paths, paths["length"], offset + link["lag"]) for offset in offsets]
        for link, paths in ((link, links[link["station"]]) for link in heard.links)
    ]
    plain = math.log(np.prod(densities, axis=0).sum() * 0.004) + heard.spread
    assert scores(engine, heard, ranges.min())[2] == pytest.approx(plain, abs=0.2)


def test_a_learnt_response_has_students_law():
    rng, size = np.random.default_rng(0), 3 * BANDS
    features, mean = rng.normal(size=(2, size)).astype("f4")
    variances = rng.uniform(0.4, 1, BANDS).astype("f4")
    gain = np.full((1, 1), -1.5 * np.log(variances).sum())
    tiles = Tiles(np.zeros((1, 2), int), mean[None, None], 1 / variances[None, None], gain)
    learnt = stats.multivariate_t(mean, np.diag(variances.repeat(3)), P.survey_tail)
    unlearnt = stats.multivariate_t(np.zeros(size), df=P.survey_tail)
    plain = learnt.logpdf(features) - unlearnt.logpdf(features)
    assert surveyed._fit(tiles, 0, 0, features, P.survey_tail) == pytest.approx(plain, abs=1e-3)


@numba.njit
def _corrected(forecasts, peaks, space):
    child, gates = forecasts.copy(), np.empty(1, GATE)
    motion.set_gate(gates[0], forecasts[0], 0.0, space)
    motion.correct(child[0], forecasts[0], gates[0], peaks[0], np.empty((6, 3)))
    return child


def test_a_tracks_step_is_kalmans():
    engine, rng, dt = Solver(ROOMS["studio, 3-D"])._engine, np.random.default_rng(0), 0.3
    root, before = rng.normal(0, 0.2, (6, 6)), np.zeros(1, motion.HYPOTHESIS)
    before["state"], before["covariance"] = rng.normal(size=6), root @ root.T
    step = np.kron([[1, dt], [0, 1]], np.eye(3))
    noise = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.diag([1, 1, P.vertical**2]))
    state, spread = (
        step @ before["state"][0],
        step @ root @ root.T @ step.T + P.acceleration * noise,
    )
    straight = motion.predict(before, dt, engine.space, engine.channel.parameters)[1:]
    assert straight["state"][0] == pytest.approx(state)
    assert straight["covariance"][0] == pytest.approx(spread)

    measured, error = state[:3] + 0.1, np.diag([0.01, 0.02, 0.05])
    gain = spread[:, :3] @ np.linalg.inv(spread[:3, :3] + error)
    state, spread = state + gain @ (measured - state[:3]), spread - gain @ spread[:3]
    peak = np.zeros(1, PEAK)
    peak["mean"], peak["covariance"] = state[:3], spread[:3, :3]
    after = _corrected(straight, peak, engine.space)[0]
    assert after["state"] == pytest.approx(state)
    assert after["covariance"] == pytest.approx(spread)


@numba.njit
def _both_scans(grid, heard, parameters):
    sketch, out = scan._sketch(grid, heard, parameters[0]), np.empty((len(grid.places), 2))
    for cell in range(len(out)):
        out[cell, 0], offset = scan._align_list(grid, heard.links[0], sketch.echoes[0, 0], cell, 6)
        out[cell, 1] = scan._score(grid, heard, sketch, 0, cell, offset, parameters[0])
    return out


def test_the_quick_scan_of_a_list_scores_as_the_general_one(engine):
    vector = DelayVector(station=SITE.stations[0].name, delays_ns=(0.0, 3.1, 7.7, 12.9, 21.3))
    heard = engine.hear([vector], [Timing()])
    quick, general = _both_scans(engine.grid, heard, engine.channel.parameters).T
    assert np.ptp(quick) > 3
    assert quick == pytest.approx(general, abs=1e-4)
