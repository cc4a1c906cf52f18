"""People: each is an upright body that shadows the paths which pass it, and echoes."""

import math
from functools import cache

import numpy as np
from scipy.special import erfc

from mirrorfix_blocks.simulation.propagation import WAVELENGTH, Paths, Point, Room

# These are an adult's radius with the arms, stature and chest height, in metres.
_RADIUS, _STATURE, _CHEST = 0.2, 1.75, 1.25
# The radar cross-section of an adult at microwave frequencies is 0.5 to 1 m².
_CROSS_SECTION = 0.7
# Skin has a relative permittivity of about 35 at the carrier, so Fresnel's formula gives this.
_SKIN_REFLECTION = -0.71
# A tag is held this far before the middle of its carrier, which is 15 cm from the chest.
_REACH = 0.35
# Others keep at least this far from a tag, since two walks know nothing of each other.
_PERSONAL_SPACE = 0.5
# A body within this distance of the end of a leg, along it, is where the path bounces.
_TOUCH = 1e-6


def carrier_of(place: tuple[float, ...], heading: float) -> tuple[float, float]:
    """Where the person stands who holds a tag before them."""
    return place[0] - _REACH * math.cos(heading), place[1] - _REACH * math.sin(heading)


def among_people(paths: Paths, people: np.ndarray, room: Room) -> Paths:
    """With an echo from each person, and every path shadowed. `people` has rows of x and y."""
    tag: Point = tuple(paths.routes[0, 0])
    offsets = (people - tag[:2]) @ (1, 1j)
    offsets = np.maximum(np.abs(offsets), _PERSONAL_SPACE) * np.exp(1j * np.angle(offsets))
    people = tag[:2] + np.column_stack([offsets.real, offsets.imag])
    chests = np.column_stack([people, np.full(len(people), _CHEST)])
    legs = [np.linalg.norm(chests - end, axis=1) for end in (tag, room.station)]
    # The bistatic radar equation, which holds only at some distance from the body.
    gains = math.sqrt(_CROSS_SECTION / (4 * math.pi)) / np.maximum(legs, 1.0).prod(axis=0)
    lengths = legs[0] + legs[1]
    for end in (tag, room.station):
        passed, excess = room.passage(end, chests)
        gains, lengths = gains * passed, lengths + excess
    echoes = Paths.by_way_of(chests, tag, room.station, lengths, gains).with_phase()
    paths = Paths.joined(paths, echoes.where(gains > 0))
    for person in people:
        paths = shadowed(paths, person, room.ceiling)
    return paths


def carried(paths: Paths, heading: float, ceiling: float) -> Paths:
    """The carrier shadows what leaves backwards, and sends a late copy along the other paths."""
    x, y, _ = paths.directions.T
    off_heading = np.abs(np.angle((x + 1j * y) * np.exp(-1j * heading)))
    angles, detours, gains = _chest_echoes()
    detour, gain = (np.interp(off_heading, angles, column) for column in (detours, gains))
    echoes = paths.delayed(detour * np.hypot(x, y), gain).where(off_heading < angles[-1])
    tag = paths.routes[0, 0]
    body = np.array(carrier_of(tag, heading))
    echoes.routes[:, 1] = *body, tag[2]  # which is the way that they leave the antenna
    return Paths.joined(shadowed(paths, body, ceiling), echoes)


@cache
def _chest_echoes() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rays off a cylinder, in geometrical optics: their angles off the heading, detours and gains.

    Points of the plan are complex numbers here. The rays meet the chest from its middle round to
    the tangent, and its curvature spreads them in the horizontal plane only.
    """
    normals = np.exp(1j * np.linspace(0, math.acos(_RADIUS / _REACH), 64))
    arriving = _RADIUS * normals - _REACH
    leaving = -np.conj(arriving / normals) * normals / np.abs(arriving)
    detours = np.abs(arriving) - (arriving / leaving).real
    focus = _RADIUS * np.abs((leaving / normals).real) / 2
    return np.angle(leaving), detours, _SKIN_REFLECTION * np.sqrt(focus / (focus + abs(arriving)))


def shadowed(paths: Paths, person: np.ndarray, ceiling: float) -> Paths:
    """A body is a screen that faces each leg of a path, with a knife edge at each side and on top.

    A path that it hides comes round the nearest edge, and is later by that detour.
    """
    starts, legs = paths.routes[:, :-1], np.diff(paths.routes, axis=1)
    towards = person - starts[..., :2]
    ahead = np.einsum("plk,plk->pl", towards, legs[..., :2])
    runs = np.hypot(legs[..., 0], legs[..., 1])
    path, leg = np.nonzero((ahead > _TOUCH * runs) & (ahead < (runs - _TOUCH) * runs))
    start, leg, toward, run, ahead = (a[path, leg] for a in (starts, legs, towards, runs, ahead))
    share, length = ahead / run**2, np.linalg.norm(leg, axis=1)
    aside = (leg[:, 0] * toward[:, 1] - leg[:, 1] * toward[:, 0]) / run
    height = ceiling - np.abs(np.abs(start[:, 2] + share * leg[:, 2]) % (2 * ceiling) - ceiling)
    # How far each edge reaches beyond the ray.
    depths = np.array([_RADIUS + aside, _RADIUS - aside, (_STATURE - height) * run / length])
    detours = np.hypot(share * length, depths) + np.hypot((1 - share) * length, depths) - length
    detours = np.maximum(detours, 0)
    left, right, top = knife_edge(np.sign(depths) * 2 * np.sqrt(detours / WAVELENGTH))
    gains, lengths = paths.gains.copy(), paths.lengths.copy()
    np.multiply.at(gains, path, left + right + (1 - left - right) * top)
    np.add.at(lengths, path, np.where((depths > 0).all(axis=0), detours.min(axis=0), 0))
    return Paths(lengths, gains, paths.routes)


def knife_edge(depth: np.ndarray) -> np.ndarray:
    """The field behind a half plane, over that of free space. `depth` is the v of ITU-R P.526."""
    return erfc((1 + 1j) / 2 * math.sqrt(math.pi) * depth) / 2
