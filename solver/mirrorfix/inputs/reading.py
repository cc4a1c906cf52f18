"""What a user says about how to read a file of poses, where the file does not say it."""

import re
from dataclasses import dataclass

import numpy as np

from mirrorfix.errors import MirrorfixError


@dataclass(frozen=True)
class Reading:
    """The values of FLAG-columns, FLAG-topic and FLAG-axes, as they were typed."""

    flag: str = "--truth"  # that names the file, for the messages
    columns: str | None = None  # such as `time=2:ms,x=cart X`
    topic: str | None = None  # of a bag, such as `/odom` or `/tf:map:base_link`
    axes: str | None = None  # the file's axes that serve as x, y and z, such as `x,-z,y`

    @property
    def axis_names(self) -> list[str]:
        """Three, each with its sign. If two were typed, the third is the one that is left."""
        names = re.split(r"[\s,]+", (self.axes or "x,y").strip().lower().replace("+", ""))
        letters = [name.removeprefix("-") for name in names]
        if not 2 <= len(set(letters) & set("xyz")) == len(letters):
            raise MirrorfixError(
                f"{self.flag}-axes is {self.axes!r}; name the file's axes that serve as x, y and "
                "z, each once, such as x,-z,y"
            )
        return names + [axis for axis in "xyz" if axis not in letters]

    def in_our_axes(self, places: np.ndarray, name: str) -> np.ndarray:
        """Places of two or three coordinates, alone or in rows, with z up."""
        names = self.axis_names[: places.shape[-1]]
        order = ["xyz".index(axis[-1]) for axis in names]
        if max(order) >= len(order):
            raise MirrorfixError(f"{name}: it has no z; leave that out of {self.flag}-axes")
        return places[..., order] * [-1 if axis[0] == "-" else 1 for axis in names]
