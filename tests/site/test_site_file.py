import contextlib
import json
import re
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from mirrorfix import Site, SiteError
from mirrorfix.files import documents
from mirrorfix.geometry import PathFinder
from mirrorfix.site import checks

ROOM = "room: {corners: [[0, 0], [4, 0], [4, 3], [0, 3]]}\n"
STATION = "stations: [{name: bs, position: [1, 1]}]\n"
PLAIN = ROOM + STATION
HIGH = ROOM + "height: 3\nstations: [{name: bs, position: [1, 1, 2]}]\n"
MANUAL = (Path(__file__).parents[2] / "docs" / "site-file.md").read_text()
FULL = re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)[1]


@pytest.fixture
def load(tmp_path):
    def run(content):
        path = tmp_path / "room.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Site.load(path)

    return run


def room(rest):
    return ROOM.replace("]]}", f"]], {rest}}}") + STATION


def test_the_defaults(load):
    site = load(PLAIN)
    assert (site.max_order, site.tolerance, site.radius, site.speed) == (2, 0.02, 0.5, 299792458)
    assert (site.dimensions, site.station().name) == (2, "bs")
    assert [wall.name for wall in site.surfaces] == ["room.0", "room.1", "room.2", "room.3"]


def test_the_manual_shows_every_key_and_gives_each_materials_gain(load):
    assert set(yaml.safe_load(FULL)) == set(Site.__dataclass_fields__) - {"calibration", "learnt"}
    site, rows = load(FULL), re.findall(r"^\| `(\w+)` \| ([\d.]+) \|", MANUAL, re.MULTILINE)
    gains = {name: float(gain) for name, gain in rows if name not in Site.__dataclass_fields__}
    assert len(gains) == 7
    assert gains == {name: site.gain("", name) for name in gains}


WRONG = [
    (PLAIN + "heigth: 3", "unknown key 'heigth'; did you mean 'height'"),
    (room("materiel: metal"), "room: unknown key 'materiel'; did you mean 'material'"),
    (room("material: cheese"), "room.material: unknown value 'cheese'; use one of .*brick"),
    (room("names: [a, b]"), "room.names: 2 for 4 edges; give one for each"),
    (room("material: wood, materials: [wood, wood, wood, wood]"), "room: give .* not both"),
    (PLAIN.replace("[4, 0], [4, 3]", "[4, 3], [4, 0]"), r"room.corners: .*crosses.*\(2, 1.5\)"),
    (PLAIN.replace(", [4, 3], [0, 3]", ""), "room.corners: give at least three"),
    (PLAIN.replace("[4, 0]", "[4,5, 0]"), r"room.corners\[1\]: .*decimal point"),
    (PLAIN.replace("[4, 0]", "[4 m, 0]"), r"room.corners\[1\]: .*no unit, not '4 m'"),
    (PLAIN.replace("[4, 0]", "[.nan, 0]"), r"room.corners\[1\]: give a finite number"),
    (PLAIN.replace("4", "4000"), "room.corners: the room is 4000 m across.*give metres"),
    (PLAIN.replace("[1, 1]", "[5, 1]"), r"stations\[0\].position: .*outside the room; move it"),
    (PLAIN.replace("[1, 1]", "[1, 1, 2]"), r"stations\[0\].position: .*add the room's `height`"),
    (PLAIN + "height: 3", r"stations\[0\].position: give \[x, y, z\]"),
    (HIGH.replace("1, 2]", "1, 4]"), r"stations\[0\].position: give a z of 0 to 3"),
    (PLAIN + "obstacles: [{corners: [[0, 0], [3, 0], [0, 3]]}]", "position: .*inside an obstacle"),
    (PLAIN + "obstacles: [{corners: [[7, 0], [9, 0], [7, 3]]}]", r"obstacles\[0\]: .*outside"),
    (PLAIN + "walls: [{from: [2, 2], to: [2, 2]}]", r"walls\[0\]: .*one point; move one"),
    (PLAIN + "walls: [{from: [2, 2]}]", r"walls\[0\].to is missing; add it"),
    (PLAIN + "zones: [{name: a, corners: [[0, 0], [1, 1]]}]", r"zones\[0\].corners: give"),
    (PLAIN.replace("1]}]", "1]}, {name: bs, position: [2, 2]}]"), "stations: 2 are named 'bs'"),
    (ROOM + "stations: {name: bs, position: [1, 1]}", "stations: give a list"),
    (ROOM + "stations: []", "stations: give 1 to"),
    (ROOM, "stations is missing; add it"),
    (PLAIN + "tag_height: 1", "tag_height: it needs the room's `height`"),
    (HIGH + "tag_height: 4", "tag_height: give 0 to 3 metres"),
    (PLAIN + "max_order: 5", "max_order: give 0 to 4"),
    (PLAIN + "max_order: 1.5", "max_order: give a whole number"),
    (PLAIN + "tolerance: -1", "tolerance: give 0 to"),
    (PLAIN + "radius: 0", "radius: give a positive"),
    (PLAIN + "speed: 0", "speed: give metres a second"),
    (PLAIN + "version: 2", "version: this release reads 1, not 2"),
    (PLAIN + "calibration: {gains: {north: 1}}", "calibration.gains.north: no surface"),
    (PLAIN + "radius: 1\nradius: 2", "line 4: 'radius' stands twice; keep one"),
    (PLAIN + "zones:\n\t- a", "line 4: not YAML .*indent with spaces"),
    ("", "give the keys room and stations"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
]


@pytest.mark.parametrize(("text", "message"), WRONG, ids=[message for _, message in WRONG])
def test_a_wrong_site_is_told_by_file_key_and_remedy(text, message, load):
    with pytest.raises(SiteError, match=f"room.yaml: .*{message}"):
        load(text)


def test_a_missing_file_is_one_line_and_status_2(cli, tmp_path):
    outcome = cli("paths", tmp_path / "absent.yaml", "--at", "1,1")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert "absent.yaml: No such file" in outcome.err


def walls(pairs):
    return PLAIN + "walls:\n" + "".join(f"- {{from: {a}, to: {b}}}\n" for a, b in pairs)


STEPS = [0.5 + step / 100 for step in range(120)]
DOUBLING = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))
TOO_MUCH = {
    "limit of 2,097,152 bytes": PLAIN + "#" * documents.MAX_BYTES,
    "nested deeper": "room: " + "[\n" * 100_000,
    "nested deeper than": "room: &loop [*loop]",
    "more than the limit": "a0: &a0 x\n" + DOUBLING,
    "more than the limit of": f"a: &a {'x' * 1_000_000}\nroom: [{'*a, ' * 1000}]",
    "walls: 10004 in all": PLAIN + f"walls: [&w {{from: [1, 2], to: [2, 2]}}{', *w' * 9999}]",
    "walls: over 10000 pairs cross": walls(
        [([x, 0], [x, 3]) for x in STEPS] + [([0, y], [4, y]) for y in STEPS]
    ),
    "stations: give 1 to 256": ROOM
    + "stations:\n"
    + "".join(f"- {{name: s{n}, position: [1, 1]}}\n" for n in range(checks.MAX_STATIONS + 1)),
}


