"""What the user asks of a file: its rate, its channels, and whether it holds ready responses."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

from mirrorfix.errors import RecordingError

log = logging.getLogger(__name__)

# A header that claims more channels than this is taken to be damaged.
MAX_CHANNELS = 1024
# A sample rate outside these limits is taken for a mistake.
MIN_RATE_HZ, MAX_RATE_HZ = 1.0, 1e15


@dataclass(frozen=True)
class Wanted:
    rate_hz: float | None = None
    channel: str | None = None  # in lower case; with stations, one for each, between commas
    stations: int = 0  # how many are named. With none, one channel is read
    responses: bool = False

    def rate(self, name: str, stated_hz: float | None) -> float:
        """The sample rate: the user's if given, else the file's."""
        rate_hz = stated_hz if self.rate_hz is None else self.rate_hz
        if rate_hz is None:
            raise RecordingError(f"{name}: it does not state its sample rate; give --rate HZ")
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise RecordingError(
                f"{name}: a sample rate of {rate_hz:g} Hz is impossible; "
                "give the true one as --rate HZ"
            )
        if stated_hz and not math.isclose(stated_hz, rate_hz, rel_tol=1e-3):
            log.warning("%s: it states %g Hz; using --rate %g instead", name, stated_hz, rate_hz)
        return float(rate_hz)

    def pick(self, name: str, labels: Sequence[str]) -> tuple[int, ...]:
        """The indices of the channels to read: one for each station, or else one."""
        if self.channel is None:
            if self.stations:
                self.expect(name, len(labels))
                return tuple(range(len(labels)))
            if len(labels) > 1:
                log.warning(
                    "%s: reading the first of %s; --channel picks another, "
                    "and --stations reads them all",
                    name,
                    _listing(labels),
                )
            return (0,)
        keys = self.channel.split(",") if self.stations > 1 else [self.channel]
        picked = tuple(_find(name, labels, key.strip()) for key in keys)
        if len(set(picked)) != max(self.stations, 1):
            raise RecordingError(
                f"{name}: --stations names {self.stations}, and --channel picks "
                f"{len(set(picked))}; give a different channel for each, or leave --channel out"
            )
        return picked

    def pick_numbered(self, name: str, count: int) -> tuple[int, ...]:
        """Channels without names count from 0, as a USRP's do."""
        if not 0 < count <= MAX_CHANNELS:
            raise RecordingError(
                f"{name}: it claims {count} channels; 1 to {MAX_CHANNELS} can be read"
            )
        return self.pick(name, [str(number) for number in range(count)])

    def expect(self, name: str, channels: int) -> None:
        """Refuse a count of stations that is not the file's count of channels."""
        if self.stations not in (0, channels):
            some = ", or pick channels for them with --channel" * (channels > self.stations)
            raise RecordingError(
                f"{name}: it has {channels} channel{'s' * (channels != 1)}, and --stations "
                f"names {self.stations}; give one name for each channel, in order{some}"
            )


def _find(name: str, labels: Sequence[str], key: str) -> int:
    """`2` also names `CH2`."""
    for form in (str.casefold, _digits):
        found = [i for i, label in enumerate(labels) if form(label) == form(key) != ""]
        if len(found) == 1:
            return found[0]
    raise RecordingError(
        f"{name}: it has no channel {key!r}; give --channel one of {_listing(labels)}"
    )


def _listing(labels: Sequence[str]) -> str:
    return ", ".join(map(repr, labels[:16])) + ", ..." * (len(labels) > 16)


def _digits(label: str) -> str:
    """The 2 of `CH2`, `C2`, `Channel 2 (V)` or `2`."""
    rest = label.casefold().removeprefix("channel").removeprefix("ch").removeprefix("c").strip()
    return rest[: len(rest) - len(rest.lstrip("0123456789"))]
