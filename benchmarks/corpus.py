"""The right and wrong cases that the rule for `probability` is fitted on. No fresh room is one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import islice, permutations
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace as amend

from benchmarks import unplanned
from benchmarks.recorded import dechorate, dw1000, hrp_walk, pulses, recorded
from benchmarks.rooms import DATA, L_ROOM, ROOMS, Case, draw, stored_cases, with_ceiling
from benchmarks.traced import (
    EMPTY,
    FULL_RATE,
    LIVED_IN,
    NARROW,
    hall,
    heard_by,
    lived_in,
    measured,
    misdrawn,
    on_own_clocks,
    only,
    traced,
    with_ranges,
    with_stations,
)
from mirrorfix import Site
from mirrorfix.calibration.map_fit import MapFit
from mirrorfix.calibration.survey import Known
from mirrorfix.geometry import PathFinder
from mirrorfix.timing import stated_timings
from mirrorfix_app.resources import EXAMPLES
from mirrorfix_blocks.simulation import Propagation, walk

Walk = tuple[Site, list[Case]]


class Run(NamedTuple):
    name: str
    site: Site
    cases: list[Case]
    is_own_site: bool = True  # whether the site file and its survey are of the walk's room
    is_tracked: bool = True  # Some of every run's bursts are also located one by one.


def mapped(site: Site, survey: Sequence[Case]) -> Site:
    """With the survey's map, and its walls as they are drawn."""
    height = (site.usual_height or 0.0,) * (site.dimensions - 2)
    known = [Known((*place[:2], *height), burst) for burst, place in survey if burst]
    fit = MapFit(site, known, [stated_timings(site, each.vectors) for each in known])
    assert fit.confidence
    return fit.mapped(fit.confidence)


def _load(room: str, name: str, rate: float = FULL_RATE) -> Walk:
    """A room that is named `empty ...` has no people, and one walk beside its survey."""
    if room.startswith("empty "):
        return traced(room.removeprefix("empty "), "survey" if name == "survey" else "walk", rate)
    return lived_in(room, name, rate)


@cache
def _surveyed(room: str) -> Site:
    return mapped(*_load(room, "survey"))


def _set_ups(room: str, name: str, plan: str) -> Iterator[tuple[str, Site, list[Case]]]:
    """One walk in `room`, under the site file and the survey of the room `plan`."""
    site, cases, learnt = _load(plan, "cart")[0], _load(room, name)[1], _surveyed(plan)
    yield "four antennas", site, cases
    if name != "later":
        yield "four at 250 MS/s", site, _load(room, name, NARROW)[1]
        yield "three antennas", *only(site, cases, "abc")
        yield "own clocks", on_own_clocks(site), cases[:150]
        yield "one antenna", *only(site, cases, "a")
    for names in ("ab", "cd"):
        yield f"two antennas, {names}", *only(site, cases, names)
    for names in ("a", "b", "c", "d", "ab")[:: 1 if room == plan else 2]:
        yield f"surveyed, {names}", *only(learnt, cases, names)
    if room in LIVED_IN:
        ranged, boards = with_ranges(room, name, cases), on_own_clocks(learnt)
        for names in "ac":
            yield f"surveyed board, {names}", *only(boards, ranged, names)
        yield "board from the plan", *only(on_own_clocks(site), ranged, "a")
        for names in ("abc", "abcd"):
            bare = with_ranges(room, name, cases, bare=True)
            yield f"bare ranges, {names}", *only(on_own_clocks(site), bare, names)
        lone = [
            (
                [
                    amend(
                        v,
                        amplitudes=None,
                        phases=None,
                        sigmas_ns=None,
                        bandwidth_hz=None,
                        delays_ns=(0.0,),
                    )
                    for v in b
                ],
                p,
            )
            for b, p in cases
        ]
        yield "bare arrivals", site, lone


def _walks(room: str, name: str, plan: str) -> Iterator[Run]:
    for title, site, cases in _set_ups(room, name, plan):
        yield Run(
            f"{room}, {name}, in {plan}: {title}",
            site,
            cases if room == plan else cases[:200],
            room == plan,
        )


