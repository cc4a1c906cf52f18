"""A survey in this process, on a clock that the test moves, and a tag to carry through it."""

import itertools
import math
import threading
from contextlib import ExitStack

import numpy as np
from msgspec.structs import replace

from mirrorfix import DelayVector, Evidence
from mirrorfix.inputs.survey_folder import Step
from mirrorfix.inputs.survey_legs import read_walk
from mirrorfix_app.survey.journal import Journal
from mirrorfix_app.survey.server import SurveyServer
from mirrorfix_app.survey.session import Session
from mirrorfix_app.view.outline import outline
from mirrorfix_blocks import receiver
from mirrorfix_blocks.simulation import Channel, Propagation

START = 1767225600.0
RECEIVER_AHEAD_S, TRANSIT_S = -500.0, 0.01


class Walker(ExitStack):
    """With `echoes`, bursts are the simulator's, among furniture. `truths` has the place of each,
    by its seq. `lying` has the places of other tags, which send whenever the carried ones do.
    """

    def __init__(self, site, folder, echoes=False):
        super().__init__()
        self.site, self.folder, self.now, self.place, self.port = site, folder, START, None, 0
        self.truths, self.moving = [], threading.Lock()
        self.lying = {}
        self._channel = Channel(site, Propagation(furnished=True), seed=1) if echoes else None
        self._rng, self._ids = np.random.default_rng(0), itertools.count()

    def open(self, **options):
        journal = self.enter_context(Journal(self.folder))
        self.session = Session(self.site, journal, self.now, **options)
        return self

    def serve(self, token=None):
        def clock():
            with self.moving:
                return self.now

        plan = outline(self.site, "room") | {"command": "mirrorfix calibrate room.yaml walk"}
        server = SurveyServer(self.session, plan, "127.0.0.1", self.port, token, clock=clock)
        self.enter_context(server)
        self.url, self.port = server.url, server.server_address[1]

    @property
    def state(self):
        return self.session.state(self.now)

    def hear(self, tag, place, time):
        fields = {"tag": tag, "time": time + RECEIVER_AHEAD_S}
        vectors = [DelayVector(station=self.site.stations[0].name, delays_ns=(0, 5), **fields)]
        if self._channel:
            samples = self._channel.burst(tuple(place), 1e9, 2e9, self._rng)
            signal = receiver.Signal(bandwidth_hz=1e9, station=vectors[0].station)
            vectors = [replace(v, **fields) for v in receiver.vectors(iter([samples]), signal)]
        return vectors

    def send(self, tag, place, time):
        seq = len(self.truths)
        self.truths.append(place)
        burst = tuple(replace(vector, seq=seq) for vector in self.hear(tag, place, time))
        self.session.hear(Evidence(tag=tag, seq=seq, vectors=burst), time + TRANSIT_S)

    def go(self, place, seconds=None, tags=("me",), rate_hz=10):
        """Walk there at 1 m/s."""
        start, self.place = place if self.place is None else self.place, np.array(place, float)
        seconds = seconds or max(math.dist(start, place), 0.5)
        for elapsed in np.arange(seconds - 2 * TRANSIT_S, 0, -1 / rate_hz)[::-1]:
            for tag in tags:
                self.send(tag, start + (self.place - start) * elapsed / seconds, self.now + elapsed)
            for tag, at in self.lying.items():
                self.send(tag, at, self.now + elapsed)
        self.now += seconds

    def stroll(self, place, stand_s, ramp_s=0.6, uneven=0.15):
        """As people do: stand, gather pace, keep it only roughly, and slow down. The hand sways."""
        start = np.array(place if self.place is None else self.place, float)
        self.place = np.array(place, float)
        length, (pace, phase) = math.dist(start, place), self._rng.uniform((0.7, 0), (1.2, 7))
        ticks = np.arange(0, length / pace + ramp_s + 0.02, 0.01)
        speeds = np.minimum(np.minimum(ticks, ticks[::-1]) / max(ramp_s, 0.01), 1)
        gone = np.cumsum(speeds * (1 + uneven * np.sin(1.5 * ticks + phase)))
        seconds = float(stand_s + ticks[-1])
        for time in np.arange(math.ceil(10 * self.now) / 10, self.now + seconds - TRANSIT_S, 0.1):
            share = np.interp(time - self.now - stand_s, ticks, gone / (gone[-1] or 1))
            sway = 0.015 * np.sin(np.array([2.1, 2.9]) * (time - START))
            self.send("me", start + share * (self.place - start) + sway, time)
        self.now += seconds

    def placed(self, tag=None):
        """By seq, each burst that the folder gives a place, and that place."""
        path, bursts = read_walk(self.site, self.folder, tag)
        carried = [burst for burst in bursts if burst[0].tag == path.tag]
        places = zip(carried, path.at([burst[0].time for burst in carried]), strict=True)
        return {burst[0].seq: (at, burst) for burst, at in places if np.isfinite(at).all()}

    def misses(self, tag=None):
        return np.array([math.dist(self.truths[n], at) for n, (at, _) in self.placed(tag).items()])

    def step(self, kind, **fields):
        step = Step(**{"v": 1, "id": str(next(self._ids)), "kind": kind, "time": self.now} | fields)
        self.refusal = self.session.take([step], self.now)
        return step

    def tap(self, place, **how):
        self.go(place, **how)
        return self.step("tap", position=tuple(map(float, place)))
