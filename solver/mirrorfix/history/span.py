"""A span of time, as `--since` and `--until` give it."""

import contextlib
import math
import re
import time
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

from mirrorfix.errors import MirrorfixError
from mirrorfix.files.times import unix_seconds
from mirrorfix.messages import DelayVector

_UNIT_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_AGO = re.compile(rf"-?([0-9]+(?:\.[0-9]+)?) ?({'|'.join(_UNIT_SECONDS)})(?: ago)?")


class Span(NamedTuple):
    """Unix seconds, from `since` up to but not including `until`."""

    since: float = -math.inf
    until: float = math.inf

    @classmethod
    def parse(cls, since: str | None, until: str | None) -> "Span":
        span = cls(
            -math.inf if since is None else _moment("--since", since.strip()),
            math.inf if until is None else _moment("--until", until.strip()),
        )
        if span.since >= span.until:
            raise MirrorfixError(f"--since {since} is not before --until {until}; swap them")
        return span

    def select(self, groups: Iterable[list[DelayVector]]) -> Iterator[list[DelayVector]]:
        """The bursts whose first vectors lie in the span."""
        return (group for group in groups if self.since <= group[0].time < self.until)


def local_time(seconds: float) -> str:
    """A time as `Span.parse` reads it, to the second. One that no calendar has stays a number."""
    try:
        return datetime.fromtimestamp(seconds).isoformat(" ", "seconds")
    except (ValueError, OverflowError, OSError):
        return f"{seconds:g}"


def _moment(flag: str, text: str) -> float:
    if ago := _AGO.fullmatch(text):
        return time.time() - float(ago[1]) * _UNIT_SECONDS[ago[2]]
    with contextlib.suppress(ValueError):
        return unix_seconds(text, None)
    with contextlib.suppress(ValueError, OverflowError):  # It may lack the seconds, or the time.
        return datetime.fromisoformat(text.replace("Z", "+00:00")).timestamp()
    raise MirrorfixError(
        f"{flag} {text[:40]!r} is not understood; give a local time such as '2026-01-31 22:00', "
        "a date, Unix seconds, or how long ago, such as 8h"
    )
