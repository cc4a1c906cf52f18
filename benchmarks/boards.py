"""One station, a survey and a walk: a board on a serial port, beside an SDR's samples.

    python -m benchmarks.boards office flat workshop

Both go through the commands that a user would run: `solve --log` for the survey, `calibrate`, and
`solve` again. The board prints into a pseudo-terminal in real time, so a room takes some minutes.

    python -m benchmarks.boards --long-lines

This gives the CPU time to read a line of 30 kB, over that for ten lines of 3 kB. 1 is linear.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from scipy.constants import c

from benchmarks.traced import heard_by, room_file, traced, with_stations
from mirrorfix import Fix, Subscriber, net, scoring
from mirrorfix_blocks.boards import chip
from mirrorfix_blocks.boards.lines import Line
from mirrorfix_blocks.boards.printout import Printout
from mirrorfix_blocks.boards.stock.reader import FIRMWARES

STATION, STEP_S, CARRIER_HZ = "a", 0.1, 6489.6e6
AT_FIVE_METRES = 1.64 * c / CARRIER_HZ / (4 * np.pi * 5)  # the direct path's gain between dipoles
NOISE = 10 ** (-40 / 20)  # of a tap, where that path is 1; the SDR's is lower, once it is folded
WINDOW_TAPS, LEAD_TAPS = 128, 24
FREQUENCIES = np.fft.fftfreq(256, 1 / chip.RATE_HZ)

# Plays a room's survey or walk to the solver at an endpoint, and gives each step's time, x and y.
Player = Callable[[str, str, str], np.ndarray]


def printed(spectrum: np.ndarray, ticks: int, rng: np.random.Generator) -> bytes:
    """A DW1000's line of docs/boards.md. The chip finds the first path by a threshold."""
    pulse = np.cos(np.pi / 2 * np.clip(np.abs(FREQUENCIES) / 249.6e6 - 0.5, 0, 1))
    turn = np.exp(2j * np.pi * (rng.random() - FREQUENCIES * rng.random() / chip.RATE_HZ))
    taps = np.roll(np.fft.ifft(spectrum * pulse / pulse.mean() * turn), LEAD_TAPS) / AT_FIVE_METRES
    taps += rng.normal(0, NOISE / 2**0.5, (len(taps), 2)) @ [1, 1j]
    peak = np.abs(taps).max()
    first = np.argmax(np.abs(taps) > np.clip(6 * NOISE, peak / 8, peak / 2))
    window = np.roll(taps, LEAD_TAPS - first)[:WINDOW_TAPS] * 8000 / peak
    data = window.view(float).round().astype("<i2").tobytes()
    stamp, start = ticks % chip.TICKS_PER_WRAP, chip.FIRST_PATH_TAP - LEAD_TAPS
    label = f"CIR src=0001 rx_ts=0x{stamp:010x} fp={chip.FIRST_PATH_TAP * 64} start={start}"
    return f"{label} {data.hex()}\r\n".encode()


def play_board(room: str, walk: str, delays: str) -> np.ndarray:
    data, rng = np.load(str(room_file(room))), np.random.default_rng(len(walk))
    ticks = round(STEP_S * chip.TICKS_PER_SECOND)
    spectra = data[f"{walk}_spectra"][:, "abcd".index(STATION)]
    lines = [printed(spectrum, n * ticks, rng) for n, spectrum in enumerate(spectra)]
    board, port = os.openpty()
    tty.setraw(port)
    with (
        os.fdopen(board, "wb", buffering=0) as wire,
        os.fdopen(port),
        running("receive", "--serial", os.ttyname(port), "--delays", delays) as said,
    ):
        if not any("reading" in line for line in said):
            sys.exit("the receiver has ended")
        times = time.time() + 3 + STEP_S * np.arange(len(lines))
        for due, line in zip(times, lines, strict=True):
            time.sleep(max(due - time.time(), 0))
            wire.write(line)
        time.sleep(10)
    return np.column_stack([times, data[f"{walk}_places"][:, :2]])


