"""The likelihoods' kernels against `plain`, which shares no code and no input with them."""

import math
from dataclasses import replace
from itertools import combinations

import numba
import numpy as np
import pytest
from msgspec.structs import replace as amend
from scipy import stats
from scipy.special import expit, gammaln, logsumexp

from benchmarks.recorded import pulses
from benchmarks.rooms import box, room
from mirrorfix import DelayVector, Solver
from mirrorfix.calibration.walls.scoring import score_links
from mirrorfix.channel import diffuse
from mirrorfix.channel.echo_map import BANDS, TILE, Tiles
from mirrorfix.channel.paths import predict_many
from mirrorfix.integrity import observation
from mirrorfix.measurements import coarse, survey_map
from mirrorfix.measurements.association import RESIDUAL
from mirrorfix.measurements.joint import (
    EARLIEST,
    OFFSET,
    Problem,
    evaluate,
    score_echoes,
    score_link,
)
from mirrorfix.measurements.model import BOARDS
from mirrorfix.measurements.records import make_work
from mirrorfix.measurements.response import TAIL
from mirrorfix.timing import Timing
from tests.solver import plain
from tests.solver.plain import P

SITE = room(box(0, 0, plain.WIDTH, plain.DEPTH), *plain.STATIONS.tolist(), max_order=1)
SITE = replace(SITE, room=amend(SITE.room, material="metal"), tolerance=plain.TOLERANCE)
PLACE, TO_NS = np.array([3.3, 2.9, 0.0]), 1e9 / SITE.speed
PATHS = plain.paths(0, PLACE)


@numba.njit
def _scores(channel, burst, place, offsets):
    problem, at = Problem(channel, burst, make_work(burst)), offsets[0].value + burst.links[0].lag
    link, count = score_link(problem, 0, place, at, 0.0)
    link += score_echoes(problem, 0, count, at, 0.0)
    gradients = problem.work.terms[:count].gradient.copy()
    return link, gradients, sum(evaluate(problem, place, offsets, 0.0, np.empty(0, EARLIEST), True))


def scores(search, burst, offset, place=PLACE):
    """The first link's score and gradients at this offset; and the burst's, over all offsets."""
    offsets = np.zeros(burst.clocks, OFFSET)
    offsets["value"] = offset
    return _scores(search.channel, burst, place, offsets)


@pytest.fixture(scope="module")
def search():
    return Solver(SITE)._search


def alone(search, **fields):
    return search.model.measure([DelayVector(station="s0", **fields)], [Timing()])


def slopes(function, lengths, step=1e-6):
    nudges = step * np.eye(len(lengths))
    return [(function(lengths + each) - function(lengths - each)) / (2 * step) for each in nudges]


def test_the_paths_and_the_scans_table_of_them(search):
    found = predict_many(search.channel, 0, PLACE[None])[1]
    assert found["length"] == pytest.approx(PATHS.lengths)
    assert found["power"] == pytest.approx(PATHS.powers, rel=1e-3)
    assert found["variance"] == pytest.approx(PATHS.variances)
    assert found["slope"][:, :2] == pytest.approx(PATHS.slopes)

    table = coarse.tabulate(search.channel, PLACE[None], np.zeros(1, int), 0.12)
    entries = table.entries[: table.starts[table.bases[0, 0] + 1]]
    assert list(entries["bin"]) == list(np.rint((PATHS.lengths - PATHS.lengths[0]) / 0.02))
    assert list(entries["rank"]) == list(np.rint(-np.log2(PATHS.powers / PATHS.energy)))


@pytest.mark.parametrize("late", [-0.3, -0.02, 0.05, 1.4])
def test_a_first_arrival_and_its_gradient(search, late):
    burst, at = alone(search, delays_ns=(0.0,)), PATHS.lengths[0] + late

    def fit_of(lengths):
        resolution = P.merging_sigmas * P.default_sigma
        return math.log(
            plain.first_arrival(PATHS, at, P.default_sigma**2, lengths, None, resolution)
        )

    fit, gradients, _ = scores(search, burst, at)
    assert fit == pytest.approx(fit_of(PATHS.lengths), abs=1e-3)
    assert gradients == pytest.approx(slopes(fit_of, PATHS.lengths), rel=1e-3, abs=1e-4)

    arrivals = predict_many(search.channel, 0, PLACE[None])[1]
    arrivals["variance"] /= plain.TOLERANCE**2
    given = np.array([0, 5]), np.zeros(1, int), np.full(5, 0.1), np.ones(5), np.array([at + 0.1])
    stretched = plain.Paths(PATHS.lengths + 0.1, PATHS.orders, PATHS.slopes)
    expected = plain.first_arrival(stretched, at + 0.1, P.default_sigma**2, resolution=0.105)
    found = score_links(search.channel, burst, arrivals, *given, plain.TOLERANCE)
    assert found == pytest.approx([math.log(expected)], abs=1e-3)


