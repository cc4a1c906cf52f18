"""The page in real Chromium. What is drawn is read back from the canvas's pixels."""

import math
import re

import pytest
from playwright.sync_api import expect

from tests.map.pixels import colour_at, extent, paint, pixel, shows, unselected, walls
from tests.map.support import until

NS_PER_M = 1e9 / 299_792_458


def test_a_tag_is_drawn_where_it_is_and_leaves_a_trail(view, feed, visit):
    page = unselected(visit, view)
    for x in (3.0, 3.5, 4.0, 4.5):
        feed.fix(position=(x, 5))
        expect(page.locator("#tags")).to_contain_text(f"{x:.2f}, 5.00")
    assert shows(page, "ok", 3, 4.5, 5, 5)


def test_the_ellipse_holds_95_percent_and_lies_the_right_way(view, feed, visit):
    page = unselected(visit, view)
    feed.fix(position=(4, 3), covariance=[[0.64, 0], [0, 0.04]])
    assert shows(page, "ok", 4 - 1.96, 4 + 1.96, 3 - 0.49, 3 + 0.49)

    feed.fix(position=(4, 3), covariance=[[0.3, 0.28], [0.28, 0.3]])
    assert shows(page, "ok", 4 - 1.34, 4 + 1.34, 3 - 1.34, 3 + 1.34)
    assert colour_at(page, 3, 2)[3] > 0
    assert colour_at(page, 3, 4)[3] == 0


def test_an_ambiguous_tag_shows_its_rivals_and_then_fades(view, feed, visit):
    page = unselected(visit, view)
    rivals = [{"position": [2, 1], "probability": 0.4}]
    feed.fix(position=(6, 3), status="ambiguous", probability=0.5, alternatives=rivals)
    west, _, south, _ = until(lambda: extent(page, "ambiguous"))
    assert west == pytest.approx(2, abs=0.3)
    assert south == pytest.approx(1, abs=0.5)
    assert paint(page, "ok") is None
    assert paint(page, "ambiguous")["alpha"] > 0.5
    expect(page.locator("#tags .stale")).to_contain_text("s ago")
    assert until(lambda: paint(page, "ambiguous")["alpha"] < 0.5)


def test_selecting_a_tag_shows_its_rays_and_pulses(view, feed, visit):
    page = unselected(visit, view)
    echo_ns = (math.hypot(4, 4) - 4) * NS_PER_M  # off the south wall
    matches = [
        {"station": "bs", "pulse": 0, "walls": [], "residual_ns": 0},
        {"station": "bs", "pulse": 2, "walls": ["S"], "residual_ns": 0},
    ]
    feed.fix("other", (7, 5))
    feed.fix("robot", (5, 2), vectors=[{"delays_ns": [0, 2, echo_ns]}], paths=matches)
    expect(page.locator("#tags li")).to_have_count(2)
    page.mouse.click(*pixel(page, 5, 2))

    expect(page.locator("#detail-name")).to_have_text("robot")
    expect(page.locator("#paths tr td:first-child")).to_have_text(["direct", "S", "W", "N", "E"])
    expect(page.locator("#paths tr.unmatched")).to_have_count(3)
    assert shows(page, "order-0", 1.1, 4.9, 2, 2)
    assert shows(page, "order-1", 1.1, 4.9, 0, 1.9)
    expect(page.locator(".measured .stem")).to_have_count(3)
    measured, predicted = (
        float(page.locator(f".{row} .stem.order-1").get_attribute("x1"))
        for row in ("measured", "predicted")
    )
    assert measured == pytest.approx(predicted)

    page.reload()
    expect(page.locator("#detail-name")).to_have_text("robot")
    feed.fix("robot", None, status="no_fix", covariance=None, reason="too few pulses")
    expect(page.locator("#detail-note")).to_have_text("too few pulses")
    expect(page.locator("#paths tr")).to_have_count(0)


def test_health_shows_rates_losses_and_a_quiet_station(view, feed, visit):
    page = visit(view.url)

    def says(text, **status):
        until(lambda: feed.status(**status) or page.inner_text("#link") == text)

    expect(page.locator("#link")).to_have_text("No solver")
    says("Live", received_hz=42, published_hz=41, latency_ms={"p50": 1, "p99": 3.5, "max": 9})
    assert page.locator("#health dd").all_inner_texts() == ["42", "41", "3.5 ms", "0", "0"]
    says("Losing vectors", lost=5, dropped=2, problems={"log": "the disk is full"})
    assert page.inner_text("#lost") == "7"
    assert page.inner_text("#problems") == "solver: the disk is full"
    feed.status(node="receiver-bs", role="receiver", counts={"overflows": 3})
    expect(page.locator("#problems")).to_contain_text("overflows: 3")
    says("Station quiet", stations=[{"name": "bs", "age_s": 12}])
    assert "quiet for 12 s" in page.inner_text("#stations")
    assert until(lambda: paint(page, "bad"))


@pytest.mark.parametrize(
    ("key", "title"), [("clocks", "Clock trouble"), ("room", "Room does not match")]
)
def test_a_problem_that_puts_positions_in_doubt_is_shown_over_the_map(
    view, feed, visit, key, title
):
    page = visit(view.url)
    problems = {key: "<b>mend</b> it", "log": "the disk is full"}
    until(lambda: feed.status(problems=problems) or page.inner_text("#link") == title)
    expect(page.locator("#alerts li:visible")).to_have_text([f"{title}: <b>mend</b> it"])
    assert page.inner_text("#problems") == "solver: the disk is full"
    until(lambda: feed.status() or page.inner_text("#link") == "Live")
    expect(page.locator("#alerts li:visible")).to_have_count(0)


