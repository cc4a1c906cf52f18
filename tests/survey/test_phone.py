"""The page in real Chromium, at a phone's size and by touch, on a clock that is an hour out."""

import math
from contextlib import ExitStack

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.rooms import room, with_ceiling
from mirrorfix import Solver, Tracker
from mirrorfix.calibration import calibrate
from mirrorfix.inputs import survey_folder
from tests.map.support import until
from tests.survey.walker import Walker

CORNERS = [[0, 0], [4.2, 0], [4.2, 2.3], [0.5, 3.1]]
PHONE = {"viewport": {"width": 375, "height": 553}, "is_mobile": True, "has_touch": True}
PHONE_AHEAD_S = 3600
BOUNCE_MS = 650


def plan_of(corners):
    return with_ceiling(room(corners, [1.2, 0.7], tolerance=0.04))


class Phone:
    def __init__(self, page, walker):
        self.page, self.walker = page, walker
        self.wait(0)
        page.goto(walker.url + "?token=secret")
        expect(page.locator("#block")).to_be_enabled()

    def wait(self, seconds):
        self._moving(lambda: setattr(self.walker, "now", self.walker.now + seconds))

    def go(self, place, **how):
        self._moving(lambda: self.walker.go(place, **how))

    def stroll(self, place, stand_s):
        self._moving(lambda: self.walker.stroll(place, stand_s))

    def _moving(self, move):
        with self.walker.moving:
            move()
            self.page.clock.set_fixed_time(self.walker.now + PHONE_AHEAD_S)

    @property
    def ring(self):
        return self.walker.state.progress.route[0].position

    def follow(self, rings, **how):
        """Walk to each of the next rings, and tap there."""
        for _ in range(rings):
            self.go(self.ring, **how)
            self.arrive()

    def arrive(self):
        count = len(self.steps("tap"))
        self.page.locator("#here").tap()
        until(lambda: len(self.steps("tap")) > count)
        self.sync()
        return self.steps("tap")[-1]

    def sync(self):
        """Until the page has the server's present state."""
        expect(self.page.locator("#link")).not_to_contain_text("Not connected")
        share = self.walker.state.progress.share
        expect(self.page.locator("#bar")).to_have_js_property("value", share)

    def press(self, name):
        """A small button, so long after its last press that this one is meant."""
        self.page.wait_for_timeout(BOUNCE_MS)
        self.page.locator(f"#{name}").tap()

    def pixel(self, x, y):
        """The plan is fitted to its box, less a fourteenth on each side."""
        self.page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        box = self.page.locator("#map").bounding_box()
        scale = min(box["width"] / 4.2, box["height"] / 3.1) * 12 / 14
        return (
            box["x"] + box["width"] / 2 + (x - 2.1) * scale,
            box["y"] + box["height"] / 2 - (y - 1.55) * scale,
        )

    def touch(self, x, y):
        self.page.touchscreen.tap(*self.pixel(x, y))

    def steps(self, kind):
        """Those on the disk that have not been undone."""
        kept = survey_folder.standing(survey_folder.read_steps(self.walker.folder))
        return [step for step in kept if step.kind == kind]

    def shows(self, name, text):
        expect(self.page.locator(f"#{name}")).to_contain_text(text)

    def cut_off(self):
        self.page.route("**/sync", lambda route: route.abort())
        self.shows("link", "Not connected")

    def hide(self):
        self.page.evaluate(
            """Object.defineProperty(document, "hidden", {value: true});
            document.dispatchEvent(new Event("visibilitychange"))"""
        )


@pytest.fixture
def phones(browser, tmp_path):
    """Opens the page in another browser, each time that it is called."""
    faults = []
    walker = Walker(plan_of(CORNERS), tmp_path / "walk", echoes=True)

    def open_one():
        page = walker_and_browsers.enter_context(browser.new_context(**PHONE)).new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda said: "Policy" in said.text and faults.append(said.text))
        page.on("request", lambda sent: sent.url.startswith(walker.url) or faults.append(sent.url))
        return Phone(page, walker)

    with ExitStack() as walker_and_browsers:
        walker_and_browsers.enter_context(walker).open().serve("secret")
        yield open_one
    assert not faults


