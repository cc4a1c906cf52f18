"""Finding, choosing and following a tag, in real Chromium."""

import math

import pytest
from playwright.sync_api import expect

from tests.map.pixels import colour_at, extent, paint, shows, unselected
from tests.map.support import until

# Whether the last letter of a name can be seen.
ENDS_IN_SIGHT = """(node) => {
  const text = node.lastChild.firstChild, range = new Range();
  range.setStart(text, text.length - 1);
  range.setEnd(text, text.length);
  const { x, y, width, height } = range.getBoundingClientRect();
  return node.contains(document.elementFromPoint(x + width / 2, y + height / 2));
}"""
NOTE_LABELS = """() => {
  const { fillText } = CanvasRenderingContext2D.prototype;
  window.labels = new Set();
  CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
    labels.add(text);
    fillText.call(this, text, ...rest);
  };
}"""


@pytest.mark.parametrize(("width", "height"), [(844, 390), (667, 375), (390, 664), (360, 640)])
def test_a_phone_shows_the_map_and_the_selected_tag_together(view, feed, visit, width, height):
    phone = {"viewport": {"width": width, "height": height}, "is_mobile": True, "has_touch": True}
    page = unselected(visit, view, **phone)
    feed.fix("robot", (5, 2), vectors=[{"delays_ns": [0, 2]}])
    page.tap("#tags button")
    expect(page.locator("#charts svg")).to_have_count(1)
    for part in ("#map", "#link", "#detail-name", "#detail-status", "#theme"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    assert page.locator("#map").bounding_box()["height"] > 300
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_long_names_show_their_ends_everywhere(view, feed, visit):
    stem = "warehouse-north-mezzanine-forklift-with-a-long-name-"
    view.write_site(stations=[{"name": f"{stem}bs", "position": [1, 2]}])
    page = visit(view.url)
    page.evaluate(NOTE_LABELS)
    expect(page.locator("#stations")).to_contain_text(stem)
    feed.fix(f"{stem}01", (3, 3))
    feed.fix(f"{stem}02", (3, 5))
    expect(page.locator("#tags li")).to_have_count(2)
    page.locator("#tags button").last.click()
    expect(page.locator("#detail-name")).to_have_text(f"{stem}02")
    page.set_viewport_size({"width": 1100, "height": 1000})
    in_sight = f"[...document.querySelectorAll('aside .elided')].map({ENDS_IN_SIGHT})"
    assert until(lambda: page.evaluate(in_sight) == [True] * 4)
    labels = "[...labels].filter((text) => text.startsWith('ware')).map((text) => text.slice(-2))"
    assert until(lambda: sorted(page.evaluate(labels)) == ["01", "02", "bs"])


def test_a_chosen_tag_is_brought_into_view_and_followed_until_the_user_pans(view, feed, visit):
    page = unselected(visit, view)
    feed.fix("far", (7.5, 5.5), status="ambiguous", covariance=None)
    until(lambda: paint(page, "ambiguous"))
    for _ in range(4):
        page.click("#zoom-in")
    until(lambda: not paint(page, "ambiguous"))

    def is_in_the_middle():
        found, box = paint(page, "ambiguous"), page.locator("#map").bounding_box()
        return found and abs(found["left"] + 7 - box["width"] / 2) < 4

    page.click("#tags button")
    assert until(is_in_the_middle)
    page.click("#follow")
    feed.fix("far", (1, 1), status="ambiguous", covariance=None)
    expect(page.locator("#detail-position")).to_have_text("1.00, 1.00")
    page.click("#zoom-in")
    assert until(is_in_the_middle)
    page.locator("#map").press("ArrowLeft")
    expect(page.locator("#follow")).to_have_attribute("aria-pressed", "false")
    assert until(lambda: not is_in_the_middle())


def test_the_filter_forgives_spaces_and_widths_and_says_when_nothing_matches(view, feed, visit):
    page = visit(view.url)
    wide = "".join(chr(ord(letter) + 0xFEE0) for letter in "AGV7")
    for name in (wide, *(f"cart{number}" for number in range(10))):
        feed.fix(name)
    for typed, found in (("cart3 ", "cart3"), ("agv7", wide), (f"t{wide[-1]}", "cart7")):
        page.fill("#filter", typed)
        expect(page.locator("#tags li:not([hidden]) .name")).to_have_text([found])
    expect(page.locator("#no-tags")).to_be_hidden()
    page.fill("#filter", "nobody")
    expect(page.locator("#no-tags")).to_contain_text("No match")


def test_a_lost_tags_ellipse_does_not_tint_the_map(view, feed, visit):
    page = unselected(visit, view)
    feed.fix(position=(4, 3), status="ambiguous", covariance=[[2, 0], [0, 1]])
    assert shows(page, "ambiguous", 4 - 3.46, 4 + 3.46, 3 - 2.45, 3 + 2.45)
    assert colour_at(page, 3, 2)[3] == 0


def test_a_heading_is_an_arrow_on_the_tag(view, feed, visit):
    page = unselected(visit, view)
    feed.fix(position=(4, 3), heading=math.pi / 2)
    _, _, south, north = until(lambda: extent(page, "ok"))
    assert north - 3 > 2 * (3 - south) > 0
    feed.fix(position=(4, 3), heading=None)
    assert until(lambda: extent(page, "ok")[3] - 3 < 1.5 * (3 - south))


def test_ranges_are_circles_round_their_stations_and_are_explained(view, feed, visit):
    stations = [{"name": "a", "position": [3, 3, 2.5]}, {"name": "b", "position": [6, 4, 1]}]
    view.write_site(stations=stations, height=3, tag_height=1)
    page = visit(view.url)
    expect(page.locator("#stations li")).to_have_count(2)
    for station, range_m in (("a", 2.5), ("b", 1.5)):  # One at a time, as boards range.
        vector = {"station": station, "range_m": range_m, "time": 5}
        feed.fix(position=(5, 3, 1), time=5, vectors=[vector])
    rows = ["range to a2.50 m+0.00 m", "range to b1.50 m+0.09 m"]
    expect(page.locator("#paths tr")).to_have_text(rows)
    expect(page.locator("#pulses")).to_be_hidden()
    feed.fix(position=(5, 3, 1), time=5, vectors=[vector])
    expect(page.locator("#detail-note")).to_contain_text("Ranges from 2 stations, and no echoes")
    assert shows(page, "range", 3 - 2, 6 + 1.5, 3 - 2, 4 + 1.5)
