"""Tags that transmit in a simulated room, and the samples that its stations record."""

import logging
import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, count, islice, repeat
from typing import Literal, NamedTuple

import numpy as np

from mirrorfix.errors import MirrorfixError
from mirrorfix.site import Reference, Site
from mirrorfix_blocks.simulation.bodies import carrier_of
from mirrorfix_blocks.simulation.channel import Channel
from mirrorfix_blocks.simulation.front_end import NOISE_RMS, Arrival, convolve, receive
from mirrorfix_blocks.simulation.furniture import USUAL_SEED, floor_taken, furnish
from mirrorfix_blocks.simulation.motion import Pose, places, walk
from mirrorfix_blocks.simulation.propagation import Propagation
from mirrorfix_blocks.simulation.transmitters import (
    Transmitter,
    can_be_sent,
    free_addresses,
    make_transmitter,
)
from mirrorfix_blocks.stream import Chunk, Recording

__all__ = ["MAX_TAGS", "NOISE_RMS", "Moment", "Scene", "Segment", "Truth"]

log = logging.getLogger(__name__)

# A scene may have this many tags.
MAX_TAGS = 1000
# It may have this many people who bear no tag.
_MOST_PEOPLE = 100
# Those people walk at this many metres a second.
_WALKING_SPEED = 1.0
# A cable's delay may be this long, which is 2 km of coax.
_LONGEST_CABLE_NS = 10_000


class Truth(NamedTuple):
    """One transmission: who sent it, when, and from where."""

    tag: str
    time: float
    place: tuple[float, ...]


class Moment(NamedTuple):
    """One transmission, with all that decides its channel."""

    tag: str
    time: float
    pose: Pose
    people: tuple[tuple[float, float], ...]  # where everyone stands but the tag's own carrier
    is_carried: bool


class Segment(NamedTuple):
    """The complex64 samples around one transmission, or around several that collide.

    With several stations, they have a row for each.
    """

    samples: np.ndarray
    time: float
    truths: list[Truth]


