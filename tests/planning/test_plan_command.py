import json

import numpy as np
import pytest
import yaml
from PIL import Image

from mirrorfix.planning import suggest
from mirrorfix.planning.channel import Radio
from mirrorfix.planning.forecast import forecast, site_links
from mirrorfix.planning.grid import floor_grid
from mirrorfix.site import Site

ROOM = {"room": {"corners": [[0, 0], [10, 0], [10, 8], [0, 8]]}, "max_order": 1}
CENTRE = [{"name": "$bs^{", "position": [5, 4]}]
SCREEN = [{"from": [8, 0], "to": [8, 8]}]


@pytest.fixture
def write(tmp_path):
    def write(**keys):
        (tmp_path / "site.yaml").write_text(yaml.safe_dump(ROOM | keys))
        return tmp_path / "site.yaml"

    return write


@pytest.fixture
def quick_search(monkeypatch):
    for name, value in (("_SPOTS", 15), ("_PROBES", 60), ("_RIVAL_PLACES", 300), ("_JUDGED", 15)):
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
    outcome = cli("plan", write(), "--bandwidth", "3e9", "--suggest", 1, "--step", 1)

    def confusion(stations):
        site = Site.from_dict(ROOM | {"stations": stations})
        return forecast(site_links(site, Radio(3e9, 48)), floor_grid(site, 0.7)).confusions.mean()

    assert confusion(yaml.safe_load(outcome.out)["stations"]) < confusion(CENTRE) / 3


@pytest.mark.usefixtures("quick_search")
def test_two_suggested_stations_cover_two_closed_halves(cli, write):
    site = write(stations=CENTRE, walls=SCREEN)
    outcome = cli("plan", site, "--bandwidth", "3e9", "--suggest", 2, "--step", 1, "--json")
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
    ],
)
def test_bad_flags_get_a_remedy(cli, write, flags, remedy):
    outcome = cli("plan", write(stations=CENTRE), *flags)
    assert outcome.status == 2
    assert remedy in outcome.err
