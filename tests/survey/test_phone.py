"""The page in real Chromium, at a phone's size and by touch, on a clock that is an hour out."""

import math
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.rooms import room
from mirrorfix import Site
from mirrorfix.inputs import survey_folder
from tests.map.support import until
from tests.survey.walker import Walker

CORNERS = [[0, 0], [4.2, 0], [4.2, 2.3], [0.5, 3.1]]
PHONE = {"viewport": {"width": 390, "height": 664}, "is_mobile": True, "has_touch": True}
PHONE_AHEAD_S = 3600


class Phone:
    def __init__(self, page, walker):
        self.page, self.walker = page, walker
        self._set_clock()
        page.goto(walker.url + "?token=secret")
        expect(page.locator("#here")).to_be_enabled()

    def _set_clock(self):
        self.page.clock.set_fixed_time(self.walker.now + PHONE_AHEAD_S)

    def go(self, place, **how):
        with self.walker.moving:
            self.walker.go(place, **how)
            self._set_clock()

    def press(self, stand_s=None):
        """The big button. A press as short as a test's would be taken for a bounce."""
        self.page.wait_for_timeout(320)
        self.page.dispatch_event("#here", "pointerdown", {"button": 0})
        if stand_s:
            self.go(self.walker.place, seconds=stand_s)
            self.page.wait_for_timeout(320)
        self.page.dispatch_event("#here", "pointerup")

    def touch(self, x, y):
        """The plan, which is fitted to the screen's width less a fourteenth on each side."""
        box = self.page.locator("#map").bounding_box()
        scale = min(box["width"] / 4.2, box["height"] / 3.1) * 12 / 14
        self.page.touchscreen.tap(
            box["x"] + box["width"] / 2 + (x - 2.1) * scale,
            box["y"] + box["height"] / 2 - (y - 1.55) * scale,
        )

    def marks(self, count):
        until(lambda: len(self.walker.state.progress.marks) == count)
        return self.walker.state.progress.marks

    def shows(self, name, text):
        expect(self.page.locator(f"#{name}")).to_contain_text(text)


@pytest.fixture
def phone(browser, tmp_path):
    faults = []
    walker = Walker(room(CORNERS, [1.2, 0.7]), tmp_path / "walk", echoes=True)
    with walker, browser.new_context(**PHONE) as context:
        walker.open().serve("secret")
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda said: "Policy" in said.text and faults.append(said.text))
        page.on("request", lambda sent: sent.url.startswith(walker.url) or faults.append(sent.url))
        yield Phone(page, walker)
    assert not faults


def test_from_the_first_tap_to_a_calibrated_site(phone, cli, tmp_path):
    page, walker = phone.page, phone.walker
    phone.shows("note", "No word from the solver")
    phone.shows("hint", "35 cm from")
    assert page.evaluate("document.documentElement.scrollHeight") == PHONE["viewport"]["height"]
    shares = []
    while route := walker.state.progress.route:
        before = len(walker.state.progress.marks)
        phone.go(route[0].position)
        if before:
            page.wait_for_timeout(320)
            page.locator("#here").tap()
        else:
            phone.press(stand_s=2)
        tapped = until(lambda n=before: walker.state.progress.marks[n + (not n) :])[-1]
        assert (*tapped.position, tapped.time) == pytest.approx(
            (*walker.place, walker.now), abs=0.02
        )
        shares.append(walker.state.progress.share)
        phone.shows("share", f"{math.floor(100 * shares[-1])}%")
    assert shares == sorted(shares)
    phone.shows("task", "That is enough")

    drawn, learnt = tmp_path / "drawn.yaml", tmp_path / "learnt.yaml"
    wrong = np.add(CORNERS, [[0, 0], [0.12, 0], [0.12, 0], [0, 0]])
    drawn.write_text(room(wrong.tolist(), [1.2, 0.7]).to_yaml())
    outcome = cli("calibrate", drawn, walker.folder, "-o", learnt)
    assert outcome.status == 0, outcome.err
    assert Site.load(learnt).learnt
    medians = [
        float(re.search(r"median +([\d.]+) cm", scored.err)[1])
        for scored in (cli("locate", site, "--truth", walker.folder) for site in (drawn, learnt))
    ]
    assert medians[1] < medians[0] / 2


def test_taps_outlast_a_lost_connection_a_reload_and_a_new_token(phone):
    page, walker = phone.page, phone.walker
    page.route("**/sync", lambda route: route.abort())
    times = []
    for place in [(1, 1), (3, 1), (3, 2)]:
        phone.go(place)
        phone.touch(*place)
        times.append(walker.now)
    phone.shows("link", "Not connected, 3 to send")
    walker.close()
    walker.open().serve("another")
    page.unroute("**/sync")
    phone.shows("note", "new token")
    page.goto(walker.url + "?token=another")
    marks = phone.marks(3)
    assert [mark.time for mark in marks] == pytest.approx(times, abs=0.01)
    assert marks[1].position == pytest.approx((3, 1), abs=0.02)
    assert walker.state.progress.bursts == 30
    until(lambda: not page.evaluate("localStorage.length"))


def test_undo_pause_furniture_and_the_choice_of_a_tag(phone):
    page, walker = phone.page, phone.walker
    tags = ("<img src=x>", "other")
    phone.go((1, 1), tags=tags)
    page.locator("#tags").select_option(tags[0])
    phone.shows("link", tags[0])
    phone.touch(0.05, 3)
    phone.shows("note", "off the floor")
    for place in [(1, 1), (3, 1)]:
        phone.go(place, tags=tags)
        phone.touch(*place)
    expect(page.locator("#share")).not_to_have_text("0%")
    page.locator("#undo").tap()
    expect(page.locator("#share")).to_have_text("0%")
    phone.shows("here", "Start here")

    page.locator("#block").tap()
    phone.touch(2, 1)
    phone.touch(3, 2)
    assert np.ravel(phone.marks(2)[1].corners) == pytest.approx([2, 1, 3, 2], abs=0.02)
    page.locator("#block").tap()
    phone.touch(1, 2)
    page.locator("#pause").tap()
    until(lambda: survey_folder.read_steps(walker.folder)[-1].kind == "pause")
