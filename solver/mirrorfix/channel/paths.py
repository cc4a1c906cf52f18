"""What each path from a place brings: its delay and that delay's variance, power and chance."""

import math
from typing import NamedTuple, get_args

import numpy as np

from mirrorfix.channel import surfaces
from mirrorfix.channel.parameters import Parameters, parameters_of
from mirrorfix.channel.surfaces import STEPS
from mirrorfix.geometry import PathFinder
from mirrorfix.geometry.beams import MAX_PASSAGES, MAX_STRAIGHT_PASSAGES
from mirrorfix.geometry.scene import MAX_PATHS, RAY, Geometry, cast_rays
from mirrorfix.numerics.kernels import Record, inner, kernel, record
from mirrorfix.site.checks import MAX_ORDER
from mirrorfix.site.materials import SLABS, Material, reflection_gain

_MATERIALS = (None, *get_args(Material))
_USUAL_WALL: Material = "brick"  # It passes less than plasterboard, and more than concrete.
_MOST_MET = max(MAX_ORDER + MAX_PASSAGES, MAX_STRAIGHT_PASSAGES)
_WAVELENGTH = 0.046  # UWB channel 5 has this wavelength in metres. Only diffraction needs it.
_GAINS = 256  # The table of the detection probability has this many steps.

# A beam's way from the station. Each surface met has a normal, and a row in the tables. A beam that
# bends round a corner has the direction in which it reaches that, in place of the first normal.
COURSE = record(
    count="i4",
    rows=("i4", _MOST_MET),
    normals=("f8", (_MOST_MET, 2)),
    scale="f8",  # of the power, by calibrated gains
    aim=("f8", 2),  # of the station's antenna, mirrored along with the station
)
ARRIVAL = record(
    length="f8",  # in metres of air, so with the delay of the walls passed through
    slope=("f8", 3),  # its gradient
    variance="f8",  # of the length, by the plan's errors
    guessed="f8",  # the part of the length that walls of no stated thickness add
    gain="f8",  # of its power, by surfaces and antennas
    power="f8",  # over that of a direct path of 1 m
    detection="f8",  # the probability that a list of delays holds it
    order="i4",
    beam="i4",
    level="i4",
    unlisted="?",  # too faint for a list of delays: bent, dim, or beyond the site's `max_order`
)


class Channel(NamedTuple):
    """A site's channel, as the kernels take it. Tables are by row and then by the cosine."""

    scene: Geometry
    courses: np.ndarray  # COURSE, by beam
    powers: np.ndarray  # a row for each reflection, then for each passage
    excesses: np.ndarray
    is_guessed: np.ndarray  # by row: whether its wall's thickness is not stated
    vertical: np.ndarray  # by station and level: antennas, floor and ceiling together
    detection: np.ndarray  # by the amplitude's gain
    ns_per_metre: float
    tolerance: float
    height_variance: float  # of a tag whose heights are searched as one
    listed: int  # the most reflections of a path in a list of delays
    parameters: np.ndarray


def build_channel(finder: PathFinder, parameters: Parameters | None = None) -> Channel:
    site, p = finder.site, parameters or parameters_of(finder.site)
    powers = [surfaces.reflected(each, False, site.is_radio, p) for each in _MATERIALS]
    excesses, is_guessed = [0 * row for row in powers], [False] * len(powers)
    walls = {i: (site.surfaces[i].material, stated) for i, stated in site.passages.items()}
    rows = {kind: row for row, kind in enumerate(dict.fromkeys(walls.values()), len(powers))}
    for material, stated in rows:
        slab = material or _USUAL_WALL, stated or SLABS[material or _USUAL_WALL].thickness
        if material == "plasterboard" and slab[1] > 2 * SLABS[material].thickness:
            slab = material, SLABS[material].thickness  # So thick a wall is hollow.
        powers.append(surfaces.transmitted(*slab))
        excesses.append(surfaces.excess_length(*slab))
        is_guessed.append(not (material and stated))
    low, high = site.tag_heights
    gains = np.minimum((np.arange(_GAINS + 1) + 0.5) / _GAINS, 1)
    return Channel(
        finder.scene,
        _courses(finder, {i: rows[kind] for i, kind in walls.items()}),
        np.array(powers),
        np.array(excesses),
        np.array(is_guessed),
        _vertical(finder, p),
        p.detection_probability * gains**p.detection_exponent,
        1e9 / site.speed,
        float(site.tolerance),
        (high - low) ** 2 / 12 * (site.free_axes == 2),
        finder.listed,
        p.as_array(),
    )


def _stand_in(material: Material | None, gain: float) -> tuple[Material | None, float]:
    """The material whose law a surface of this gain follows, and the factor on that power."""
    material = None if material == "absorber" else material
    return material, (gain / reflection_gain(material)) ** 2


