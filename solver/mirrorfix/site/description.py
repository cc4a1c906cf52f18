"""The parts of a site. Their fields are the keys of the site file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import msgspec
import numpy as np
import shapely
from numpy.typing import ArrayLike

from mirrorfix.errors import MessageError
from mirrorfix.site.materials import LIGHT, Material, reflection_gain

Corner = tuple[float, float]
SPEED_OF_LIGHT = 299_792_458.0
# A range of tag heights up to this many metres is too thin for echoes to place a tag within it.
_THIN = 0.8
_DB_PER_AIM = 40 / math.log(10)


class _Part(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    pass


class Outline(_Part, frozen=True):
    """A closed run of walls, in either winding. Edge i runs from corner i to corner i + 1."""

    corners: tuple[Corner, ...]
    names: tuple[str, ...] | None = None
    material: Material | None = None
    materials: tuple[Material, ...] | None = None


class Wall(_Part, frozen=True, rename={"start": "from", "end": "to"}):
    """A free-standing wall, which echoes on both sides."""

    start: Corner
    end: Corner
    name: str | None = None
    material: Material | None = None
    thickness: float | None = None


class Station(_Part, frozen=True):
    """A receiver's antenna: [x, y], or [x, y, z] where the site has a height."""

    name: str
    position: tuple[float, ...]
    clock: str | None = None  # stations that name the same one are sampled together
    delay_ns: float | None = None  # in its cable and channel; without it, it is unsynchronised
    range_offset_m: float | None = None  # by which its two-way ranges are too long


class Reference(_Part, frozen=True):
    """A tag that stands at a known place."""

    tag: str
    position: tuple[float, ...]


class Zone(_Part, frozen=True):
    """A named area that tags enter and leave."""

    name: str
    corners: tuple[Corner, ...]


class Frame(_Part, frozen=True):
    """Where the plan's origin lies in another frame, and how its x axis is turned there."""

    origin: tuple[float, ...] = (0.0, 0.0, 0.0)
    yaw_deg: float = 0.0


class Ring(_Part, frozen=True):
    """A copy of the pulse that the radios add to every path, relative to the pulse itself."""

    delay_ns: float
    amplitude: float
    phase: float = 0.0


class Antenna(_Part, frozen=True):
    """A station that hears best one way. Its gain in decibels is a cosine of the angle off that."""

    azimuth_deg: float  # from the x axis towards the y axis
    front_to_back_db: float

    @property
    def aim(self) -> tuple[float, float]:
        """Along a unit vector u, the amplitude's gain is exp(aim · u - |aim|)."""
        size, angle = self.front_to_back_db / _DB_PER_AIM, math.radians(self.azimuth_deg)
        return size * math.cos(angle), size * math.sin(angle)

    @classmethod
    def aimed(cls, x: float, y: float) -> "Antenna":
        """The antenna of that `aim`, to a degree and a tenth of a decibel."""
        return cls(
            round(math.degrees(math.atan2(y, x)), 0), round(_DB_PER_AIM * math.hypot(x, y), 1)
        )


class Calibration(_Part, frozen=True):
    """What `mirrorfix calibrate` learned, apart from where the walls and stations are."""

    gains: dict[str, float] = {}  # by surface name, in place of the material's
    diffuse: float | None = None  # the energy that no path explains, over that of the paths
    ringing: tuple[Ring, ...] = ()
    antennas: dict[str, Antenna] = {}  # by station name; the others hear evenly
    echoes: str | None = None  # the file of what a survey heard, relative to the site file


class Surface(NamedTuple):
    """One vertical wall, wherever the site file gives it."""

    name: str
    start: Corner
    end: Corner
    material: Material | None
    gain: float


