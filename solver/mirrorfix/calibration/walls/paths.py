"""The paths of every link, and how their lengths change as the plan is corrected."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mirrorfix.calibration.walls.links import Links
from mirrorfix.calibration.walls.plan import Plan, indoors
from mirrorfix.channel.parameters import Parameters
from mirrorfix.channel.paths import Channel, build_channel, predict_many
from mirrorfix.geometry import PathFinder
from mirrorfix.geometry.beams import Beam
from mirrorfix.site import Site

_NUDGE = 1e-6  # Derivatives are taken by differences over this many metres.


class Paths(NamedTuple):
    """Those of link i are rows starts[i]:starts[i + 1], earliest first."""

    channel: Channel
    arrivals: np.ndarray  # for a tolerance of 1
    starts: np.ndarray
    links: np.ndarray
    slopes: np.ndarray  # of the lengths, by path and correction
    bounces: np.ndarray  # by path and surface: the site's walls, then floor and ceiling
    departures: np.ndarray  # x and y of the unit vector along which the path leaves its station


def trace(plan: Plan, amounts: np.ndarray, links: Links, parameters: Parameters) -> Paths:
    """With the plan corrected by these amounts. May raise SiteError."""
    site = replace(plan.moved(amounts), tolerance=1.0)
    finder = PathFinder(site, hidden=True)
    channel, found = build_channel(finder, parameters), []
    for station, place in zip(links.stations, links.places.tolist(), strict=True):
        tag = np.array([*place[:2], place[2] - plan.floor(amounts) if site.height else 0.0])
        # A known place may lie beyond a wall that is drawn wrongly.
        near = np.array([*indoors(site.floor_area, place[:2], 0.0), tag[2]])
        near[2] = min(max(near[2], 0.0), site.height or 0.0)
        own = predict_many(channel, station, near[None])[1]
        own["length"] += own["slope"] @ (tag - near) + plan.cable_motion[station] @ amounts
        found.append(own)
    arrivals, counts = np.concatenate(found).astype(found[0].dtype), list(map(len, found))
    owners = np.repeat(np.arange(len(found)), counts)
    stations, directions = links.stations[owners], arrivals["slope"]

    slopes = plan.cable_motion[stations]
    bounces, departures = np.zeros((len(owners), len(site.surfaces) + 2)), directions[:, :2].copy()
    # Beams with the same station, walls and corner have the same image, and so move alike.
    alike, walls = defaultdict(list), [beam.walls for beam in finder.beams]
    for row, (station, number) in enumerate(
        zip(stations.tolist(), arrivals["beam"].tolist(), strict=True)
    ):
        alike[station, walls[number], finder.beams[number].lead].append(row)
    for (station, *_), members in alike.items():
        rows, number = np.array(members), arrivals["beam"][members[0]]
        beam = finder.beams[number]
        if any(beam.lead):
            way = np.divide(beam.lead, np.hypot(*beam.lead))
            departures[rows] = np.outer(np.hypot(*departures[rows].T), way)
            slopes[rows] -= departures[rows] @ plan.station_motion[station, :2]
        else:
            slopes[rows] -= departures[rows] @ _image_motion(plan, site, station, beam)
            axes = [finder.mirrored(number, way) for way in ((1.0, 0.0), (0.0, 1.0))]
            departures[rows] = departures[rows] @ np.transpose(axes)
        bounces[rows] = np.bincount(beam.walls, minlength=bounces.shape[1])
    if site.height is not None:
        levels = finder.scene.levels[stations, arrivals["level"]]
        bounces[:, -2], bounces[:, -1] = levels["floors"], levels["order"] - levels["floors"]
        rises = np.abs(directions[:, 2:])  # a higher floor shortens a path, and a ceiling lengthens
        slopes += 2 * rises * (bounces[:, -2:] * (-1, 1)) @ plan.level_motion
        upwards = directions[:, 2] * (-1.0) ** levels["order"]
        slopes -= upwards[:, None] * plan.station_motion[stations, 2]
    return Paths(channel, arrivals, np.cumsum([0, *counts]), owners, slopes, bounces, departures)


def _image_motion(plan: Plan, site: Site, station: int, beam: Beam) -> np.ndarray:
    """The derivatives of the image's x and y by the corrections. Points are complex numbers."""

    def nudged(point: tuple[float, ...], motion: np.ndarray) -> np.ndarray:
        return complex(*point[:2]) + _NUDGE * np.append(motion[0] + 1j * motion[1], 0)

    image = nudged(site.stations[station].position, plan.station_motion[station])
    for wall in beam.walls:
        start, end = map(nudged, site.surfaces[wall][1:3], plan.wall_motion[wall])
        image = start + ((image - start) / (end - start)).conj() * (end - start)
    change = (image[:-1] - image[-1]) / _NUDGE
    return np.array([change.real, change.imag])
