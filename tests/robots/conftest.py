from tests.map.conftest import feed, start  # noqa: F401
