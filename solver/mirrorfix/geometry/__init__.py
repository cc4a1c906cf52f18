"""Mirror images of the stations, and the paths by which a place sees them."""

from mirrorfix.geometry.paths import Path, PathFinder

__all__ = ["Path", "PathFinder"]
