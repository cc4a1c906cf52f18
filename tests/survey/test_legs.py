"""What the bursts add to the taps: when the tag stood, and which tag was carried."""

from itertools import cycle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.rooms import box, room
from mirrorfix import DelayVector, MirrorfixError
from mirrorfix.inputs.motion import Motion
from mirrorfix.messages import decode
from mirrorfix_app.inputs import Reader, labelled_groups
from mirrorfix_blocks.receiver import Signal
from tests.survey.walker import Walker

SITE = room(box(0, 0, 5, 4), [1, 1])
RINGS = [(0.5, 0.5), (4.5, 0.5), (4.5, 1.2), (2, 1.2), (2, 1.8), (0.5, 1.8), (0.5, 2.6), (1, 3)]
RINGS += [(3, 3.5), (3.7, 3.5)]
NOWHERE = np.empty(0)


@pytest.fixture
def walker(tmp_path):
    with Walker(SITE, tmp_path / "walk", echoes=True) as walker:
        yield walker.open()


def is_moving(bursts):
    """Between each two bursts, which are a tenth of a second apart."""
    motion = Motion()
    for number, burst in enumerate(bursts):
        motion.add(number / 10, burst)
    return motion.is_moving(np.arange(0.5, len(bursts) - 1) / 10, NOWHERE)


@pytest.mark.parametrize("ramp_s", [0, 0.8])
def test_stands_and_the_time_to_reach_the_pace_are_found(ramp_s, walker):
    for ring, stand_s in zip(RINGS, cycle([0.5, 3, 1, 2, 0.7])):
        walker.stroll(ring, stand_s, ramp_s, uneven=0)
        walker.step("tap", position=ring)
    walker.stroll(walker.place, 1)
    assert len(walker.misses()) > 170
    assert np.sqrt(np.mean(walker.misses() ** 2)) < 0.06  # Bursts are about 10 cm apart.


def test_a_stop_half_way_and_a_tap_before_the_stop_are_allowed_for(walker):
    walker.tap((0.5, 0.5))
    walker.go((2, 0.5))
    walker.go((2, 0.5), seconds=2)
    walker.go((4.2, 0.5))
    walker.step("tap", position=(4.5, 0.5))
    walker.go((4.5, 0.5), seconds=0.3)
    walker.go((4.5, 0.5), seconds=1)
    walker.tap((4.5, 3.5))
    assert np.quantile(walker.misses(), 0.95) < 0.1


def test_the_commands_read_a_folder_with_its_stands(walker):
    walker.tap((1, 1))
    walker.go((1, 1), seconds=2)
    walker.tap((3, 1))
    found = labelled_groups(Reader(SITE, Signal()), [walker.folder], None)
    assert len(found) == 40
    assert max(np.linalg.norm(walker.truths[group[0].seq] - at) for at, group in found) < 0.1


def test_tags_that_take_turns_each_keep_their_legs(walker, caplog):
    walker.lying = {"spare": (3, 3)}
    walker.step("carry", tag="me")
    walker.tap((1, 1))
    walker.tap((3, 1))
    walker.lying = {"me": (3, 1)}
    walker.go((3, 1), tags=["spare"])
    walker.step("carry", tag="spare")
    walker.tap((3, 3), tags=["spare"])
    assert len(walker.misses()) == walker.state.progress.bursts == 45
    assert walker.misses().max() < 0.1
    assert len(walker.misses("me")) == 20
    assert "left out 1 legs on which the tag did not move" in caplog.text


def test_a_survey_of_a_tag_that_never_moved_is_refused(walker):
    walker.lying = {"other": (3, 3)}
    walker.tap((1, 1), tags=())
    walker.tap((3, 1))
    with pytest.raises(MirrorfixError, match=r"'other' did not move.*--tag which of 'me', 'other'"):
        walker.placed()
    assert len(walker.placed("me")) == 20


@pytest.mark.parametrize("name", ["office", "workshop"])
def test_the_stops_of_a_tag_carried_among_people_are_found(name, data):
    """The traced spectra are cut to 500 MHz, and each tap from the first path on is a pulse."""
    traced = np.load(data / f"livedin/{name}.npz")
    spectra = traced["carried_spectra"][:, 0].astype("f4", order="C").view("c8")
    bursts = []
    for taps in np.fft.ifft(np.hstack([spectra[:, :64], spectra[:, -64:]])):
        taps = taps[np.argmax(np.abs(taps) > np.abs(taps).max() / 4) :][:40]
        pulses = {"amplitudes": tuple(np.abs(taps)), "phases": tuple(np.angle(taps))}
        delays = tuple(2.0 * np.arange(len(taps)))
        bursts.append([DelayVector(delays_ns=delays, bandwidth_hz=500e6, **pulses)])
    moved = np.diff(traced["carried_places"][:, :2], axis=0).any(axis=1)
    assert 0.2 < np.mean(~moved) < 0.4
    assert np.mean(is_moving(bursts) == moved) > 0.97


def test_a_real_tag_that_lay_still_never_moves(cli, data):
    lines = cli("delays", data / "dw1000/40.log").out.splitlines()
    assert len(lines) > 200
    assert not is_moving([[decode(line, DelayVector)] for line in lines]).any()


numbers = st.lists(st.floats(0, 1e308), min_size=7, max_size=7).map(sorted).map(tuple)


@given(numbers, numbers, st.floats(1e-300, 1e308))
def test_no_vector_is_too_absurd_to_compare(delays, sizes, bandwidth_hz):
    vector = DelayVector(
        delays_ns=delays, amplitudes=sizes, phases=sizes, bandwidth_hz=bandwidth_hz
    )
    motion = Motion()
    for date in (0, 0.1):
        motion.add(date, [vector])
    [change] = motion.change(np.array([0.05]))
    assert np.isnan(change) or abs(change) < 1e-6
