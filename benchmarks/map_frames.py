"""How smoothly Chromium draws the live map with 200 tags at 10 Hz, against one tag.

Chromium draws in software here, so a computer with a graphics card has less to do.
"""

import argparse
import math
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import psutil
import zmq
from playwright.sync_api import Browser, sync_playwright

from benchmarks.chromium import launch_chromium
from mirrorfix.messages import Alternative, Fix, encode
from mirrorfix.net.topics import topic
from mirrorfix_app.resources import EXAMPLES

RATE_HZ = 10
_SETTLE_SECONDS = 3  # for the trails to grow
_RECORD_FRAMES = """() => {
  window.frameTimes = [];
  const note = (time) => frameTimes.push(time) && requestAnimationFrame(note);
  requestAnimationFrame(note);
}"""


def circling(number: int, step: int, seq: int) -> Fix:
    """A tag on its own orbit of the demo's room. One in ten is ambiguous."""
    angle, size = 2.4 * number + 0.03 * step, 0.5 + 0.5 * (0.618 * number % 1)
    x, y = 4.5 + 3.8 * size * math.cos(angle), 2.8 + 2.3 * size * math.sin(angle)
    rivals = (Alternative((9 - x, y), 0.3),) if number % 10 == 9 else ()
    return Fix(
        tag=f"t{number}",
        seq=seq,
        time=time.time(),
        status="ambiguous" if rivals else "ok",
        position=(x, y),
        covariance=((0.003, 0.001), (0.001, 0.002)),
        alternatives=rivals,
    )


def play(socket: zmq.Socket, tags: int, steps: range) -> None:
    start = time.monotonic()
    for done, step in enumerate(steps, start=1):
        for number in range(tags):
            fix = circling(number, step, step * tags + number)
            socket.send_multipart([topic("position", fix.tag), encode(fix)])
        time.sleep(max(0, start + done / RATE_HZ - time.monotonic()))


def measure(browser: Browser, tags: int, seconds: int) -> float:
    with ExitStack() as stack:
        socket: zmq.Socket = stack.enter_context(zmq.Context.instance().socket(zmq.PUB))
        endpoint = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        flags = [str(EXAMPLES / "demo.yaml"), "--positions", endpoint, "--port", "0"]
        command = [sys.executable, "-m", "mirrorfix_app", "view", *flags]
        view = stack.enter_context(psutil.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(view.terminate)
        page = stack.enter_context(browser.new_page(viewport={"width": 1360, "height": 820}))
        page.goto(f"{view.stdout.readline().strip()}#tag=t0")
        settled = _SETTLE_SECONDS * RATE_HZ
        play(socket, tags, range(settled))
        page.evaluate(_RECORD_FRAMES)
        before = sum(view.cpu_times()[:2])
        play(socket, tags, range(settled, settled + seconds * RATE_HZ))
        load = (sum(view.cpu_times()[:2]) - before) / seconds
        gaps = np.diff(page.evaluate("frameTimes"))
        listed = page.locator("#tags li").count()
    print(
        f"{listed} tags: {1000 / gaps.mean():.1f} frames a second, 99% within "
        f"{np.percentile(gaps, 99):.0f} ms; the server takes {load:.0%} of a core"
    )
    return float(1000 / gaps.mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tags", type=int, default=200)
    parser.add_argument("--seconds", type=int, default=10)
    args = parser.parse_args()
    with sync_playwright() as playwright:
        browser = launch_chromium(playwright)
        alone, crowd = (measure(browser, tags, args.seconds) for tags in (1, args.tags))
    print(f"{args.tags} tags are drawn at {crowd / alone:.2f} times the rate of one")


if __name__ == "__main__":
    main()