def test_stations_are_drawn_and_listed_by_clock(view, visit):
    stations = [
        {"name": "a", "position": [1, 4], "clock": "x410"},
        {"name": "b", "position": [4, 2], "clock": "<i>"},
        {"name": "c", "position": [7, 4], "clock": "x410"},
        {"name": "d", "position": [2, 1]},
    ]
    view.write_site(stations=stations)
    page = visit(view.url)
    rows = ["d", "“x410”", "a", "c", "“<i>”", "b"]
    expect(page.locator("#stations .name, #stations .clock")).to_contain_text(rows)
    assert until(lambda: extent(page, "clock-0"))[:2] == pytest.approx((1, 7), abs=0.25)
    assert extent(page, "clock-1")[:2] == pytest.approx((4, 4), abs=0.25)


def test_a_reference_tag_is_marked_and_leaves_the_other_tag_to_select_itself(view, feed, visit):
    view.write_site(references=[{"tag": "post", "position": [6, 1]}])
    page = visit(view.url)
    assert until(lambda: extent(page, "reference"))[:2] == pytest.approx((6, 6), abs=0.4)
    feed.fix("post", (6, 1))
    expect(page.locator("#tags .value")).to_have_text(["reference"])
    expect(page.locator("#detail")).to_be_hidden()
    feed.fix("robot")
    expect(page.locator("#detail-name")).to_have_text("robot")


def test_the_map_pans_and_zooms(view, visit):
    page = visit(view.url)
    whole = walls(page)
    page.mouse.move(300, 300)
    page.mouse.wheel(0, 350)
    half = pytest.approx((whole["right"] - whole["left"]) / 2, abs=4)
    small = until(lambda: (now := walls(page))["right"] - now["left"] == half and now)
    page.mouse.down()
    page.mouse.move(380, 300)
    page.mouse.up()
    assert until(lambda: walls(page)["left"] == pytest.approx(small["left"] + 80, abs=1))
    page.keyboard.press("0")
    assert until(lambda: walls(page) == whole)


def test_a_phone_can_pinch_and_tap_and_needs_no_sideways_scrolling(view, feed, visit):
    phone = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
    page = unselected(visit, view, device_scale_factor=2, **phone)
    feed.fix("a-long-name-" * 20, (5, 2))
    feed.status(received_hz=2000, published_hz=2000, lost=12345)
    expect(page.locator("#tags li")).to_have_count(1)
    page.touchscreen.tap(*pixel(page, 5, 2))
    expect(page.locator("#detail")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    whole, touch = walls(page), page.context.new_cdp_session(page)
    for kind, reach in (("touchStart", 100), ("touchMove", 50)):
        fingers = [{"x": 180 + side * reach, "y": 300} for side in (-1, 1)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    half = pytest.approx((whole["right"] - whole["left"]) / 2, abs=4)
    assert until(lambda: (now := walls(page))["right"] - now["left"] == half)


def test_the_theme_follows_the_system_until_the_user_chooses(view, visit):
    page = visit(view.url, color_scheme="dark")
    expect(page.locator("body")).to_have_css("background-color", re.compile(r"rgb\(\d\d, "))
    page.click("#theme")
    assert walls(page)
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(255, 255, 255)")


def test_the_page_reconnects_and_forgets_what_the_new_server_never_heard(view, feed, visit):
    page = visit(view.url)
    feed.fix("before")
    expect(page.locator("#tags .name")).to_have_text(["before"])
    view.close()
    expect(page.locator("#link")).to_have_text("Reconnecting")
    view.open()
    feed.fix("after")
    expect(page.locator("#tags .name")).to_have_text(["after"])


def test_names_stay_text(view, feed, visit):
    name = "<b>&amp;\"'</b> #?%/\u2028"
    room = {"corners": [[0, 0], [8, 0], [8, 6], [0, 6]], "names": ["<i>S</i>", "E", "N", "W"]}
    view.write_site(room=room, stations=[{"name": "<u>bs</u>", "position": [1, 2]}])
    page = visit(view.url)
    expect(page.locator("#stations")).to_contain_text("<u>bs</u>")
    feed.fix(name, vectors=[{"delays_ns": [0]}], reason="<s>why</s>")
    expect(page.locator("#paths")).to_contain_text("<i>S</i>")
    assert page.text_content("#detail-name") == name
    assert page.locator("b, i, u, s").count() == 0


def test_two_hundred_tags_are_listed_in_order_and_can_be_filtered(view, feed, visit):
    page = visit(view.url)
    for number in reversed(range(200)):
        feed.fix(f"tag{number}", (0.5 + number % 20 * 0.35, 0.5 + number // 20 * 0.5))
    expect(page.locator("#tags .name")).to_have_text([f"tag{number}" for number in range(200)])
    assert shows(page, "ok", 0.5, 7.15, 0.5, 5)
    page.fill("#filter", "G199")
    page.locator("#tags li:not([hidden]) button").click()
    expect(page.locator("#detail-position")).to_have_text("7.15, 5.00")


def test_a_token_in_the_address_lets_the_page_in_and_is_then_hidden(view, feed, visit):
    view.close()
    view.open(token="open sesame")
    page = visit(f"{view.url}?token=open+sesame")
    feed.fix()
    expect(page.locator("#tags li")).to_have_count(1)
    assert page.url == view.url
