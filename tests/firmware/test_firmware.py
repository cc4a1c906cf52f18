"""Our firmware, built with gcc against a fake chip. It has never met a real one."""

import math
import random
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from mirrorfix import Site, Solver
from mirrorfix_app.inputs import recording_vectors
from mirrorfix_blocks.boards.lines import Line
from mirrorfix_blocks.boards.reader import BoardReader
from mirrorfix_blocks.receiver import Signal
from tests.files.test_serial import plugged, receive, wait_for  # noqa: F401

FIRMWARE = Path(__file__).parents[2] / "hardware/firmware/mirrorfix_uwb"
FAKE = Path(__file__).with_name("fake")
CORE = [FIRMWARE / "ranging.c", FIRMWARE / "report.c"]
STRICT = ["-Wall", "-Wextra", "-Werror", f"-I{FIRMWARE}", f"-I{FAKE}"]
C99 = ["-std=c99", "-pedantic", "-Wconversion", "-Wshadow", *STRICT]
DRIVERS = ["DW3000_ARDUINO", "DW3000_08", "DW1000"]

METRES_PER_NS, SIZE = 0.299792458, (6.0, 4.5)
STATIONS = [(1.2, 0.8), (5.3, 0.6), (5.1, 3.9), (0.7, 3.6)]
TAGS = {100: (3.9, 2.9), 101: (2.2, 1.9)}

pytestmark = pytest.mark.skipif(not shutil.which("g++"), reason="g++ is not on PATH")


def paths(tag, station):
    """The direct path, and one by each wall of the room, as lengths."""
    (x, y), (width, depth) = station, SIZE
    images = [(x, y), (-x, y), (2 * width - x, y), (x, -y), (x, 2 * depth - y)]
    return [math.dist(tag, image) for image in images]


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firmware")
    checks = ["-fsanitize=undefined", "-fno-sanitize-recover", "-fstack-protector-all"]
    subprocess.run(["gcc", "-c", *C99, *checks, *CORE], cwd=folder, check=True)

    @cache
    def air(driver):
        command = ["g++", "-std=c++17", "-c", *STRICT, f"-DFAKE_{driver}", FAKE / "air.cpp"]
        subprocess.run([*command, "-o", folder / f"{driver}.o"], check=True)
        return folder / f"{driver}.o"

    @cache
    def program(driver, *macros):
        name = folder / "-".join([driver, *macros])
        chosen = [] if "SKETCH" in macros else [f"MF_DRIVER_{driver}"]
        defines = [f"-D{macro}" for macro in (f"FAKE_{driver}", *chosen, *macros)]
        parts = [FAKE / "core_boards.cpp", air(driver), folder / "ranging.o", folder / "report.o"]
        subprocess.run(["g++", *STRICT, *checks, *defines, *parts, "-o", name], check=True)
        return name

    return program


@pytest.fixture
def run(build, tmp_path):
    """Runs the boards, and gives the file of what each station printed."""

    def logs(*program, stations=1, tags=1, seconds=1.5, loss=0, spi_hz=8e6):
        links = "".join(
            f"{tag} {slot} {length / METRES_PER_NS} {0.55 if bounce else 1}\n"
            for tag in list(TAGS)[:tags]
            for slot in range(stations)
            for bounce, length in enumerate(paths(TAGS[tag], STATIONS[slot]))
        )
        command = [build(*program), *map(str, (tmp_path, seconds, loss, spi_hz))]
        subprocess.run(command, input=links, text=True, check=True, stderr=subprocess.PIPE)
        return [tmp_path / f"{slot}.log" for slot in range(stations)]

    return logs


def measured(log):
    return list(recording_vectors(log, Signal()))


@pytest.mark.parametrize(
    "program",
    [
        *[(driver,) for driver in DRIVERS],
        ("DW3000_ARDUINO", "SKETCH"),
        ("DW3000_ARDUINO", "SKETCH", "IS_TAG=1"),
    ],
    ids=" ".join,
)
def test_a_station_prints_the_range_and_the_echoes(program, run):
    """The crystals differ by 20 ppm or more, and both counters wrap."""
    [log] = run(*program)
    lengths = np.sort(paths(TAGS[100], STATIONS[0]))
    vectors = measured(log)
    assert len(vectors) >= 11
    assert np.diff([vector.time for vector in vectors]) == pytest.approx(0.1, abs=0.052)
    for vector in vectors:
        assert (vector.tag, vector.range_m) == ("00a1", pytest.approx(lengths[0], abs=0.03))
        assert vector.delays_ns == pytest.approx((lengths - lengths[0]) / METRES_PER_NS, abs=0.3)