@pytest.mark.parametrize("late", [-0.2, 0.1, 0.9])
def test_a_bare_range_is_a_first_arrival_with_no_offset(search, late):
    length, variance = PATHS.lengths[0] + late, P.default_sigma**2 + BOARDS.scatter**2
    density = plain.first_arrival(PATHS, length, variance, resolution=0.105, noise=BOARDS)
    burst = alone(search, range_m=length)
    assert scores(search, burst, 0.0)[2] == pytest.approx(
        math.log(density * SITE.diagonal), abs=1e-3
    )
    (residual,) = search.residuals(burst, PLACE)
    assert (residual["miss"], residual["length"]) == pytest.approx((late, PATHS.lengths[0]))
    assert residual["slope"][:2] == pytest.approx(PATHS.slopes[0])


def test_a_shared_offset_is_integrated_out_and_a_range_ties_it_down(search):
    links = [plain.paths(station, PLACE) for station in range(3)]
    lengths = np.array([own.lengths[0] for own in links]) + np.array([0.02, -0.03, 0.01])
    vectors = [DelayVector(station=each.name, delays_ns=(0.0,)) for each in SITE.stations]
    timings = [Timing("radio", at) for at in lengths * TO_NS]
    shifts, variance = np.arange(-1, 1, 0.004), P.default_sigma**2 + BOARDS.scatter**2
    product = np.prod(
        [
            plain.first_arrival(own, at + shifts, variance, resolution=0.105, noise=BOARDS)
            for own, at in zip(links, lengths, strict=True)
        ],
        axis=0,
    )
    order = plain.STATIONS[lengths.argsort()]
    nearest = [np.linalg.norm(order[:i] - order[i], axis=1).min() for i in (1, 2)]
    product *= 0.004 * np.prod(P.late_scale + np.array(nearest))
    found = scores(search, search.model.measure(vectors, timings), lengths.min())[2]
    # Laplace's method leaves out the heavy tails, so it falls a little short.
    assert 0 < math.log(product.sum()) - found < 0.4

    vectors[0] = amend(vectors[0], range_m=lengths[0] + 0.1)
    ranged = (
        stats.t.pdf(shifts, 4, 0.1, BOARDS.scatter)
        + P.late * stats.lomax.pdf(abs(shifts - 0.1), 1) / 2
    )
    found = scores(search, search.model.measure(vectors, timings), lengths.min())[2]
    assert 0 < math.log(product @ ranged * SITE.diagonal) - found < 0.4


@pytest.mark.parametrize("seed", range(4))
def test_a_delay_list_and_its_gradient_by_every_assignment(search, seed):
    rng = np.random.default_rng(seed)
    kept = rng.normal(rng.permutation(PATHS.lengths)[:4], 0.03)
    lengths = np.sort([*kept, kept[0] + 0.11, *rng.uniform(3, 12, 2)])
    count, sigma = len(lengths), P.default_sigma

    span = (np.ptp(lengths) + 4 * sigma) * (count + 1) / (count - 1)
    crowding = stats.norm.pdf(lengths[:, None], lengths, P.clutter_smoothing * span).mean(axis=1)
    clutter = (1 / span + crowding) / 2
    null = stats.geom.logpmf(count + 1, 1 / (1 + P.many_false_pulses)) + gammaln(count + 1)
    null += math.log(2 * span / (count + 1)) + P.list_bias

    resolution = min(np.diff(lengths).min(), P.merging_sigmas * sigma)
    merging = np.clip(1.5 - np.diff(PATHS.lengths) / resolution, 0, 1)
    chance = np.full(5, P.detection_probability)
    chance *= (1 - chance * np.append(0, merging) / 2) * (1 - chance * np.append(merging, 0) / 2)
    rate = max(P.false_pulses, count - P.detection_probability**2 * 5)
    sigmas = np.sqrt(PATHS.variances[:, None] + np.full(count, sigma**2))
    assignments = [
        (list(rows), list(columns))
        for size in range(6)
        for rows in combinations(range(5), size)
        for columns in combinations(range(count), size)
    ]

    def weights(due):
        odds = stats.norm.pdf(lengths, due[:, None], sigmas) / (rate * clutter)
        odds *= (chance / (1 - chance))[:, None]
        return np.prod(1 - chance) * np.array([odds[pairs].prod() for pairs in assignments])

    each = weights(PATHS.lengths)
    false = count - each @ [len(rows) for rows, _ in assignments] / each.sum()
    means = np.array([P.false_pulses, P.many_false_pulses])
    kinds = [1 - P.cluttered_lists, P.cluttered_lists]
    prior = (means / (1 + means)) ** false / (1 + means) @ kinds
    expected = math.log(each.sum() * prior * (1 - P.clean_lists)) + gammaln(false + 1)
    is_far = (abs(lengths - PATHS.lengths[:, None]) > math.sqrt(20) * sigmas).all(axis=1)
    beyond = np.prod(1 - chance[is_far & (PATHS.lengths > lengths[-1])])
    expected += math.log(1 - P.stray + P.stray / beyond) + (count - false) * math.log(rate) - null

    fit, gradients, _ = scores(search, alone(search, delays_ns=tuple(lengths * TO_NS)), lengths[0])
    assert fit == pytest.approx(expected, abs=0.02)
    expected = slopes(lambda due: math.log(weights(due).sum()), PATHS.lengths)
    assert gradients == pytest.approx(expected, abs=0.1)


