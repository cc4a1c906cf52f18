"""The libraries that only some users need, and what to say when one is missing."""

from collections.abc import Iterator
from contextlib import contextmanager

from mirrorfix.errors import MirrorfixError

_LIBRARIES = {"bags": "rosbags", "mavlink": "pymavlink", "ros2": "cyclonedds"}


@contextmanager
def needing(extra: str, purpose: str) -> Iterator[None]:
    """Put it round the imports that need the library of this extra."""
    try:
        yield
    except ImportError as error:
        library = _LIBRARIES[extra]
        raise MirrorfixError(
            f"{purpose} needs the extra `{extra}` ({error}); "
            f"run `pip install {library}` in mirrorfix's environment"
        ) from None