@dataclass(frozen=True)
class Scene:
    """What to simulate. The same `seed` gives every station the same room, walks and packets."""

    site: Site
    kind: Literal["pulse", "hrp"] = "pulse"
    station: str | None = None
    bandwidth_hz: float | None = None  # of a bare pulse; None is 3 GHz
    rate_hz: float | None = None  # None is twice the bandwidth
    codes: tuple[int, ...] = ()  # HRP preamble codes, which the tags take in turn
    front_end_hz: float | None = None  # the receiver's own bandwidth, where that is narrower
    snr_db: float | None = None  # a whole transmission's energy from 1 m, over the noise density
    tags: int = 1
    bursts: int | None = None  # transmissions of all tags together; None is endless
    interval_s: float = 0.1  # between one tag's transmissions
    speed: float | None = 1.0  # of the walks, in m/s; None gives unrelated places
    collisions: float = 0.0  # the share of transmissions that the next tag's overlaps
    start_time: float = 0.0
    seed: int = 0
    propagation: Propagation = field(default_factory=Propagation)
    custom: Transmitter | None = None  # any other waveform, in place of `kind`
    stations: tuple[str, ...] = ()  # sampled together, a channel each, in place of `station`
    cables_ns: tuple[float, ...] = ()  # a delay for each of them, in place of the site's `delay_ns`
    room_seed: int | None = None  # None is 0 for a furnished room, and `seed` for a bare one
    people: int = 0  # who walk about and bear no tag
    carried: bool = False  # each tag that walks has a person behind it
    flying: bool = False  # the tags' heights change as they go

    def __post_init__(self) -> None:
        self._check_stations()
        self._check_life()
        if self.kind not in ("pulse", "hrp"):
            raise MirrorfixError(
                f"the simulator sends no {self.kind!r} signal; give --signal pulse or hrp"
            )
        if not 1 <= self.tags <= MAX_TAGS:
            raise MirrorfixError(f"there are {self.tags} tags; simulate 1 to {MAX_TAGS}")
        if self.tags > 1 and self.kind == "pulse" and self.custom is None:
            raise MirrorfixError("bare pulses carry no address; for several tags use --signal hrp")
        if not 0 < self.interval_s < math.inf:
            raise MirrorfixError("the interval between transmissions must be above 0 seconds")
        if self.speed is not None and not 0 <= self.speed * self.interval_s <= 100:
            raise MirrorfixError("a tag must move 0 to 100 m between transmissions; mend the speed")
        if self.front_end_hz is not None and not self.front_end_hz > 0:
            raise MirrorfixError("the receiver's bandwidth must be above 0 Hz")
        if self.snr_db is not None and not abs(self.snr_db) <= 200:
            raise MirrorfixError("the signal-to-noise ratio must be between -200 and 200 dB")
        if min(self.seed, self._room_seed) < 0:
            raise MirrorfixError("the seed must be 0 or more")

    def _check_life(self) -> None:
        if not 0 <= self.people <= _MOST_PEOPLE:
            raise MirrorfixError(f"there are {self.people} people; simulate 0 to {_MOST_PEOPLE}")
        if not self.site.is_radio and (
            self.people or self.carried or self.propagation.real_antenna
        ):
            raise MirrorfixError("people and antennas are simulated for radio only; leave them out")
        if self.carried and self.propagation.shadow_deg:
            raise MirrorfixError("--carried and --shadow both give the tag a body; give one")
        if self.flying and self.site.free_axes < 3:
            raise MirrorfixError(
                "a tag can fly only in a site with a height, whose tag_height is absent "
                "or a range of over 0.8 m"
            )

    def _check_stations(self) -> None:
        if self.stations and self.station is not None:
            raise MirrorfixError("--station and --stations both name the stations; give one")
        if len(set(self.station_names)) < len(self.stations):
            raise MirrorfixError("--stations names a station twice; each has one channel")
        if self.cables_ns and len(self.cables_ns) != len(self.stations):
            raise MirrorfixError(
                f"--cables-ns has {len(self.cables_ns)} delays and --stations has "
                f"{len(self.stations)} names; give a delay for each station"
            )
        if not all(abs(delay_ns) <= _LONGEST_CABLE_NS for delay_ns in self.cables_ns):
            raise MirrorfixError(f"--cables-ns: give delays of at most {_LONGEST_CABLE_NS} ns")

    @property
    def station_names(self) -> tuple[str, ...]:
        """The station of each channel."""
        return tuple(self.site.station(name).name for name in self.stations or (self.station,))

    @property
    def references(self) -> tuple[Reference, ...]:
        """The site's reference tags that transmit, each in its turn after the tags that walk."""
        named = self.kind == "hrp" and self.custom is None
        return tuple(each for each in self.site.references if named and can_be_sent(each.tag))

    @property
    def _room_seed(self) -> int:
        if self.room_seed is not None:
            return self.room_seed
        return USUAL_SEED if self.propagation.furnished else self.seed

    def transmitter(self) -> Transmitter:
        """What the tags send. Its `rate_hz` is the recording's."""
        fixed = tuple(reference.tag for reference in self.references)
        names = free_addresses(self.tags, fixed) + fixed
        signal = self.kind, self.rate_hz, self.bandwidth_hz, self.codes
        return self.custom or make_transmitter(*signal, self.site.speed, self.seed, names)

    def recording(self, on_truth: Callable[[Truth], None] | None = None) -> Recording:
        """A dated chunk for each segment. `on_truth` hears of each transmission first."""

        def chunks() -> Iterator[Chunk]:
            for segment in self.segments():
                for truth in segment.truths if on_truth else ():
                    on_truth(truth)  # type: ignore[misc]
                yield Chunk(segment.samples, segment.time)

        rate_hz = self.transmitter().rate_hz
        return Recording("fc32", rate_hz, chunks(), channels=len(self.station_names))

    def segments(self) -> Iterator[Segment]:
        """What the stations record. The silence between transmissions is left out."""
        sender, names, channels = self.transmitter(), self.station_names, self.channels()
        cables_ns = self.cables_ns or [self.site.station(name).delay_ns or 0.0 for name in names]
        rng = np.random.default_rng([self.seed, zlib.crc32(",".join(names).encode()), 2])
        energy = 10 ** ((sender.snr_db if self.snr_db is None else self.snr_db) / 10)
        senders, turns = self.tags + len(self.references), count()
        for together in self._on_the_air():
            arrivals = []
            for moment in together:
                number, tag = divmod(next(turns), senders)
                sent = sender.waveform(tag, number)
                scale = math.sqrt(energy / np.vdot(sent, sent).real)
                phase = np.exp(2j * np.pi * rng.random())
                heard = []
                for channel, cable_ns in zip(channels, cables_ns, strict=True):
                    echoes = channel.echoes(*moment.pose, moment.people, moment.is_carried)
                    flight, response = echoes.through_cable(cable_ns * 1e-9).sampled(sender.rate_hz)
                    heard.append(Arrival(flight, convolve(sent, response * scale * phase)))
                arrivals.append(heard)
            samples = receive(arrivals, (self.front_end_hz or math.inf) / sender.rate_hz, rng)
            truths = [Truth(each.tag, each.time, each.pose.place) for each in together]
            yield Segment(samples if len(names) > 1 else samples[0], together[0].time, truths)

    def channels(self) -> list[Channel]:
        """One for each station."""
        self._warn_of_silent_references()
        names = self.station_names
        return [Channel(self.site, self.propagation, name, self._room_seed) for name in names]

    def moments(self) -> Iterator[Moment]:
        """The truth of each transmission, in order. It costs little, since no signal is made."""
        return chain.from_iterable(self._on_the_air())

    def _on_the_air(self) -> Iterator[list[Moment]]:
        """The transmissions, in groups of those that collide."""
        turns, rng = islice(self._turns(), self.bursts), np.random.default_rng([self.seed, 4])
        for turn in turns:
            collides = self.tags + len(self.references) > 1 and rng.random() < self.collisions
            yield [turn, *(late._replace(time=turn.time) for late in islice(turns, int(collides)))]

    def _turns(self) -> Iterator[Moment]:
        """Everyone takes a step, and then each tag sends in its turn."""
        site, name, turns = self.site, self.transmitter().name, count()
        avoid = floor_taken(furnish(site, self._room_seed)) if self.propagation.furnished else None

        def motion(speed: float, *key: int) -> Iterator[Pose]:
            rng = np.random.default_rng([self.seed, *key])
            if self.speed is None:
                return places(site, rng, avoid)
            return walk(site, rng, speed * self.interval_s, avoid, self.flying)

        tags = [motion(self.speed or 0.0, tag, 3) for tag in range(self.tags)]
        tags += [repeat(Pose(reference.position)) for reference in self.references]
        people = [motion(_WALKING_SPEED, person, 11) for person in range(self.people)]
        while True:
            poses = [next(tag) for tag in tags]
            bodies = [carrier_of(*pose) for pose in poses[: self.tags * self.carried]]
            bodies += [(x, y) for x, y, *_ in (next(person).place for person in people)]
            for tag, pose in enumerate(poses):
                time = self.start_time + next(turns) * self.interval_s / len(poses)
                is_carried = self.carried and tag < self.tags
                others = bodies[:tag] + bodies[tag + 1 :] if is_carried else bodies
                yield Moment(name(tag), time, pose, tuple(others), is_carried)

    def _warn_of_silent_references(self) -> None:
        for reference in self.site.references:
            if reference not in self.references:
                log.warning(
                    "the reference tag %r is not simulated; that needs --signal hrp, and a name "
                    "that a packet can carry: 4 or 16 hex digits in lower case, or such as code9",
                    reference.tag,
                )
