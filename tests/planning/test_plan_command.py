import json
import math
import re

import numpy as np
import pytest
import yaml
from PIL import Image

from mirrorfix.planning import suggest
from mirrorfix.planning.forecast import Effort, forecast
from mirrorfix.planning.grid import floor_grid
from mirrorfix.planning.signature import Setup
from mirrorfix.site import Site
from mirrorfix_app.options import setups

ROOM = {"room": {"corners": [[0, 0], [10, 0], [10, 8], [0, 8]]}, "max_order": 1}
CENTRE = [{"name": "$bs^{", "position": [5, 4]}]
SCREEN = [{"from": [8, 0], "to": [8, 8], "material": "metal"}]


@pytest.fixture
def write(tmp_path):
    def write(**keys):
        (tmp_path / "site.yaml").write_text(yaml.safe_dump(ROOM | keys))
        return tmp_path / "site.yaml"

    return write


@pytest.fixture
def quick_search(monkeypatch):
    for name, value in (("_SPOTS", 15), ("_PROBES", 60), ("_EFFORT", Effort(16, 600, 30))):
        monkeypatch.setattr(suggest, name, value)


def test_json_has_a_line_a_place_and_null_where_blind(cli, write, tmp_path):
    picture = tmp_path / "map.png"
    site = write(stations=CENTRE, walls=SCREEN)
    outcome = cli("plan", site, "--bandwidth", "1e9", "--step", 0.5, "--json", "-o", picture)
    lines = [json.loads(line) for line in outcome.out.splitlines()]
    assert len(lines) == 20 * 16
    assert all((line["error"] is None) == (line["position"][0] > 8) for line in lines)
    assert "20.0% of the floor" in outcome.err
    blind = np.all(np.array(Image.open(picture).convert("RGB")) == (0x55, 0x58, 0x5E), axis=2)
    assert 0.05 < blind.mean() < 0.2


def test_a_3d_site_is_mapped_at_the_tags_height(cli, write):
    site = write(height=3, tag_height=0.4, stations=[{"name": "bs", "position": [1, 2, 2.5]}])
    first = cli("plan", site, "--bandwidth", "1e9", "--step", 2, "--json").out.splitlines()[0]
    assert json.loads(first)["position"] == [1, 1, 0.4]


@pytest.mark.usefixtures("quick_search")
def test_a_suggestion_is_a_site_files_stations_and_breaks_the_symmetry(cli, write):
    outcome = cli("plan", write(), "--bandwidth", "3e9", "--bare", "--suggest", 1, "--step", 1)

    def confusion(stations):
        site = Site.from_dict(ROOM | {"stations": stations})
        return forecast(site, Setup(3e9, furnished=False), floor_grid(site, 0.7)).confusions.mean()

    assert confusion(yaml.safe_load(outcome.out)["stations"]) < confusion(CENTRE) / 3


@pytest.mark.usefixtures("quick_search")
def test_two_suggested_stations_cover_two_closed_halves(cli, write):
    site = write(stations=CENTRE, walls=SCREEN)
    outcome = cli(
        "plan", site, "--bandwidth", "3e9", "--bare", "--suggest", 2, "--step", 1, "--json"
    )
    west, east = sorted(json.loads(line)["position"][0] for line in outcome.out.splitlines())
    assert west < 8 < east


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (["--bandwidth", "0"], "above 0"),
        (["--bandwidth", "nan"], "above 0"),
        (["--bandwidth", "500"], "in hertz"),
        (["--bandwidth", "5e8", "--step", "1e-6"], "give more than"),
        (["--bandwidth", "5e8", "--step", "100"], "smaller"),
        (["--bandwidth", "5e8", "--snr", "inf"], "--snr"),
        (["--bandwidth", "5e8", "-o", "site.yaml"], ".png"),
        (["--cable", "5"], "add --suggest"),
        (["--suggest", "2", "--radio-at", "1,1"], "with --cable"),
        (["--suggest", "2", "--cable", "5", "--radio-at", "1;1"], "as X,Y"),
        (["--suggest", "2", "--cable", "5", "--radio-at", "100,1"], "longer"),
        (["--suggest", "17"], "wing by wing"),
        (["--suggest", "2", "--target", "0.1"], "give one of them"),
        (["--target", "0"], "above 0"),
        (["--target", "15"], "give metres"),
        (["--compare", "--json"], "only prints a table"),
    ],
)
def test_bad_flags_get_a_remedy(cli, write, flags, remedy):
    outcome = cli("plan", write(stations=CENTRE), *flags)
    assert outcome.status == 2
    assert remedy in outcome.err


@pytest.mark.usefixtures("quick_search")
@pytest.mark.parametrize("radio", [[], ["--radio-at", "1,2"]])
def test_antennas_on_one_radio_stay_within_their_cables(cli, write, radio):
    outcome = cli("plan", write(), "--suggest", 3, "--cable", 2.5, *radio, "--step", 2)
    stations = Site.from_dict(ROOM | yaml.safe_load(outcome.out)).stations
    at = [float(x) for x in re.search(r"radio +at \((.*), (.*)\)", outcome.err).groups()]
    assert {station.clock for station in stations} == {"radio"}
    assert 1.5 < max(math.dist(station.position, at) for station in stations) < 2.6
    assert at == [1, 2] or not radio
    assert "3 stations on 1 clock" in outcome.err


@pytest.mark.usefixtures("quick_search")
def test_the_comparison_has_a_row_for_each_kind_of_radio(cli, write, monkeypatch):
    monkeypatch.setattr(setups, "_PLACES", 20)
    monkeypatch.setattr(setups, "shipped_profiles", lambda: ["x310", "x410"])
    rows = cli("plan", write(), "--compare").out.splitlines()[-2:]
    wide, narrow = (re.split(r" {2,}", row) for row in rows)
    assert (wide[:2], narrow[0], narrow[-1]) == (["x410", "400 MHz"], "x310", "-")
    assert float(wide[-1].split()[0]) < float(wide[3].split()[0])


def test_a_site_with_no_stations_is_told_how_to_get_some(cli, write):
    assert "--suggest N or --target" in cli("plan", write()).err


@pytest.mark.usefixtures("quick_search")
def test_a_target_gets_each_closed_room_a_station_and_a_row(cli, write):
    zones = [{"name": "store", "corners": [[8, 0], [10, 0], [10, 8], [8, 8]]}]
    site = write(walls=SCREEN, zones=zones)
    outcome = cli("plan", site, "--bandwidth", "3e9", "--survey", "--target", 0.2, "--step", 1)
    stations = yaml.safe_load(outcome.out)["stations"]
    west, east = sorted(stations, key=lambda station: station["position"])
    for room, station in (("room 1", west), ("store", east)):
        row = re.search(rf"{room} +\(.*\) +{station['name']} +([\d.]+) cm", outcome.err)
        assert float(row[1]) <= 20
    assert "missed" not in outcome.err


@pytest.mark.usefixtures("quick_search")
def test_a_target_that_the_cables_cannot_meet_names_the_room(cli, write):
    flags = "--target", 0.3, "--cable", 2, "--radio-at", "2,2", "--step", 1
    outcome = cli("plan", write(walls=SCREEN), "--bandwidth", "3e9", "--bare", *flags)
    assert outcome.status == 0
    assert "The target of 30 cm is missed in room 2;" in outcome.err
    assert len(yaml.safe_load(outcome.out)["stations"]) <= 2