@dataclass(frozen=True, kw_only=True)
class Description:
    """What a site file says, before it is checked, and what follows from that."""

    version: int = 1
    room: Outline
    obstacles: tuple[Outline, ...] = ()
    walls: tuple[Wall, ...] = ()
    height: float | None = None
    floor: Material | None = None
    ceiling: Material | None = None
    tag_height: float | tuple[float, float] | None = None
    max_order: int = 2
    tolerance: float = 0.02
    radius: float = 0.5
    speed: float = SPEED_OF_LIGHT
    stations: tuple[Station, ...]
    references: tuple[Reference, ...] = ()
    zones: tuple[Zone, ...] = ()
    frames: dict[str, Frame] = field(default_factory=dict)
    calibration: Calibration = field(default_factory=Calibration)

    @property
    def dimensions(self) -> int:
        """How many coordinates a position has."""
        return 2 if self.height is None else 3

    @cached_property
    def tag_heights(self) -> tuple[float, float]:
        """The lowest and the highest that a tag can be. Both are 0 in a 2-D site."""
        if self.tag_height is None:
            return 0.0, float(self.height or 0.0)
        low, high = np.broadcast_to(self.tag_height, 2).tolist()
        return float(low), float(high)

    @property
    def usual_height(self) -> float | None:
        """The stated `tag_height`, or the middle of its range. It stands in for a missing z."""
        return None if self.tag_height is None else sum(self.tag_heights) / 2

    @cached_property
    def free_axes(self) -> int:
        """How many coordinates a fix solves for."""
        low, high = self.tag_heights
        return 3 if high - low > _THIN * (self.tag_height is not None) else 2

    @property
    def is_radio(self) -> bool:
        """Whether the wave is electromagnetic, and so polarised. Any other is taken for sound."""
        return self.speed > SPEED_OF_LIGHT / 10

    @cached_property
    def diagonal(self) -> float:
        """Of the box that holds the room."""
        west, south, east, north = self.floor_area.bounds
        return math.hypot(east - west, north - south, self.height or 0.0)

    @cached_property
    def surfaces(self) -> tuple[Surface, ...]:
        """Every vertical wall: the room's, then each obstacle's, then the free-standing ones."""
        return tuple(
            Surface(name, start, end, material, self.gain(name, material))
            for name, start, end, material in self._edges()
        )

    @cached_property
    def floor_area(self) -> shapely.Geometry:
        """Where tags can be: the room, less its obstacles."""
        blocked = shapely.union_all([shapely.Polygon(o.corners) for o in self.obstacles])
        area = shapely.Polygon(self.room.corners).difference(blocked)
        shapely.prepare(area)
        return area

    @cached_property
    def passages(self) -> dict[int, float | None]:
        """The surfaces that radio pulses pass through, by number, and any stated thickness.

        What passes the room's own walls does not come back, and a heavy obstacle is solid.
        """
        if not self.is_radio:
            return {}
        first = len(self.surfaces) - len(self.walls)
        inner = list(enumerate(self.surfaces))[len(set(self.room.corners)) : first]
        found: dict[int, float | None] = {i: None for i, each in inner if each.material in LIGHT}
        for i, wall in enumerate(self.walls, first):
            if wall.material not in ("metal", "absorber"):
                found[i] = wall.thickness
        return found

    def gain(self, name: str, material: Material | None) -> float:
        """The share of a wave's amplitude that a reflection off the named surface keeps."""
        return self.calibration.gains.get(name, reflection_gain(material))

    def contains(self, points: ArrayLike) -> np.ndarray:
        """Whether each point, [x, y] or [x, y, z], is a place where a tag can be."""
        places = np.asarray(points, dtype=float)
        inside = shapely.intersects_xy(self.floor_area, places[..., 0], places[..., 1])
        if self.height is not None and places.shape[-1] == 3:
            inside = inside & (places[..., 2] >= 0) & (places[..., 2] <= self.height)
        return inside

    def station(self, name: str | None = None) -> Station:
        """The station of that name. With no name, the site's only station."""
        return self.stations[self.number(name)]

    def number(self, name: str | None = None) -> int:
        """Where that station stands in `stations`."""
        if name is None and len(self.stations) == 1:
            return 0
        if name in self._numbers:
            return self._numbers[name]
        known = ", ".join(repr(station.name) for station in self.stations)
        problem = "no station is named" if name is None else f"the site has no station {name!r}"
        raise MessageError(f"{problem}; give one of {known} as `station`, or with --station")

    @cached_property
    def _numbers(self) -> dict[str | None, int]:
        return {station.name: number for number, station in enumerate(self.stations)}

    def _edges(self) -> Iterator[tuple[str, Corner, Corner, Material | None]]:
        for number, outline in enumerate((self.room, *self.obstacles)):
            prefix = f"obstacle{number - 1}" if number else "room"
            for i, start in enumerate(outline.corners):
                end = outline.corners[(i + 1) % len(outline.corners)]
                if start != end:  # people often close an outline by repeating its first corner
                    name = outline.names[i] if outline.names else f"{prefix}.{i}"
                    material = outline.materials[i] if outline.materials else outline.material
                    yield name, start, end, material
        for i, wall in enumerate(self.walls):
            yield wall.name or f"wall{i}", wall.start, wall.end, wall.material
