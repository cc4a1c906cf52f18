import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.io import wavfile

from mirrorfix.errors import MirrorfixError
from mirrorfix.site import Site
from mirrorfix_app.inputs import Reader, labelled_groups
from mirrorfix_blocks.receiver import Signal

EXAMPLES = Path(__file__).parents[2] / "examples"
PAPER = EXAMPLES / "paper-experiment.yaml"
DELAYS = (0, 4.1, 7.4)
HALL = Site.from_dict(
    {
        "room": {"corners": [[0, 0], [6, 0], [6, 5], [0, 5]]},
        "speed": 343,
        "stations": [{"name": "a", "position": [1, 1.5]}, {"name": "b", "position": [5, 4]}],
    }
)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="vectors.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def jsonl(*vectors):
    return "".join(json.dumps({"delays_ns": DELAYS} | vector) + "\n" for vector in vectors)


def groups(*paths, site=None, **options):
    reader = Reader(site or Site.load(PAPER), Signal(), **options)
    return list(reader.groups(reader.vectors(paths)))


@pytest.mark.parametrize("method", ["search", "paper"])
def test_the_papers_experiment_typed_or_from_a_file(method, cli):
    typed = cli("locate", PAPER, "--ns", "0,4.1,7.4", "--method", method, "--json")
    filed = cli("locate", PAPER, EXAMPLES / "paper-experiment.jsonl", "--method", method, "--json")
    for outcome in (typed, filed):
        assert np.hypot(*np.subtract(json.loads(outcome.out)["position"], (2.1, 1.3))) < 0.07


@pytest.mark.parametrize(
    "text",
    [
        "delays_ns\n0,4.1,7.4\n",
        "```\nRun of 2024-05-01, 14\n\nDelays in ns\n\n0 4.1 7.4\n```",
        "Trial 3, morning\nt0_ns,t1_ns,t2_ns,t3_ns\n0,4.1,7.4,\n",
        "Delay 1 (ps);Delay 2 (ps);Delay 3 (ps)\r\n0;4100,0;7400,0\r\n",
        "TAG,DELAYS_NS\ntag,0,4.1,7.4\n",
        'delays_ns,time,x,y\n"[0, 4.1, 7.4]",0,2.1,1.3\n',
        "tag\tdelays (µs)\ntag\t0\t0,0041\t0,0074\n",
        "0, 4.1 ns, 7.4ns\n",
        '{\n  "Delays_ns": [\n    0,\n    4.1,\n    7.4\n  ]\n}\n',
    ],
)
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_vectors_however_they_were_typed(text, encoding, saved):
    [[vector]] = groups(saved(text.encode(encoding)))
    assert (vector.tag, vector.delays_ns) == ("tag", pytest.approx(DELAYS))


def test_a_table_carries_names_times_and_sigmas(saved):
    text = "station,tag,time,sigma_ns,d1_ns,d2_ns\nA,007,12.5,0.1,0,4\nb,007,12.51,0.2,0,5\n"
    [[a, b]] = groups(saved(text), site=HALL)
    assert (a.tag, a.time, a.sigmas_ns, b.delays_ns) == ("007", 12.5, (0.1, 0.1), (0, 5))


@pytest.mark.parametrize("text", ["0,4.1,7.4\n", "tag,a,b,c\nt,0,4.1,7.4\n", 30 * "0;4,1;7,4\n"])
def test_delays_with_no_unit_ask_for_one(text, saved):
    with pytest.raises(MirrorfixError, match=r"line \d: the delays have no unit; give --unit"):
        groups(saved(text))
    assert groups(saved(text), unit="ns")[0][0].delays_ns == DELAYS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("delays_ns\n0,4.1\n0,4,1,7,4\n", "line 3: delays_ns must rise"),
        ("delays_ns\n0,4.1\n0,4.l\n", "line 3: '4.l' is not a number"),
        ('delays_ns\n0,"4,100"\n', "thousands"),
        (jsonl({}) + "{oops}\n" + jsonl({}), "line 2"),
        (jsonl({"station": "roof"}), "line 1: the site has no station 'roof'"),
        (jsonl({"delays_ns": [*range(999)]}), "999 pulses"),
        ("tag,x,y\np0,1,2\n", "lists positions"),
        ("file,station,tag\ngone.wav,bs,t\n", "line 2: there is no file 'gone.wav'"),
        ("file,station,tag\nvectors.csv,bs,t\n", "lists positions"),
        ("", "empty"),
    ],
)
def test_bad_input_is_named_by_file_and_place(text, cause, cli, saved):
    outcome = cli("locate", PAPER, saved(text))
    assert outcome.status == 2
    assert "vectors.csv" in outcome.err
    assert cause in outcome.err