def _courses(finder: PathFinder, passages: dict[int, int]) -> np.ndarray:
    """`passages` has the row in the tables of each surface that lets pulses through."""
    site = finder.site
    laws = [_stand_in(surface.material, surface.gain) for surface in site.surfaces]
    rows: list[tuple] = []
    for station, beams in zip(site.stations, finder.beams_by_station, strict=True):
        antenna = site.calibration.antennas.get(station.name)
        for beam in beams:
            tables, normals = [0] * _MOST_MET, [(0.0, 0.0)] * _MOST_MET
            scale = math.exp(-2 * math.hypot(*antenna.aim)) if antenna else 1.0
            for i, (surface, normal, passes) in enumerate(beam.met):
                (material, factor), normals[i] = laws[surface], normal
                if passes:
                    tables[i] = passages[surface]
                else:
                    tables[i], scale = _MATERIALS.index(material), scale * factor
            if lead := math.hypot(*beam.lead):
                normals[0] = (beam.lead[0] / lead, beam.lead[1] / lead)
            aim = finder.mirrored(len(rows), antenna.aim) if antenna else (0.0, 0.0)
            rows.append((len(beam.met), tables, normals, scale, aim))
    return np.array(rows, COURSE)


def _vertical(finder: PathFinder, p: Parameters) -> np.ndarray:
    site, levels = finder.site, finder.scene.levels[..., None]
    table = surfaces.dipole(p) if site.is_radio else np.ones(STEPS + 1)
    for name, material, bounces in (
        ("floor", site.floor, levels["floors"]),
        ("ceiling", site.ceiling, levels["order"] - levels["floors"]),
    ):
        law, factor = _stand_in(material, site.gain(name, material))
        table = table * (factor * surfaces.reflected(law, True, site.is_radio, p)) ** bounces
    return table


@inner
def predict(
    channel: Channel, station: int, place: np.ndarray, rays: np.ndarray, arrivals: np.ndarray
) -> int:
    """Put the paths from a place in `arrivals`, earliest first, and count them."""
    count = cast_rays(channel.scene, station, place[0], place[1], place[2], rays)
    p = channel.parameters[0]
    for k in range(count):
        ray = rays[k]
        course, beam = channel.courses[ray.beam], channel.scene.beams[ray.beam]
        x, y, z = ray.slope[0], ray.slope[1], ray.slope[2]
        gain = course.scale * channel.vertical[station, ray.level, int(abs(z) * STEPS)]
        length, guessed = ray.length, 0.0
        for i in range(course.count):
            cosine = int(abs(x * course.normals[i, 0] + y * course.normals[i, 1]) * STEPS)
            gain *= channel.powers[course.rows[i], cosine]
            excess = channel.excesses[course.rows[i], cosine]
            length, guessed = length + excess, guessed + excess * channel.is_guessed[course.rows[i]]
        if course.aim[0] != 0 or course.aim[1] != 0:
            gain *= math.exp(2 * (course.aim[0] * x + course.aim[1] * y))
        if beam.lead > 0:
            gain *= _diffraction(ray, course, beam.lead)

        slot = k
        while slot > 0 and arrivals[slot - 1].length > length:
            arrivals[slot] = arrivals[slot - 1]
            slot -= 1
        arrival = arrivals[slot]
        arrival.length, arrival.guessed = length, guessed
        arrival.unlisted = beam.lead > 0 or beam.is_dim or ray.order > channel.listed
        arrival.slope[0], arrival.slope[1], arrival.slope[2] = x, y, z
        # The station's error, and twice each wall's, seen at 45 degrees.
        arrival.variance = channel.tolerance**2 * (p.station_error**2 + 2 * ray.order)
        arrival.variance += (p.thickness_error * guessed) ** 2 + channel.height_variance * z * z
        set_gain(channel, arrival, gain)
        arrival.order, arrival.beam, arrival.level = ray.order, ray.beam, ray.level
    return count


@inner
def set_gain(channel: Channel, arrival: Record, gain: float) -> None:
    """Note a path's power over that in free space, and what follows from it."""
    arrival.gain, near = gain, channel.parameters[0].near_field
    arrival.power = gain / (arrival.length**2 + near**2) + 1e-30
    arrival.detection = channel.detection[int(math.sqrt(min(gain, 1.0)) * _GAINS)]


@inner
def _diffraction(ray: Record, course: Record, lead: float) -> float:
    """The power behind a knife edge, over that in free space (Recommendation ITU-R P.526, 4.1)."""
    level = math.sqrt(max(1 - ray.slope[2] ** 2, 1e-12))
    cosine = (ray.slope[0] * course.normals[0, 0] + ray.slope[1] * course.normals[0, 1]) / level
    beyond = max(ray.length * level - lead, 1e-9)
    fresnel_squared = 4 * max(1 - cosine, 0.0) * lead * beyond / (_WAVELENGTH * (lead + beyond))
    return 1 / (4 + 2 * math.pi**2 * fresnel_squared)


@kernel
def predict_many(
    channel: Channel, station: int, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The arrivals from places [x, y, z]: those of place i are [starts[i]:starts[i + 1]]."""
    starts, rays = np.zeros(len(places) + 1, np.int64), np.empty(MAX_PATHS, RAY)
    for i in range(len(places)):
        x, y, z = places[i, 0], places[i, 1], places[i, 2]
        starts[i + 1] = starts[i] + cast_rays(channel.scene, station, x, y, z, rays)
    arrivals = np.empty(starts[-1], ARRIVAL)
    for i in range(len(places)):
        predict(channel, station, places[i], rays, arrivals[starts[i] :])
    return starts, arrivals