@pytest.mark.parametrize("driver", DRIVERS)
def test_lost_frames_a_slow_bus_and_a_second_tag_never_give_a_wrong_range(driver, run):
    logs = run(driver, stations=4, tags=2, seconds=3, loss=0.1, spi_hz=2e6)
    unranged = 0
    for log, station in zip(logs, STATIONS, strict=True):
        lines = re.findall(r"src=(\w+)(?: range_mm=(\d+))?", log.read_text())
        unranged += sum(not millimetres for _, millimetres in lines)
        for name, place in zip(("00a1", "00a2"), TAGS.values(), strict=True):
            ranges = [int(mm) / 1000 for source, mm in lines if mm and source == name]
            assert len(ranges) >= 8
            assert ranges == pytest.approx([math.dist(place, station)] * len(ranges), abs=0.03)
    assert unranged  # Where only the answer was lost, the response is still printed.


def test_the_fake_refuses_to_read_a_whole_window_at_once(run):
    with pytest.raises(subprocess.CalledProcessError) as refusal:
        run("DW3000_ARDUINO", "GREEDY")
    assert "the SPI transfer is too long" in refusal.value.stderr


def test_a_line_with_any_changed_character_is_counted_and_skipped(run):
    [log] = run("DW3000_08")
    good, *_ = log.read_text().splitlines()
    rng, damaged = random.Random(0), []
    for at in [*range(80), *range(len(good) - 16, len(good)), *rng.sample(range(len(good)), 50)]:
        other = rng.choice([each for each in ("", "1", "7", "\ufffd") if each != good[at]])
        damaged.append(good[:at] + other + good[at + 1 :])
    reader = BoardReader("port", is_port=True)
    lines = (Line(n, text, 5.0) for n, text in enumerate([good, *damaged, good]))
    assert len(list(reader.bursts(lines))) == 2
    assert reader.faults.counts.total() == len(damaged)


def test_the_sketch_goes_through_a_port_to_fixes(run, receive, tmp_path):  # noqa: F811
    [log] = run("DW3000_ARDUINO", "SKETCH")
    start, next_vector = receive
    banner, *lines = log.read_bytes().splitlines(keepends=True)
    with plugged(tmp_path / "tty") as wire:
        wait_for(start("--serial", tmp_path / "tty", "--baud", "921600"), "reading")
        vectors = [next_vector(lambda: wire.write(banner + lines[0]))]
        for line in lines[1:10]:
            wire.write(line)
        while len({vector.arrival_ns for vector in vectors}) < 10:
            vectors.append(next_vector())
    corners = [[0, 0], [SIZE[0], 0], list(SIZE), [0, SIZE[1]]]
    plan = {"room": {"corners": corners}, "stations": [{"name": "bs", "position": [*STATIONS[0]]}]}
    solver = Solver(Site.from_dict({**plan, "max_order": 1}))
    errors = [math.dist(solver.locate([vector]).position, TAGS[100]) for vector in vectors]
    assert all(vector.range_m for vector in vectors)
    assert np.median(errors) < 0.15


@pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="no arm-none-eabi-gcc on PATH")
@pytest.mark.parametrize("driver", DRIVERS)
def test_it_builds_for_a_cortex_m4_without_heap_stdio_or_floating_point(driver, tmp_path):
    target = ["-mcpu=cortex-m4", "-mthumb", "-Os", f"-DFAKE_{driver}", f"-DMF_DRIVER_{driver}"]
    sources = [*CORE, FAKE / "bare_board.c"]
    command = ["arm-none-eabi-gcc", *target, *C99, "-Wstack-usage=512", "-r", "-nostdlib"]
    subprocess.run([*command, *sources, "-o", tmp_path / "core.o"], check=True)
    listed = subprocess.check_output(["arm-none-eabi-nm", "-uj", tmp_path / "core.o"], text=True)
    others = {name for name in listed.split() if not name.startswith(("dwt_", "mf_board_"))}
    assert "dwt_starttx" in listed
    assert others <= {"memcpy", "memset", "__aeabi_ldivmod", "__aeabi_uldivmod"}
