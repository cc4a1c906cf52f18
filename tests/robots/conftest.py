from tests.map.conftest import feed, start  # noqa: F401
from tests.node.conftest import rig  # noqa: F401
from tests.robots.drives import recorded, run, surveyed  # noqa: F401