@pytest.mark.parametrize("message", TOO_MUCH)
def test_too_much_is_refused(message, load):
    with pytest.raises(SiteError, match=message):
        load(TOO_MUCH[message])


def test_yaml_never_builds_a_python_object(load, tmp_path):
    with pytest.raises(SiteError, match="radius: give a finite number"):
        load(PLAIN + f"radius: !!python/object/apply:os.mkdir ['{tmp_path / 'made'}']")
    assert not (tmp_path / "made").exists()


NAMED = room("names: [no, 007, 1e3, 南側の壁]") + "speed: 3e8\n"


@pytest.mark.parametrize(
    "content",
    [
        NAMED,
        NAMED.encode("utf-8-sig"),
        NAMED.replace("\n", "\r\n").encode("utf-16"),
        NAMED.replace("\n", "\r").encode("cp932"),
        NAMED.replace("room", "Room").replace("speed", "SPEED"),
        "```yaml\n" + NAMED.replace(": ", ":\xa0") + "```\n",
        NAMED.replace("[0, 3]]", "[0, 3], [0, 0]]"),
        NAMED + "obstacles:\nheight: null\n",
    ],
    ids=range(8),
)
def test_however_it_was_saved_names_stay_text_and_numbers_numbers(content, load):
    site = load(content)
    assert [wall.name for wall in site.surfaces] == ["no", "007", "1e3", "南側の壁"]
    assert (site.speed, site.floor_area.area) == (3e8, 12)


@pytest.mark.parametrize("layout", [{"indent": "\t"}, {"separators": (",", ":")}])
def test_json_reads_as_python_writes_it(layout, load):
    site = load(FULL.replace("screen", "📡"))
    assert load(json.dumps(site.to_dict(), **layout)) == site


def test_a_site_survives_being_written(load):
    site = load(FULL + "calibration: {gains: {A: 0.7}, ringing: [{delay_ns: 2, amplitude: 0.3}]}")
    assert load(site.to_yaml()) == site
    assert Site.from_dict(yaml.safe_load(site.to_yaml())) == site


@given(
    name=st.text(min_size=1) | st.sampled_from(["null", "~", "<<", "a:\xa0b", "\\ud83d\\udce1"]),
    x=st.floats(0, 4),
    tolerance=st.floats(0, 1),
)
def test_any_name_and_number_survives_being_written(name, x, tolerance, load):
    stations = [{"name": name, "position": [x, 1]}]
    site = Site.from_dict(yaml.safe_load(ROOM) | {"stations": stations, "tolerance": tolerance})
    assert load(site.to_yaml()) == site


PIECES = re.findall(r"[\w.]+|\s+|.", re.sub(" *#.*", "", FULL))
NUMBERS = [index for index, piece in enumerate(PIECES) if piece[0].isdigit()]
ODD = [
    "",
    "[]",
    "{}",
    "~",
    "*a",
    "&a",
    "? ",
    "!!set",
    "<<",
    "---",
    "\0",
    "\n",
    '"',
    ":",
    "9" * 5000,
]
EDITS = st.tuples(st.integers(0, len(PIECES) - 1), st.sampled_from(ODD + PIECES)) | st.tuples(
    st.sampled_from(NUMBERS), st.sampled_from(["0", "1", "2", "3", "-1", "1e-300", "1e9", "nan"])
)


@settings(max_examples=200)
@given(edits=st.lists(EDITS, min_size=1, max_size=3))
def test_damage_gives_a_site_that_can_be_traced_or_our_own_error(edits, load):
    text = "".join((dict(enumerate(PIECES)) | dict(edits)).values())
    with contextlib.suppress(SiteError):
        site = load(text)
        assert PathFinder(site).beams
        assert load(site.to_yaml()) == site
