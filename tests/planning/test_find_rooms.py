import numpy as np
import pytest

from benchmarks.rooms import box, room
from mirrorfix.planning.rooms import find_rooms, room_numbers


def rooms_of(*walls, **keys):
    lines = [{"from": wall[:2], "to": wall[2:]} for wall in walls]
    return find_rooms(room(box(0, 0, 10, 6), [1, 1], walls=lines, **keys))


@pytest.mark.parametrize(
    ("walls", "areas"),
    [
        ([], [60]),
        ([(4, 0, 4, 2), (4, 3, 4, 6)], [24, 36]),  # a door in the middle
        ([(4, 0, 4, 5)], [24, 36]),  # a door at the end
        ([(4, 0.05, 4, 2), (4.05, 3, 4.05, 5.95)], [24, 36]),  # drawn roughly
        ([(4, 0, 4, 3)], [60]),  # an opening too wide for a door
        ([(4, 2.5, 4, 3.5)], [60]),  # a screen
        ([(0, 0.5, 0.5, 0.5), (0.5, 0.5, 0.5, 0)], [60]),  # a shaft
        ([(0, 5, 2, 5), (3, 5, 7, 5), (8, 5, 10, 5), (5, 0, 5, 5)], [10, 25, 25]),  # a corridor
    ],
)
def test_rooms_end_at_walls_and_doors(walls, areas):
    assert [each.area.area for each in rooms_of(*walls)] == pytest.approx(areas, abs=0.7)


def test_a_zone_names_the_room_that_it_mostly_covers():
    zones = [
        {"name": "desk", "corners": box(1, 1, 1, 1)},
        {"name": "lab", "corners": box(3.8, 0, 6, 6)},
    ]
    rooms = rooms_of((4, 0, 4, 6), zones=zones)
    assert [each.name for each in rooms] == ["room 1", "lab"]
    assert room_numbers(rooms, np.array([(3.99, 0.0), (4.01, 6.0)])).tolist() == [0, 1]