def test_stations_in_separate_files_fuse_by_time(saved):
    a = saved(jsonl(*({"station": "a", "time": t} for t in (1, 2, 3))), "a.jsonl")
    b = saved(jsonl(*({"station": "b", "time": t} for t in (1.01, 3.01, 4))), "b.jsonl")
    times = [[vector.time for vector in group] for group in groups(a, b, site=HALL)]
    assert times == [[1, 1.01], [2], [3, 3.01], [4]]


def test_only_a_true_repeat_is_a_duplicate(saved):
    text = jsonl({"seq": 0}, {"seq": 0}, {"seq": 0, "delays_ns": [0, 5]})
    assert [group[0].delays_ns for group in groups(saved(text))] == [DELAYS, (0, 5)]


def test_a_solvers_log_keeps_its_numbers_and_may_be_torn(cli, saved, tmp_path):
    saved(jsonl({"fix": 41}), "vectors-999999.jsonl")
    saved(jsonl({"fix": 42}, {"fix": 0}, {"fix": 1})[:-9], "vectors-1000000.jsonl")
    saved('{"status": "ok"}\n', "fixes-999999.jsonl")
    outcome = cli("locate", PAPER, tmp_path, "--track", "--json")
    assert [json.loads(line)["seq"] for line in outcome.out.splitlines()] == [41, 42, 0]
    assert "cut off" in outcome.err
    assert len(groups(*tmp_path.iterdir())) == 3


def clap(path, place, station):
    """An impulse response of the hall, from an image model that is not ours."""
    import pyroomacoustics

    room = pyroomacoustics.ShoeBox(
        [6, 5], fs=48_000, max_order=2, materials=pyroomacoustics.Material(0.6)
    )
    room.add_source(HALL.station(station).position).add_microphone(place)
    room.image_source_model()
    images = room.sources[0]
    lengths = np.linalg.norm(images.images.T - place, axis=1)
    t = np.arange(6000)[:, None] / 48_000 - 0.02 - lengths / 343
    response = (
        np.exp(-((t / 6e-5) ** 2)) * np.cos(2 * np.pi * 1e4 * t) @ (0.6**images.orders / lengths)
    )
    noise = np.random.default_rng(0).normal(0, 1e-3, len(response))
    wavfile.write(path, 48_000, (response + noise).astype(np.float32))


def test_a_manifest_fuses_a_tags_rows_and_its_truth_is_not_used(cli, saved, tmp_path):
    places = {"p": (2.2, 3.6), "q": (4.1, 1.2)}
    (tmp_path / "wav").mkdir()
    text = "file,station,tag,x,y\n"
    for station in "ab":
        for tag, place in places.items():
            clap(tmp_path / "wav" / f"{tag}{station}.wav", place, station)
            text += f"wav\\{tag}{station}.wav,{station},{tag},unknown,\n"
    outcome = cli("locate", saved(HALL.to_yaml(), "hall.yaml"), saved(text), "--json")
    fixes = [json.loads(line) for line in outcome.out.splitlines()]
    assert [fix["tag"] for fix in fixes] == ["p", "q"]
    for fix in fixes:
        assert fix["position"] == pytest.approx(places[fix["tag"]], abs=0.1)
        assert {path["station"] for path in fix["paths"]} == {"a", "b"}


@pytest.mark.parametrize(
    ("truth", "expected"),
    [
        ("Survey\nTag;X (cm);Y (cm)\nq;150;200,0\n", [((1.5, 2), "q")]),
        ("burst,x,y\n1,1.5,2\n0,1,1\n", [((1, 1), "p"), ((1.5, 2), "q")]),
        ("file,station,tag,x,y\nv.jsonl,bs,m,1,1\n", [((1, 1), "m"), ((1, 1), "m")]),
    ],
)
def test_truth_is_matched_by_tag_burst_or_file(truth, expected, saved):
    vectors = saved(jsonl({"tag": "p"}, {"tag": "q"}), "v.jsonl")
    found = labelled_groups(Reader(Site.load(PAPER), Signal()), [vectors], saved(truth))
    assert [(position, group[0].tag) for position, group in found] == expected


