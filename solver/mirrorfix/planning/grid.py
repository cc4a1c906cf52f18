"""Evenly spread places in a site, always as [x, y, z]. In a 2-D site z is 0."""

import math

import numpy as np

from mirrorfix.site import Site

CARRIED_HEIGHT = 1.1  # A tag in a hand or on a belt is about this many metres above the floor.


def unknowns(site: Site) -> int:
    """How many coordinates a fix solves for."""
    return site.free_axes


def tag_height(site: Site) -> float:
    """The height at which a site is mapped."""
    if site.height is None:
        return 0.0
    return min(CARRIED_HEIGHT, site.height / 2) if site.usual_height is None else site.usual_height


def spacing(site: Site, count: float) -> float:
    """The step that puts about so many places on the floor."""
    return math.sqrt(site.floor_area.area / count)


def floor_grid(site: Site, step: float) -> np.ndarray:
    """The middles of the squares that lie on open floor, row by row."""
    west, south, east, north = site.floor_area.bounds
    rows = []
    xs = np.arange(west + step / 2, east, step)
    for y in np.arange(south + step / 2, north, step):
        row = np.column_stack([xs, np.full((len(xs), 2), (y, tag_height(site)))])
        rows.append(row[site.contains(row[:, :2])])
    return np.concatenate([np.empty((0, 3)), *rows])


def sample_floor(site: Site, count: int) -> tuple[np.ndarray, float]:
    """About so many places, and their step. A narrow floor, which a grid can miss, gets more."""
    step = spacing(site, count)
    while len(places := floor_grid(site, step)) < count / 2:
        step *= 0.8
    return places, step


def volume_grid(site: Site, count: int) -> tuple[np.ndarray, float]:
    """As `sample_floor`, but in layers from floor to ceiling where the tag's height is unknown."""
    if site.height is None or unknowns(site) == 2:
        return sample_floor(site, count)
    count *= 2
    layers = math.ceil(site.height / (site.floor_area.area * site.height / count) ** (1 / 3))
    floor, step = sample_floor(site, max(count // layers, 1))
    places = np.tile(floor, (layers, 1))
    places[:, 2] = np.repeat((np.arange(layers) + 0.5) * site.height / layers, len(floor))
    return places, step
