"""A log on the map: the server's answers, and the player in real Chromium."""

import json
import urllib.error
import urllib.request
from contextlib import closing, contextmanager

import pytest
import yaml
from playwright.sync_api import expect

from mirrorfix.history.reader import History
from mirrorfix.history.span import Span
from mirrorfix.messages import Fix
from mirrorfix_app.view import replay
from mirrorfix_app.view.plan import Plan
from mirrorfix_app.view.server import MapServer
from tests.map.conftest import ROOM
from tests.map.pixels import colour_at, extent, paint, shows
from tests.map.support import until
from tests.node.logs import NIGHT, fix, night, write, write_as_released


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return write(tmp_path_factory.mktemp("log"), night())


@pytest.fixture
def site(tmp_path):
    (tmp_path / "room.yaml").write_text(yaml.safe_dump(ROOM))
    return tmp_path / "room.yaml"


@contextmanager
def served(site, folder):
    with closing(History(folder)) as history:
        source = replay.Replay(Plan(site, False), history, Span())
        with MapServer(source, "127.0.0.1", 0) as server:
            yield server.url


def ask(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as answer:
        return json.load(answer)


@pytest.fixture
def page(site, log, visit):
    with served(site, log) as url:
        page = visit(url, timezone_id="UTC")
        expect(page.locator("#now")).to_have_text("2026-01-09 23:06:41")
        yield page


def scrub(page, seconds):
    page.fill("#playhead", str(seconds))


def test_scrubbing_shows_the_tags_and_trails_of_that_moment(page):
    expect(page.locator("#link")).to_have_text("Replay")
    scrub(page, 25)
    expect(page.locator("#tags .value")).to_have_text(["3.50, 1.00", "2.00, 5.00 ?"])
    page.select_option("#trails", "none")
    assert shows(page, "ok", 3.5, 3.5, 1, 1)
    page.select_option("#trails", "1 min")
    assert until(lambda: extent(page, "ok")[0] == pytest.approx(1, abs=0.15))
    scrub(page, 70)
    expect(page.locator("#tags .stale .value")).to_have_text(["10 s ago", "30 s ago"])


def test_it_plays_at_the_chosen_speed_skips_a_silence_and_stops_at_the_end(page):
    page.select_option("#speed", "0.25")
    scrub(page, 61)
    page.click("#play")
    expect(page.locator("#now")).to_contain_text("23:08:0")  # Waiting would take 76 s.
    page.select_option("#speed", "60")
    expect(page.locator("#now")).to_have_text("2026-01-09 23:08:39")
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "false")


def test_heat_maps_show_where_tags_were_and_where_they_were_not_ok(page):
    page.select_option("#heat", "where not ok")

    def is_tinted(x, y):
        return min(colour_at(page, x + 0.08, y + 0.08, "plan-layer")[:3]) < 238

    places = [(2, 5), (4, 3), (7, 5.0), (2.5, 1), (5, 2)]
    assert until(lambda: [is_tinted(*at) for at in places] == [True, False, False, False, False])
    page.select_option("#heat", "where tags were")
    assert until(lambda: [is_tinted(*at) for at in places] == [True, True, True, True, False])
    page.click("#tags button[title=cart]")
    assert until(lambda: [is_tinted(*at) for at in places] == [False, False, True, True, False])


def test_problems_are_listed_as_text_and_lead_to_their_times(page):
    rows = page.locator("#episodes button")
    expect(rows).to_contain_text(["a <b>cable</b>", "the solver was not running"])
    rows.last.click()
    expect(page.locator("#now")).to_have_text("2026-01-09 23:07:39")
    page.select_option("#span", "minute")
    expect(page.locator("#since")).to_have_text("2026-01-09 23:07:09")
    expect(rows).to_have_count(1)


def test_a_sampled_heat_map_is_close_to_the_exact_one(site, log, monkeypatch):
    with served(site, log) as url:
        exact = ask(f"{url}heat")
        monkeypatch.setattr(replay, "_HEAT_SAMPLE", 600)
        monkeypatch.setattr(replay, "_HEAT_PARTS", 30)
        sampled = ask(f"{url}heat")
        with pytest.raises(urllib.error.HTTPError, match="400") as refusal:
            ask(f"{url}moment?until=nan")
        refusal.value.close()
    assert (exact["is_sampled"], sampled["is_sampled"]) == (False, True)
    assert [sum(cell[i] for cell in exact["cells"]) for i in (2, 3)] == [1400, 200]
    totals = [sum(cell[i] for cell in sampled["cells"]) for i in (2, 3)]
    assert totals == pytest.approx([1400, 200], rel=0.1)


def test_a_thinned_tag_is_shown_as_it_mostly_was_and_the_time_line_is_level(site, tmp_path):
    doubt = {"status": "ambiguous", "reason": "two places fit"}
    fixes = [fix(n / 10, seq=n, **doubt if n % 10 == 5 else {}) for n in range(4000)]
    with served(site, write(tmp_path / "log", fixes, size=150_000)) as url:
        (tag,) = ask(f"{url}moment?since={NIGHT}&until={NIGHT + 25}")["tags"]
        line = ask(f"{url}timeline?until={NIGHT + 99.9}")
    assert (tag["fix"]["status"], tag["fix"]["time"], tag["thinned_s"]) == ("ok", NIGHT + 20, 10)
    assert (line["fixes"], line["not_ok"]) == ([100] * 10, [10] * 10)


def test_the_command_replays_an_older_log_and_its_names_stay_text(site, start, visit, tmp_path):
    name = "<img src=x>"
    fixes = [fix(0, name, (3, 3)), Fix(tag=name, time=NIGHT + 1, status="no_fix", reason="<b>")]
    folder = write_as_released(tmp_path / "log", fixes)
    command = start("mirrorfix", "view", site, "--log", folder, "--port", 0)
    page = visit(command.until(lambda: command.lines)[0])
    expect(page.locator("#detail-name")).to_have_text(name)
    expect(page.locator("#detail-note")).to_have_text("<b>")
    assert until(lambda: paint(page, "muted"))
    command.terminate()
    assert (command.wait(60), command.err) == (0, "")


def test_a_span_with_no_fix_is_refused(site, log, cli):
    assert "no fix to replay between" in cli("view", site, "--log", log, "--since", "1h").err
    assert "give --log too" in cli("view", site, "--since", "1h").err