def test_a_tags_accent_matches_however_it_is_stored(saved):
    vectors, truth = saved(jsonl({"tag": "k\u00e4se"}), "v.jsonl"), "tag,x,y\nka\u0308se,1,2\n"
    [(position, _)] = labelled_groups(Reader(Site.load(PAPER), Signal()), [vectors], saved(truth))
    assert position == (1, 2)


@pytest.mark.parametrize(
    ("truth", "cause"),
    [
        ("burst,x,y\n2,1,1\n", "line 2: there is no burst 2"),
        ("tag,x,y\np,1,5,2,5\n", "line 2: it has more cells"),
        ("tag,x,y\np,1,1\np,2,2\n", "line 3: that tag has another position"),
        ("tag,x,y\nr,1,1\n", "none of its rows"),
        ("1,1\n", "no header"),
    ],
)
def test_truth_that_does_not_fit_is_refused(truth, cause, saved):
    vectors = saved(jsonl({"tag": "p"}, {"tag": "q"}), "v.jsonl")
    with pytest.raises(MirrorfixError, match=cause):
        labelled_groups(Reader(Site.load(PAPER), Signal()), [vectors], saved(truth))


def test_every_form_of_output_agrees_and_keeps_a_tag_as_text(cli, saved, tmp_path):
    tag = '=$\\x$,"\x1b[2J'
    vectors = saved(jsonl({"tag": tag}))
    fix = json.loads(cli("locate", PAPER, vectors, "--json").out)
    [row] = csv.DictReader(io.StringIO(cli("locate", PAPER, vectors, "--csv").out))
    table = cli("locate", PAPER, vectors, "--plot", tmp_path / "a.png").out
    assert (fix["tag"], row["tag"]) == (tag, "'" + tag.replace("\x1b", "\\x1b"))
    assert [float(row["x"]), float(row["y"])] == fix["position"]
    assert f"{fix['position'][0]:.3f}" in table
    assert "\x1b" not in table
    red, green, blue = np.asarray(Image.open(tmp_path / "a.png"), int).T[:3]
    assert ((green > red + 40) & (green > blue + 10)).sum() > 500  # the paths


def test_a_recording_of_noise_says_that_it_has_no_burst(cli, saved):
    noise = np.random.default_rng(0).normal(size=40_000).astype(np.float32)
    outcome = cli("locate", PAPER, saved(noise.tobytes(), "a.cfile"), "--rate", "4e9")
    assert (outcome.status, outcome.out) == (2, "")
    assert "no burst" in outcome.err


def test_a_fix_comes_out_while_standard_input_is_still_open():
    command = [sys.executable, "-m", "mirrorfix_app", "locate", PAPER, "-", "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        for seq, text in enumerate([b"delays_ns\n0,4.1,7.4\n", b"0,4.1,7.5\n"]):
            child.stdin.write(text)
            child.stdin.flush()
            assert json.loads(child.stdout.readline())["seq"] == seq
    assert child.returncode == 0


def test_the_tables_columns_line_up_under_a_long_tag(cli):
    header, row = cli("locate", PAPER, "--ns", "0,4.1,7.4", "--tag", "deca" * 4).out.splitlines()
    assert header.index("status") == row.index("ambiguous")


@pytest.mark.parametrize(("signal", "warnings"), [("hrp", 1), ("pulse", 0)])
def test_packets_taken_for_bare_pulses_get_one_warning(cli, tmp_path, signal, warnings):
    flags = ("--signal", signal, "--bursts", 4, "--snr", 70)
    assert cli("simulate", EXAMPLES / "demo.yaml", "-o", tmp_path / "air", *flags).status == 0
    assert cli("delays", tmp_path / "air.sigmf-meta").err.count("--signal hrp") == warnings


@pytest.mark.parametrize(("second", "warns"), [({}, True), ({"time": 0.1}, False)])
def test_tracking_vectors_that_have_no_time_gets_a_warning(cli, saved, second, warns):
    outcome = cli("locate", PAPER, saved(jsonl({}, second), "two.jsonl"), "--track", "--json")
    assert len(outcome.out.splitlines()) == 2
    assert ("no vector has a time" in outcome.err) == warns