@pytest.fixture
def phone(phones):
    return phones()


def test_a_walk_with_stops_and_an_uneven_pace_teaches_a_furnished_room(phone):
    walker, rng, shares = phone.walker, np.random.default_rng(0), []
    phone.stroll(phone.ring, stand_s=0)
    phone.shows("hint", "35 cm from")
    phone.shows("hint", "Carry it upright")
    while walker.state.progress.route:
        phone.stroll(phone.ring, stand_s=rng.uniform(0, 3))
        tapped = phone.arrive()
        assert (*tapped.position, tapped.time) == pytest.approx(
            (*walker.place, walker.now), abs=0.02
        )
        shares.append(walker.state.progress.share)
        phone.shows("share", f"{math.floor(100 * shares[-1])}%")
    assert shares == sorted(shares)
    phone.shows("task", "That is enough")
    phone.stroll(walker.place, stand_s=1)
    assert np.sqrt(np.mean(walker.misses() ** 2)) < 0.07

    drawn = plan_of(np.add(CORNERS, [[0, 0], [0.12, 0], [0.12, 0], [0, 0]]).tolist())
    survey = [((*at, drawn.tag_height), burst) for at, burst in walker.placed().values()]
    tracker, steps = Tracker(Solver(calibrate(drawn, survey).site)), np.arange(200)
    later = np.column_stack([2.1 + 1.4 * np.sin(steps / 19), 1.3 + 0.8 * np.sin(steps / 11)])
    fixes = [tracker.update(walker.hear("me", at, step / 10)) for step, at in enumerate(later)]
    errors = np.linalg.norm([(fix.position or (99, 99))[:2] for fix in fixes] - later, axis=1)
    is_ok = np.array([fix.status == "ok" for fix in fixes])
    assert np.median(errors) < 0.15
    assert is_ok.mean() > 0.3
    assert np.mean(errors[is_ok] > 0.5) < 0.05


def test_taps_outlast_a_lost_connection_a_reload_and_a_new_token(phone):
    page, walker = phone.page, phone.walker
    phone.cut_off()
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
    until(lambda: len(phone.steps("tap")) == 3)
    marks = phone.steps("tap")
    assert [mark.time for mark in marks] == pytest.approx(times, abs=0.01)
    assert marks[1].position == pytest.approx((3, 1), abs=0.02)
    assert walker.state.progress.bursts == 30
    until(lambda: not page.evaluate("localStorage.length"))


def test_a_tag_that_lies_still_is_noticed_and_the_carried_one_gets_its_legs(phone):
    page, walker, mine = phone.page, phone.walker, "<img src=x>"
    walker.lying["spare"] = (3, 1)
    phone.follow(1, tags=())
    phone.go(phone.ring, tags=[mine])
    page.dispatch_event("#here", "pointerdown", {"button": 0})
    phone.shows("note", "did not move")
    phone.go(walker.place, seconds=1, tags=[mine])
    page.dispatch_event("#here", "pointerup")
    until(lambda: len(phone.steps("tap")) == 3)
    page.wait_for_timeout(BOUNCE_MS)
    phone.shows("note", "did not move")  # though the finger has lifted
    assert walker.state.progress.share == 0

    page.locator("#tags").select_option(mine)
    phone.shows("link", mine)
    share = until(lambda: walker.state.progress.share)
    page.locator("#tags").select_option("spare")
    phone.shows("link", "spare")
    assert walker.state.progress.share == share
    phone.press("undo")
    phone.shows("note", "Took back the choice of tag")
    phone.shows("link", mine)
    assert walker.misses().max() < 0.1


