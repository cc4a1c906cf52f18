"""What the page has drawn, read back from its canvases."""

import pytest

from tests.map.support import until

# The middle, the count and the greatest opacity of the pixels that have one of the theme's colours.
PAINT = """([layer, name]) => {
  const canvas = document.getElementById(layer);
  const hex = getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
  const [r, g, b] = [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16));
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const found = { count: 0, alpha: 0, left: Infinity, right: 0, top: Infinity, bottom: 0 };
  for (let i = 0; i < data.length; i += 4) {
    const off = (data[i] - r) ** 2 + (data[i + 1] - g) ** 2 + (data[i + 2] - b) ** 2;
    if (data[i + 3] < 25 || off > 300) continue;
    const [x, y] = [(i / 4) % width, Math.floor(i / 4 / width)].map((v) => v / devicePixelRatio);
    found.count++;
    found.alpha = Math.max(found.alpha, data[i + 3] / 255);
    [found.left, found.right] = [Math.min(found.left, x), Math.max(found.right, x)];
    [found.top, found.bottom] = [Math.min(found.top, y), Math.max(found.bottom, y)];
  }
  return found.count ? found : null;
}"""


def paint(page, colour, layer="tag-layer"):
    return page.evaluate(PAINT, [layer, colour])


def walls(page):
    return until(lambda: paint(page, "wall", "plan-layer"))


def extent(page, colour, layer="tag-layer"):
    """West, east, south and north of what has a colour, in metres of the 8 x 6 m room."""
    room, found = walls(page), paint(page, colour, layer)
    if not found:
        return None
    scale = 8 / (room["right"] - room["left"])
    west, east = ((found[side] - room["left"]) * scale for side in ("left", "right"))
    south, north = ((room["bottom"] - found[side]) * scale for side in ("bottom", "top"))
    return west, east, south, north


def shows(page, colour, west, east, south, north, layer="tag-layer"):
    expected = pytest.approx((west, east, south, north), abs=0.15)
    return until(lambda: extent(page, colour, layer) == expected)


def pixel(page, x, y):
    room, box = walls(page), page.locator("#map").bounding_box()
    scale = (room["right"] - room["left"]) / 8
    return box["x"] + room["left"] + x * scale, box["y"] + room["bottom"] - y * scale


def colour_at(page, x, y, layer="tag-layer"):
    """Red, green, blue and opacity, at a place in the room."""
    read = """([layer, x, y]) => {
      const canvas = document.getElementById(layer);
      const top = canvas.getBoundingClientRect().top;
      return [...canvas.getContext("2d").getImageData(x, y - top, 1, 1).data];
    }"""
    return page.evaluate(read, [layer, *pixel(page, x, y)])


def unselected(visit, view, **options):
    page = visit(view.url, **options)
    page.keyboard.press("Escape")
    return page