def test_the_diffuse_profiles():
    power = np.random.default_rng(0).exponential(np.exp(-np.arange(90) / 25))
    smooth = plain.diffuse_profile(power, 0.01, 7, 12.0)
    assert diffuse.diffuse_profile(power, 0.01, 7, 12.0) == pytest.approx(smooth)
    local = plain.local_profile(power, smooth, 0.01, 7, 4.0)
    assert diffuse.local_profile(power, smooth, 0.01, 7, 4.0) == pytest.approx(local)


@pytest.mark.parametrize("astray", [0.0, 0.4])
def test_a_response_from_its_pulses_by_a_dense_cholesky_factor(search, astray):
    rng, step = np.random.default_rng(0), P.tap_spacing * SITE.speed / 650e6
    lengths = np.r_[PATHS.lengths, PATHS.lengths[0] + rng.uniform(2, 8, 30)]
    pulses = np.r_[PATHS.powers**0.5, rng.rayleigh(0.015, 30)] * np.exp(6.3j * rng.random(35))
    lengths, pulses = np.sort(lengths), pulses[lengths.argsort()]
    fields = {"amplitudes": tuple(abs(pulses)), "phases": tuple(np.angle(pulses)), "noise": 0.003}
    burst = alone(search, delays_ns=tuple(lengths * TO_NS), bandwidth_hz=650e6, **fields)

    # The first pulse stands alone, so the taps start two before it.
    delays, count = (lengths - lengths[0]) / step + 2, int(np.ptp(lengths) / step) + 8
    fine = np.arange(-3, 2 + SITE.diagonal / step + 4, 0.01)
    energy = (
        (abs(plain.waveform(fine, delays, pulses)) ** 2).sum() / 100 / plain.PULSE / math.pi**0.5
    )
    halves = plain.waveform(np.arange(2 * count) / 2, delays, pulses) / energy**0.5
    taps, power, noise = halves[::2], abs(halves) ** 2, P.noise_factor * 0.003**2 / energy
    # The first pulse's power is read a little before its peak, where later paths disturb it less.
    share = expit(burst.links["dominance"][0])
    assert 0.95 * power[4] < share <= power[4]
    assert burst.links["first"][0] == pytest.approx(0, abs=0.01)
    assert abs(burst.taps["value"][0, :count]) == pytest.approx(abs(taps), abs=0.01)

    smooth = plain.diffuse_profile(power, noise, 7, 2 * P.diffuse_window / step)
    local = plain.local_profile(power, smooth, noise, 7, 2 * P.late_scale / step)
    fixed = noise + plain.path_profile(2 * count, [2.0], P.timing_floor**2, share)
    for i in range(5, int(4 + 2 * P.ringing / step)):
        local[i] = max(local[i], (power - fixed)[i - 2 : i + 3].mean())
    rough = np.mean(
        np.r_[1, ((power + noise) / (smooth + noise))[8 : math.ceil(2.4 * SITE.diagonal / step)]]
    )
    variance = P.timing_floor**2 + P.timing_factor**2 * (smooth[0] + noise) / share

    def densities(profile, misshape):
        variances, ratios = plain.innovations(taps, profile, misshape, noise)
        return (1 + ratios / TAIL) ** -(TAIL + 1) / variances

    base, chance = fixed + P.diffuse_share * smooth, 2 * P.missing * step
    variances, ratios = plain.innovations(taps, base, P.bare_misshape, noise)
    null = (1 - chance) * densities(base, P.bare_misshape)
    null += chance * stats.lomax.pdf(ratios, 0.5, scale=P.echo_strength) / variances

    def ratio(profile, misshape):
        return np.log(P.missing + (1 - P.missing) * densities(profile, misshape) / null).sum()

    empty = (fixed + level * local for level in (P.diffuse_share, P.null_diffuse))
    best_null = max(0, *(ratio(profile, P.cluttered_misshape) for profile in empty))

    own = plain.paths(0, np.add(PLACE, (astray, 0, 0)))
    rest = own.energy - own.powers[0]
    powers = own.powers[1:] / (rest + min(own.powers[0], rest * P.fade * share / (1 - share)))
    due = (own.lengths[1:] - own.lengths[0]) / step + 2
    laid = plain.path_profile(2 * count, due, variance + own.variances[1:] / step**2, powers)
    bare = ratio(base + P.bare_gain * laid, P.bare_misshape)
    cluttered = ratio(
        fixed + P.diffuse_share * local + P.cluttered_gain * laid, P.cluttered_misshape
    )
    odds = np.clip(P.roughness_weight * (P.bare_roughness - math.log(rough)), -2, 1)
    is_bare = expit(math.log(P.bare_prior / (1 - P.bare_prior)) + odds)
    fits = [P.bare_temper * (bare - best_null), P.cluttered_temper * (cluttered - best_null), 0]
    expected = logsumexp(fits, b=[is_bare, 1 - is_bare, P.stray])
    dominance = math.log(share / (1 - share))
    expected += math.log(
        plain.first_arrival(own, own.lengths[0], variance * step**2, None, dominance, step)
    )
    found = scores(search, burst, own.lengths[0], np.add(PLACE, (astray, 0, 0)))[0]
    assert found == pytest.approx(expected, abs=0.15)