def _abuses(room: str) -> Iterator[Run]:
    for rate in (FULL_RATE, NARROW):
        (site, cases), at = lived_in(room, "cart", rate), f"at {rate / 1e6:.0f} MS/s"
        a, *others = site.stations
        moved = amend(a, position=tuple(np.add(a.position, (0.4, 0.3, 0)).tolist()))
        yield Run(
            f"{room}: an antenna moved, {at}", replace(site, stations=(moved, *others)), cases
        )
        yield Run(f"{room}: walls 10 cm off, {at}", misdrawn(site, 0.1), cases)
        # The office is nearly its own mirror image, so only the test of the order can tell `cdab`.
        for order in ("cdab", "bacd")[room == "office" :]:
            names = dict(zip("abcd", order, strict=True))
            crossed = [([amend(v, station=names[v.station]) for v in b], p) for b, p in cases]  # type: ignore[index]
            yield Run(f"{room}: crossed {order}, {at}", site, crossed, is_own_site=False)
    (site, survey), cases = only(*lived_in(room, "survey"), "a"), lived_in(room, "cart")[1]
    middle = np.median([place[0] for _, place in survey])
    half = mapped(site, [case for case in survey if case[1][0] < middle])
    yield Run(f"{room}: half surveyed", *only(half, cases, "a"))
    yield Run(f"{room}: four surveyed", _surveyed(room), cases)


def _part_surveyed(room: str) -> Iterator[Run]:
    """Each antenna after a walk of 30 s, which leaves much of the floor out."""
    site, survey = lived_in(room, "survey")
    for turn, name in enumerate("abcd"):
        learnt = mapped(*only(site, survey[200 * turn : 200 * turn + 300], name))
        for walk_name in ("cart", "carried"):
            cases = heard_by(lived_in(room, walk_name)[1], name)
            yield Run(f"{room}, {walk_name}: {name}, briefly surveyed", learnt, cases)


def _floor() -> Iterator[Run]:
    (site, cases), learnt = lived_in("floor", "cart"), on_own_clocks(_surveyed("floor"))
    yield Run("floor: five antennas", site, cases)
    yield Run("floor: five surveyed", learnt, cases)
    yield Run("floor: the corridor's, surveyed", *only(learnt, cases, "e"))
    yield Run("floor: five boards", on_own_clocks(site), with_ranges("floor", "cart", cases, True))


def _bare() -> Iterator[Run]:
    def packets(site: Site, **scene: object) -> list[Case]:
        return [case for seed in range(10, 13) for case in hrp_walk(site, 120, seed, **scene)]

    def sharp(site: Site, bandwidth_hz: float) -> list[Case]:
        return [
            case for seed in range(10, 13) for case in pulses(site, bandwidth_hz, 80, seed, True)
        ]

    sites = {"L": L_ROOM, "office": ROOMS["office"], "pentagon": ROOMS["pentagon"]}
    for name, site in sites.items():
        for signal, cases in (("HRP", packets(site)), ("3 GHz", sharp(site, 3e9))):
            for plan, other in sites.items():
                yield Run(f"bare {name}, in {plan}: {signal}", other, cases, plan == name)
    yield Run("bare: worn", L_ROOM, packets(L_ROOM, propagation=Propagation(shadow_deg=90)))
    yield Run("bare: ceiling", with_ceiling(L_ROOM), packets(with_ceiling(L_ROOM)))
    yield Run("bare: an X410", L_ROOM, packets(L_ROOM, rate_hz=500e6, front_end_hz=400e6))
    metal = Site.load(EXAMPLES / "metal-room.yaml")
    yield Run("bare: metal", metal, sharp(metal, 3e9))
    yield Run("bare: metal, to two reflections", replace(metal, max_order=2), sharp(metal, 3e9))
    site = Site.load(DATA / "synthetic" / "l-room.yaml")
    yield Run("bare: another generator", site, recorded("l-room-hrp-walk", kind="hrp"))


def _lists() -> Iterator[Run]:
    sites = {"L": L_ROOM, **ROOMS}
    for name, site in sites.items():
        rng, finder = np.random.default_rng(10), PathFinder(site)
        poses = enumerate(islice(walk(site, rng, 0.1), 400))
        cases = [
            (draw(finder, at, rng, i < 300, tag=f"{i // 50}", time=i / 10), at)
            for i, (at, _) in poses
        ]
        for plan, other in sites.items():
            names = [station.name for station in other.stations]
            yield Run(f"lists {name}, in {plan}", *only(other, cases, names), plan == name)
    for name in ("l-room", "warehouse", "lab-3d"):
        site, path = (
            Site.load(DATA / f"synthetic/{name}.yaml"),
            DATA / f"synthetic/{name}-dirty.jsonl",
        )
        yield Run(f"lists: {name}", site, stored_cases(path), is_tracked=False)


