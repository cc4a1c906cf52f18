"""A simulated room: tags that move, the channel from each to a station, and what is received."""

from mirrorfix_blocks.simulation.channel import Channel
from mirrorfix_blocks.simulation.motion import Pose, places, walk
from mirrorfix_blocks.simulation.propagation import Propagation
from mirrorfix_blocks.simulation.ranging import ranges
from mirrorfix_blocks.simulation.scene import Scene, Segment, Truth
from mirrorfix_blocks.simulation.wheels import odometry

__all__ = [
    "Channel",
    "Pose",
    "Propagation",
    "Scene",
    "Segment",
    "Truth",
    "odometry",
    "places",
    "ranges",
    "walk",
]
