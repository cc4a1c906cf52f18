"""Delay vectors that have been through the receiver, from recordings and from the simulator."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from msgspec.structs import replace as amend

from benchmarks.rooms import DATA, Case, read_truth
from mirrorfix import Site
from mirrorfix_app.inputs import Reader, labelled_groups
from mirrorfix_blocks.receiver import Signal, make_estimator, vectors
from mirrorfix_blocks.recordings import open_recording
from mirrorfix_blocks.simulation import Channel, Propagation, Scene, places, walk


def recorded(name: str, **signal: Any) -> list[Case]:
    """One of the synthetic recordings in the data folder."""
    path = DATA / "synthetic" / f"{name}.sigmf-meta"
    truth = read_truth(path.with_suffix(".truth.csv")).values()
    found = vectors(open_recording(path), Signal(**signal))
    return [([vector], place) for vector, place in zip(found, truth, strict=True)]


def dechorate() -> tuple[Site, list[Case]]:
    """Each microphone's measured responses, to all the loudspeakers that it was recorded with."""
    site = Site.load(DATA / "dechorate" / "site.yaml")
    groups = labelled_groups(Reader(site, Signal()), [], DATA / "dechorate" / "responses.truth.csv")
    return site, [(list(burst), tuple(place)) for place, burst in groups]


def dw1000() -> tuple[Site, list[Case]]:
    """A still tag's measured responses, in a flat whose echoes do not match its plan."""
    found = vectors(open_recording(DATA / "dw1000" / "40.log"), Signal())
    return Site.load(DATA / "dw1000" / "site.yaml"), [([vector], (3.41, 6.41)) for vector in found]


def hrp_walk(site: Site, bursts: int, seed: int, **scene: Any) -> list[Case]:
    """A walk at 1 m/s and 10 Hz, as whole packets through the whole receiver."""
    truths: list[Any] = []
    recording = Scene(site, "hrp", codes=(9,), bursts=bursts, seed=seed, **scene).recording(
        truths.append
    )
    found = list(vectors(recording, Signal(kind="hrp", codes=(9,))))
    named = [amend(vector, tag=str(seed)) for vector in found]
    return [([v], truths[round((v.time - truths[0].time) * 10)].place) for v in named]


def pulses(
    site: Site,
    bandwidth_hz: float,
    count: int,
    seed: int = 0,
    walking: bool = False,
    propagation: Propagation | None = None,
) -> list[Case]:
    """Gaussian pulses at every station, from unrelated places or from a walk at 1 m/s and 10 Hz."""
    rng = np.random.default_rng(seed)
    stations = [
        (
            Channel(site, propagation, s.name, seed),
            make_estimator(Signal(station=s.name, tag=str(seed))),
        )
        for s in site.stations
    ]
    poses = walk(site, rng, 0.1) if walking else places(site, rng)
    cases = []
    for step, (place, heading) in enumerate(islice(poses, count)):
        heard = []
        for channel, estimator in stations:
            burst = channel.burst(place, bandwidth_hz, 2 * bandwidth_hz, rng, 52.0, heading)
            if vector := estimator.estimate(replace(burst, time=0.1 * step)):
                heard.append(vector)
        if heard:
            cases.append((heard, place))
    return cases