def _measured() -> Iterator[Run]:
    for name in ("inrol-tdoa", "inrol-ranges", "ghent-tdoa", "ghent-ranges"):
        site, cases = measured(name)
        cases, names = cases[:900], [station.name for station in site.stations]
        yield Run(name, site, cases)
        yield Run(f"{name}: five", *only(site, cases, names[-5:]))
        places = np.random.default_rng(0).permutation([each.position for each in site.stations])
        mixed = (
            amend(s, position=tuple(at))
            for s, at in zip(site.stations, places.tolist(), strict=True)
        )
        yield Run(f"{name}: shuffled", replace(site, stations=tuple(mixed)), cases[:200], False)
    yield Run("DW1000 flat", *dw1000(), False)  # Its echoes do not match its plan.


def _hall() -> Iterator[Run]:
    (site, survey), cases = hall("survey"), hall()[1]
    yield Run("hall", site, cases + survey, is_tracked=False)
    learnt = mapped(site, survey)
    for names in (["rx1"], ["rx2"], ["rx3"], ["rx1", "rx3"]):
        yield Run(f"hall: surveyed, {names}", *only(learnt, cases, names), is_tracked=False)
    for one, other in permutations(("rx1", "rx2", "rx3"), 2):
        theirs = [([amend(v, station=one) for v in b if v.station == other], p) for b, p in cases]
        yield Run(f"hall: {other} as {one}", with_stations(learnt, [one]), theirs, False, False)


def _sound() -> Iterator[Run]:
    site, cases = dechorate()
    lists = stored_cases(DATA / "dechorate" / "echoes.jsonl")
    other = replace(
        site, room=amend(site.room, corners=((0, 0), (5, 0), (5, 7.3), (0, 7.3))), height=2.9
    )
    for name, heard in (("responses", cases), ("lists", lists)):
        yield Run(f"sound: {name}", site, heard, is_tracked=False)
        yield Run(f"sound: {name}, in another room", other, heard, False, False)


def _unplanned() -> Iterator[Run]:
    for seed in range(10, 14):
        sources, others = unplanned.random_sources(seed), unplanned.random_sources(seed + 10)
        survey, name = unplanned.hear(unplanned.route(500), sources, seed), f"unplanned {seed}"
        whole = mapped(unplanned.SITE, survey)
        half = mapped(unplanned.SITE, [case for case in survey if (case[1][0] < 3) == seed % 2])
        for phase in (1.5, 4.5):
            places = unplanned.route(100, phase)
            cases = unplanned.hear(places, sources, seed + 20)
            yield Run(f"{name}: surveyed", whole, cases)
            yield Run(f"{name}: half surveyed", half, cases)
            yield Run(f"{name}: changed", whole, unplanned.hear(places, others, seed), False)


def _unplanned_from_the_plan() -> Iterator[Run]:
    """No echo comes from a wall of the plan, so it is no plan of this room."""
    for seed in range(10, 16):
        cases = unplanned.hear(unplanned.route(100, seed), unplanned.random_sources(seed), seed)
        yield Run(f"unplanned {seed}: from the plan", unplanned.SITE, cases, False)


def _like_rooms(room: str) -> Iterator[Run]:
    """Whole walks at the factory's rate, in the rooms whose antennas stand in the corners too."""
    for plan in (other for other in EMPTY if other != room):
        site, cases = traced(plan, rate=NARROW)[0], traced(room, rate=NARROW)[1]
        yield Run(f"empty {room}, in empty {plan}: whole walk at 250 MS/s", site, cases, False)


MEASURED = ("boards", "hall", "sound")  # The other rooms are traced or simulated.


def jobs() -> Iterator[tuple[str, Callable[[], Iterator[Run]]]]:
    """Each makes some runs. Its name is that of the room that they are left out with."""
    for room in LIVED_IN:
        for name in ("cart", "carried", "still", "later")[: 4 if room == "office" else 3]:
            yield room, partial(_walks, room, name, room)
        yield room, partial(_abuses, room)
    yield "floor", _floor
    for room in EMPTY:
        yield room, partial(_walks, f"empty {room}", "walk", f"empty {room}")
    for room, name, plan in (
        ("office", "cart", "workshop"),
        ("office", "carried", "empty flat"),
        ("workshop", "cart", "office"),
        ("workshop", "still", "empty flat"),
        ("empty flat", "walk", "office"),
    ):
        yield room.removeprefix("empty "), partial(_walks, room, name, plan)
    yield from (("bare", _bare), ("lists", _lists), ("boards", _measured))
    yield from (("hall", _hall), ("sound", _sound), ("unplanned", _unplanned))
    yield "office", partial(_walks, "empty office", "walk", "empty flat")
    yield from ((room, partial(_like_rooms, room)) for room in EMPTY)
    yield "unplanned", _unplanned_from_the_plan
    yield from ((room, partial(_part_surveyed, room)) for room in LIVED_IN)