def play_sdr(room: str, walk: str, delays: str) -> np.ndarray:
    cases = [(burst, place) for burst, place in heard_by(traced(room, walk)[1], STATION) if burst]
    with net.DelayPublisher(delays, lossless=True) as publisher:
        for (vector,), _ in cases:
            publisher.publish(vector)
    return np.array([(vector.time, *place[:2]) for (vector,), place in cases])


def command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "mirrorfix_app", *map(str, arguments)]


@contextmanager
def running(*arguments: object) -> Iterator[IO[str]]:
    """Gives the command's standard error."""
    with subprocess.Popen(command(*arguments), stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr
            yield process.stderr
        finally:
            process.terminate()
            process.communicate()


def solved(
    site: Path, room: str, walk: str, play: Player, log: Path
) -> tuple[np.ndarray, list[Fix]]:
    delays, positions = (f"ipc://{log}.{name}" for name in ("delays", "positions"))
    fixes: list[Fix] = []
    with (
        running("solve", site, "--delays", delays, "--positions", positions, "--log", log),
        Subscriber(positions) as subscriber,
    ):
        with Subscriber(positions, topics=["status"]) as status:
            if not status.receive(900):
                sys.exit("the solver did not start")
        truth = play(room, walk, delays)
        while len(fixes) < len(truth) and isinstance(fix := subscriber.receive(15), Fix):
            fixes.append(fix)
    return truth, fixes


def scored(room: str, play: Player) -> tuple[scoring.Score, int]:
    """Of the walk's fixes, and how many steps it has."""
    with tempfile.TemporaryDirectory() as folder:
        drawn, log, table, learnt = (
            Path(folder, name) for name in ("drawn.yaml", "survey", "truth.csv", "learnt.yaml")
        )
        drawn.write_text(with_stations(traced(room)[0], STATION).to_yaml())
        truth, _ = solved(drawn, room, "survey", play, log)
        np.savetxt(table, truth, "%.3f", ",", header="time,x,y", comments="")
        calibrate = command("calibrate", drawn, log, "--truth", table, "-o", learnt)
        subprocess.run(calibrate, stdout=subprocess.DEVNULL, check=True)
        truth, fixes = solved(learnt, room, "walk", play, log.with_name("walk"))
    places = [truth[np.abs(truth[:, 0] - fix.time).argmin(), 1:] for fix in fixes]
    return scoring.score(fixes, places), len(truth)


def long_lines() -> None:
    """Each line repeats a piece that a reader half recognises, and ends in junk."""
    pieces = "abc 1 ", "0A11[0.00,0.00,2.00]=3.71 ", ",AN0,1151,5.00", "(1, 2), ", "1,", " ", "{"
    readers: dict[str, Callable[[list[Line]], Iterator[object]]] = {
        "responses": lambda lines: Printout().read(lines),
        **{firmware.name: firmware.rounds for firmware in FIRMWARES},
    }
    print("| Reader | 30 kB, ms | Over ten lines of 3 kB |\n|---|---|---|")
    for name, read in readers.items():
        seconds = []
        for count, size in ((10, 3_000), (1, 30_000)):
            lines = [Line(1, piece * (size // len(piece)) + "\x01") for piece in pieces] * count
            began = time.process_time()
            for _ in range(10):
                list(read([Line(1, "# Ranging Data:"), *lines]))
            seconds.append((time.process_time() - began) / 10 / len(pieces))
        print(f"| {name} | {1000 * seconds[1]:.2f} | {seconds[1] / seconds[0]:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rooms", nargs="*", default=["office"])
    parser.add_argument("--long-lines", action="store_true")
    if parser.parse_args().long_lines:
        long_lines()
        return
    titles = "Room", "Source", "Fixes", "Median, cm", "90%, cm", "`ok`", "Of these, over 50 cm off"
    print("|", " | ".join(titles), "| Median over the SDR's |\n" + "|---" * 8 + "|")
    for room in parser.parse_args().rooms:
        medians = []
        for source, play in (("SDR", play_sdr), ("board", play_board)):
            score, steps = scored(room, play)
            medians.append(score.median)
            print(
                f"| {room} | {source} | {len(score.errors)} of {steps} | {100 * score.median:.1f} "
                f"| {100 * score.p90:.0f} | {score.ok:.0%} "
                f"| {score.wrong_of_ok:.1%} | {score.median / medians[0]:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