def test_a_double_tap_counts_once_and_undo_takes_one_thing_that_redo_puts_back(phone):
    page, walker = phone.page, phone.walker
    phone.follow(3)
    bursts = walker.state.progress.bursts
    phone.wait(0.4)
    page.locator("#here").tap()
    phone.press("pause")
    phone.press("undo")
    phone.shows("note", "Took back the pause")
    until(lambda: phone.steps("tap") and not phone.steps("pause"))
    assert (len(phone.steps("tap")), walker.state.progress.bursts) == (3, bursts)

    page.wait_for_timeout(BOUNCE_MS)
    page.evaluate("for (const _ of [1, 2]) document.getElementById('undo').click()")
    phone.shows("note", "Took back the last tap")
    until(lambda: walker.state.progress.bursts < bursts)
    phone.press("redo")
    phone.shows("note", "Put back the last tap")
    until(lambda: walker.state.progress.bursts == bursts)
    kinds = [step.kind for step in survey_folder.read_steps(walker.folder)]
    assert kinds.count("undo") == 3

    phone.press("undo")
    phone.shows("here", "Start here")
    phone.wait(1)
    page.locator("#here").tap()
    phone.press("undo")  # takes the new start, and not the leg that first led there
    until(lambda: len(survey_folder.read_steps(walker.folder)) == len(kinds) + 3)
    assert len(phone.steps("tap")) == 2


def test_without_a_connection_undo_skips_no_ring_and_furniture_is_kept_clear(phone):
    page, walker = phone.page, phone.walker
    phone.follow(2)
    rings = [step.position for step in phone.steps("tap")]
    blocked = phone.ring
    phone.cut_off()
    phone.press("undo")
    for ring in rings:
        phone.go(ring)
        page.locator("#here").tap()
    phone.press("block")
    phone.touch(*(blocked - 0.3))
    phone.touch(*(blocked + 0.3))
    phone.wait(1)
    page.locator("#here").tap()
    page.unroute("**/sync")
    until(lambda: len(phone.steps("tap")) == 4)
    *_, first, second, last = (step.position for step in phone.steps("tap"))
    assert [first, second] == rings
    assert min(math.dist(last, blocked), math.dist(last, second)) > 0.3
    assert walker.state.progress.bursts > 0


def test_furniture_takes_one_block_that_has_a_size(phone):
    phone.touch(0.05, 3)
    phone.shows("note", "off the floor")
    phone.press("block")
    phone.touch(2, 1)
    phone.touch(3, 1.02)
    phone.shows("note", "no size")
    phone.touch(3, 2)
    expect(phone.page.locator("#block")).to_have_attribute("aria-pressed", "false")
    [block] = until(lambda: phone.steps("block"))
    assert np.ravel(block.corners) == pytest.approx([2, 1, 3, 2], abs=0.03)


def test_only_the_walkers_own_page_pauses_when_it_is_put_away(phones):
    phone, watcher = phones(), phones()
    phone.follow(2)
    watcher.sync()
    watcher.page.reload()
    watcher.sync()
    watcher.hide()
    assert not watcher.page.evaluate("localStorage.length")
    assert not phone.steps("pause")
    phone.hide()
    until(lambda: phone.steps("pause"))


def test_with_the_solver_stopped_the_walker_is_told_to_wait(phone):
    phone.follow(1)
    phone.go(phone.ring, seconds=5, tags=())
    phone.shows("task", "Wait")
    phone.arrive()
    expect(phone.page.locator("#here")).to_be_disabled()
    phone.shows("note", "No word from the solver")
    assert "heard" not in phone.page.inner_text("body")
    phone.go(phone.walker.place)
    expect(phone.page.locator("#here")).to_be_enabled()
    phone.shows("note", "No burst was recorded on that leg")


def test_on_a_small_screen_nothing_covers_the_plan_and_no_text_is_cut_off(phone):
    page = phone.page
    phone.go(phone.ring, tags=("one", "other"))
    phone.shows("note", "Several tags")
    for width, height in [(375, 553), (320, 454), (568, 260), (667, 331)]:
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate(_OVERFLOWING) == []
        plan = page.locator("#map").bounding_box()
        assert min(plan["width"], plan["height"]) > 100
        for corner in CORNERS:
            on_top = page.evaluate(
                "at => document.elementFromPoint(...at).id", phone.pixel(*corner)
            )
            assert on_top == "walk-layer"


_OVERFLOWING = """[...document.querySelectorAll("html, footer, footer div, button, #note")]
    .filter(e => e.scrollHeight > e.clientHeight + 1 || e.scrollWidth > e.clientWidth + 1)
    .map(e => e.id || e.tagName)"""
