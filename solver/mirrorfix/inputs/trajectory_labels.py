"""What a column's name says that it holds: a time, an axis of a place or a rotation, or a yaw."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mirrorfix.files import table
from mirrorfix.inputs.truth import METRES

LENGTHS = METRES | {"ft": 0.3048, "feet": 0.3048, "in": 0.0254, "inch": 0.0254, "inches": 0.0254}
DEGREE = math.pi / 180
ANGLES = {"rad": 1.0, "radians": 1.0, "deg": DEGREE, "degrees": DEGREE}

_AXIS = re.compile(r"([tpq]?)([xyz])|(q?)(w)")
_YAW = {"yaw", "theta", "heading", "rz"}
_NANOSECONDS = {"nanosec", "nanosecs", "nanoseconds", "nanos", "nsec", "nsecs"}
_SECONDS = {"sec", "secs", "seconds"}
_TIME = {"t", "time", "timestamp", "stamp", "date", "datetime", "unix", "epoch", "utc"}
_POSITION = {"position", "pos", "translation", "location", "p", "t"}
_ROTATION = {"orientation", "rotation", "rot", "quaternion", "quat", "q"}
# Other things that have an x and a y, or a yaw.
_OTHER = {"twist", "linear", "angular", "velocity", "vel", "v", "speed", "rate", "gyro", "mag"}
_OTHER |= {"acceleration", "accel", "acc", "sigma", "std", "var", "cov", "covariance", "error"}
# Some exports of ROS messages give the name of a vector an empty column before its axes.
_PARENTS = {"position", "translation", "orientation", "rotation", "linear", "angular"}
# Words that say nothing of which column it is, as in `field.pose.x` and `Unix time`.
_FILLERS = {"field", "pose", "true", "in", "name", "path", "iso", "local"}


@dataclass(frozen=True)
class Label:
    index: int
    text: str
    role: str | None  # time, nanoseconds, frame, x, y, z, w, yaw, tag, burst or file
    owner: frozenset[str] = frozenset()  # the other words, which say whose x or whose time it is
    unit: str | None = None


@dataclass(frozen=True)
class Vector:
    """The columns of one thing's x and y, and of its z and w if it has them."""

    axes: dict[str, Label]

    @property
    def owner(self) -> frozenset[str]:
        return self.axes["x"].owner

    @property
    def is_rotation(self) -> bool:
        return "w" in self.axes or bool(self.owner & _ROTATION)

    @property
    def is_place(self) -> bool:
        return not (self.is_rotation or self.owner & _OTHER)

    @property
    def doubt(self) -> tuple[bool, bool, bool]:
        """Least for a plain x and y, then for a named position, and most for a body's marker."""
        return "marker" in self.owner, bool(self.owner - _POSITION), not self._is_called_a_place

    @property
    def _is_called_a_place(self) -> bool:
        return not self.owner or bool(self.owner & _POSITION)


def words(text: str) -> list[str]:
    """Those of `table.words`, with `posX` as two, and a degree sign as one."""
    return table.words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).replace("°", " deg"))


def unit_of(word: str) -> str | None:
    return word if word in LENGTHS or word in ANGLES else table.time_unit(word)


def read_labels(names: Sequence[str], above: Sequence[str], under: Sequence[str]) -> list[Label]:
    """For each column, from its name, the headings above that, and any unit under it."""
    labels: list[Label] = []
    for index, (name, heading, unit) in enumerate(zip(names, above, under, strict=True)):
        label = _label(index, name)
        if label.role in (*"xyzw", "yaw"):
            owner = label.owner | (set(words(heading)) - _FILLERS)
            if not owner and labels:
                owner = _handed_on(labels[-1], label)
            label = replace(label, text=f"{heading} {name}".strip(), owner=owner)
        stated = next(filter(None, map(unit_of, reversed(words(unit)))), None)
        labels.append(replace(label, unit=label.unit or stated))
    return labels


def vectors(labels: Sequence[Label]) -> list[Vector]:
    """An axis that comes again under the same owner starts another vector."""
    found: list[dict[str, Label]] = []
    latest: dict[frozenset[str], dict[str, Label]] = {}
    for label in labels:
        if label.role in tuple("xyzw"):
            if label.owner not in latest or label.role in latest[label.owner]:
                found.append({})
                latest[label.owner] = found[-1]
            latest[label.owner][label.role] = label
    return [Vector(axes) for axes in found if axes.keys() >= {"x", "y"}]


def _label(index: int, name: str) -> Label:
    found = words(name)
    if found and found[-1] in _NANOSECONDS | _SECONDS and set(found[:-1]) <= {"header"}:
        found = ["stamp", *found]
    last = found[-1] if len(found) > 1 else ""
    unit = unit_of(last) or ("ns" if last in _NANOSECONDS else None)
    unit = "s" if last in _SECONDS else unit
    found = [word for word in (found[:-1] if unit else found) if word not in _FILLERS]
    rest = frozenset(found)
    for word in reversed(found):
        if axis := _AXIS.fullmatch(word):
            prefix, role = axis[1] or axis[3], axis[2] or axis[4]
            return Label(index, name, role, rest - {word} | set(prefix or ()), unit)
    if rest & _YAW and not rest & _OTHER:
        return Label(index, name, "yaw", rest - _YAW, unit)
    if rest & _TIME and (rest <= _TIME or rest & {"time", "timestamp", "stamp"}):
        return Label(index, name, "nanoseconds" if last in _NANOSECONDS else "time", rest, unit)
    is_named = found in (["tag"], ["burst"], ["file"], ["frame"])
    return Label(index, name, found[0] if is_named else None, rest, unit)


def _handed_on(before: Label, label: Label) -> frozenset[str]:
    """A bare axis is of the column before it, in `cart X,Y,Z` and in `orientation,x,y,z,w`."""
    if before.role is None and label.role == "x":
        return before.owner if before.owner <= _PARENTS else frozenset()
    is_next = f"{before.role}{label.role}" in ("xy", "yz", "zw")
    return before.owner if is_next else frozenset()


def is_plain_time(label: Label) -> bool:
    """Whether its name is that of a time and nothing more, unlike `exposure time`."""
    return label.owner <= _TIME