def test_a_stored_response_is_its_pulses_at_an_energy_of_1():
    delays, pulses = np.array([0.0, 3.3, 9.1]), np.array([1, 0.5j, -0.3])
    expected = abs(plain.waveform(np.arange(20) - 1, delays, pulses, 1.2))
    expected /= math.sqrt(expected @ expected / 1.2 / math.sqrt(math.pi))
    assert survey_map.binned(delays, pulses, 1.2, 20) == pytest.approx(expected, abs=2e-3)


def test_a_learnt_response_has_students_law_with_its_scale_integrated_out():
    rng, size, nodes = np.random.default_rng(0), 3 * BANDS, TILE * TILE
    means = rng.normal(0, 0.5, (1, nodes, size)).astype("f4")
    features = (means[0, 37] + rng.normal(0, 0.8, size)).astype("f4")
    variances = rng.uniform(0.4, 1, (1, nodes, BANDS)).astype("f4")
    each = variances.repeat(3, axis=2)
    energies, gains = (means**2 / each).sum(axis=2), -np.log(each).sum(axis=2) / 2
    tiles = Tiles(np.zeros((1, 2), int), means, 1 / variances, energies, gains)
    raster = survey_map.Raster(
        np.zeros((TILE, TILE), "f4"), np.array([(0, 0, 0.1, 0, 0)], survey_map.FRAME)
    )
    powers = (features**2).reshape(BANDS, 3).sum(axis=1)
    survey_map._rasterise(tiles, features, powers, np.array([[0, 0, np.inf]]), 0.5, -99.0, raster)

    mean = means[0, 37].astype(float)
    shape = np.diag(each[0, 37]) + survey_map.SCALE_SIGMA**2 * np.outer(mean, mean)
    learnt = stats.multivariate_t(mean, shape, survey_map.TAIL).logpdf(features)
    unlearnt = stats.multivariate_t(np.zeros(size), df=survey_map.TAIL).logpdf(features)
    assert raster.values[2, 5] == pytest.approx(0.5 * (learnt - unlearnt), abs=1e-3)


