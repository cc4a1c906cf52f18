"""Two packets on the air at once."""

from itertools import product

import numpy as np
import pytest

from benchmarks.hrp_air import detect, on_air, send
from benchmarks.hrp_collisions import PATHS, collide, is_true
from mirrorfix_blocks.hrp import HrpDetector, Packet, blink_frame
from mirrorfix_blocks.stream import Chunk
from tests.hrp.support import RATE_HZ, START

FIRST, SECOND = PATHS


@pytest.mark.parametrize("codes", [(9, 9), (9, 10), (3, 9)])
@pytest.mark.parametrize("louder_db", [-12, -4, 0, 4, 12])
def test_no_tag_is_given_the_others_paths(codes, louder_db):
    rng = np.random.default_rng([*codes, louder_db + 12])
    for late in (0.01, 0.15, 0.45, 0.85):
        found = collide(rng, codes, late, louder_db, rng.uniform(-20, 20, 2))
        named = [vector for vector in found if vector.tag in PATHS]
        assert named
        assert all(map(is_true, named))


def test_no_tag_is_given_the_others_paths_where_one_tap_a_chip_is_checked():
    rng, named = np.random.default_rng(0), []
    for late, louder_db in product((0.01, 0.15, 0.45, 0.85), (-12, -4, 0, 4, 12)):
        found = collide(rng, (9, 9), late, louder_db, rng.uniform(-20, 20, 2), rate_hz=250e6)
        named += [vector for vector in found if vector.tag in PATHS]
    assert len(named) >= 20
    assert all(map(is_true, named))


@pytest.mark.parametrize("symbols_late", [2.95, 20.9, 52.9, 58.9])
@pytest.mark.parametrize("ppm_apart", [0, 0.5, 14])
def test_a_faint_packet_just_ahead_in_the_symbol_is_no_first_pulse(symbols_late, ppm_apart):
    rng = np.random.default_rng(0)
    late = symbols_late * 508.81 / len(send(Packet(blink_frame(1)), RATE_HZ, 0, PATHS[FIRST]))
    found = collide(rng, (9, 9), late, -12, (5, 5 + ppm_apart))
    assert found[0].tag == FIRST
    assert is_true(found[0])


@pytest.mark.parametrize("late", [0.0003, 0.0008, 0.001])
@pytest.mark.parametrize("rate_hz", [250e6, RATE_HZ])
def test_packets_that_start_together_on_one_crystal_are_told_apart_by_their_frames(late, rate_hz):
    (vector,) = collide(np.random.default_rng(0), (9, 9), late, 8, (5, 5), rate_hz)
    assert vector.tag == SECOND
    assert is_true(vector)


def test_both_are_received_if_a_part_of_each_sync_is_clear():
    found = collide(np.random.default_rng(0), (9, 9), 0.8, 0, (-7, 11))
    assert [vector.tag for vector in found] == [FIRST, SECOND]


@pytest.mark.parametrize("codes", [(), (10,)])
def test_a_strong_packet_within_another_codes_long_sync_is_received(codes):
    long, short = Packet(blink_frame(1), 9, 512), Packet(blink_frame(2), 10, 32)
    sent = (START, send(long, RATE_HZ, 5, ppm=9)), (90_000, send(short, RATE_HZ, 15, ppm=-9))
    found = detect(on_air(np.random.default_rng(0), *sent), RATE_HZ, codes)
    assert [burst.tag for burst in found] == ([SECOND] if codes else [FIRST, SECOND])


def test_a_mixed_response_with_no_frame_to_mend_it_is_dropped_and_counted():
    first, second = (send(Packet(), RATE_HZ, 20, paths) for paths in PATHS.values())
    samples = on_air(np.random.default_rng(0), (START, first), (START + 2200, 0.5 * second))
    detector = HrpDetector("fc32", RATE_HZ)
    assert detector.feed(Chunk(samples, 0.0)) + detector.flush() == []
    assert detector.collisions == 1