def test_the_search_integrates_as_a_dense_grid_does(search):
    """This holds the scan, the refinement and the peaks together."""
    lengths = [
        plain.paths(station, PLACE).lengths[0] + miss
        for station, miss in enumerate((0.1, 0, -0.05))
    ]
    vectors = [DelayVector(station=f"s{i}", range_m=length) for i, length in enumerate(lengths)]
    posterior = search.locate(search.model.measure(vectors, [Timing()] * 3))

    places = PLACE[:2] + np.mgrid[-0.7:0.7:0.05, -0.7:0.7:0.05].reshape(2, -1).T
    variance, weights = P.default_sigma**2 + BOARDS.scatter**2, np.ones(len(places))
    for i, length in enumerate(lengths):
        own = (plain.paths(i, place) for place in places)
        weights *= [
            plain.first_arrival(each, length, variance, resolution=0.105, noise=BOARDS)
            for each in own
        ]
    evidence = math.log(weights.sum() * 0.05**2 * SITE.diagonal**3 / SITE.floor_area.area)
    assert posterior.evidence == pytest.approx(evidence, abs=0.2)
    assert posterior.modes["mean"][0, :2] == pytest.approx(np.average(places, 0, weights), abs=0.03)


@numba.njit
def _both_scans(table, burst, parameters, count):
    sketch, out = coarse.sketch_of(table, burst, True, parameters[0]), np.empty((count, 2))
    for cell in range(count):
        out[cell, 0], at = coarse._align_list(table, burst.links[0], sketch.echoes[0, 0], cell, 6)
        out[cell, 1] = coarse._score(table, burst, sketch, 0, cell, at, parameters[0])
    return out


def test_the_quick_scan_of_a_list_scores_as_the_general_one(search):
    burst, grid = alone(search, delays_ns=(0.0, 3.1, 7.7, 12.9, 21.3)), search.grid
    quick, general = _both_scans(grid.paths, burst, search.channel.parameters, len(grid.places)).T
    assert np.ptp(quick) > 3
    assert quick == pytest.approx(general, abs=1e-4)


def test_the_errors_that_last_are_those_of_least_squares_with_the_offset_as_an_unknown():
    rng, residuals = np.random.default_rng(0), np.zeros(6, RESIDUAL)
    residuals["clock"], residuals["slope"] = [0, 0, 0, -1, 1, 0], rng.normal(size=(6, 3))
    for key in ("variance", "scatter", "miss"):
        residuals[key] = rng.uniform(0.001, 0.05, 6)
    residuals["length"][5] = np.nan  # The plan has no path to this station.
    root = rng.normal(0, 0.1, (3, 3))
    track, used = root @ root.T, residuals[:5]

    design = np.column_stack([used["slope"], used["clock"] == 0, used["clock"] == 1])
    noise = np.diag(used["variance"] + used["scatter"] + used["miss"] ** 2 / 4)
    information = design.T @ np.linalg.inv(noise) @ design
    information[:3, :3] += np.linalg.inv(4 * track)
    expected = track + np.linalg.inv(information)[:3, :3]
    assert observation._with_lasting(track, residuals) == pytest.approx(expected)


@numba.njit
def _inherited_and_own(channel, burst, seed, place, value):
    problem, earliest = Problem(channel, burst, make_work(burst)), np.empty(4, EARLIEST)
    fits, offsets = np.empty(3), np.zeros(1, OFFSET)
    for i, (at, is_own) in enumerate(((seed, True), (place, False), (place, True))):
        offsets[0].value = value
        fits[i] = evaluate(problem, at, offsets, 0.01, earliest, is_own)[0]
    return fits


def test_paths_that_are_moved_from_a_place_nearby_score_as_its_own_do():
    site = room(box(0, 0, 7, 4.6), [1.2, 1.1], [5.9, 3.9], [6.2, 0.7], [0.8, 3.8])
    search, [(vectors, place)] = Solver(site)._search, pulses(site, 650e6, 1)
    lengths = [math.dist(place, each.position) for each in site.stations]
    burst = search.model.measure(vectors, [Timing("x", each * TO_NS) for each in lengths])
    here = np.array([*place, 0.0])
    seed, inherited, own = _inherited_and_own(
        search.channel, burst, np.add(here, (0.11, -0.11, 0)), here, min(lengths)
    )
    assert own > seed + 3
    assert inherited == pytest.approx(own, abs=0.3)


def test_first_arrivals_count_as_clear_and_on_time_only_where_they_have_a_path():
    residuals = np.zeros(3, RESIDUAL)
    residuals["clear"], residuals["miss"], residuals["variance"] = [0.9, 0.3, 1], [0, 0.2, 0], 0.01
    residuals["length"][2] = np.nan
    assert observation._means(residuals)[1:] == pytest.approx((1.2 / 3, 1.5 / 3))
