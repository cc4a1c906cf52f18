"""Trajectories as robots and motion capture systems export them."""

import contextlib
import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from mirrorfix import MirrorfixError, Site, Solver
from mirrorfix.files.table import Lines
from mirrorfix.inputs.curves import curved
from mirrorfix.inputs.trajectory import Reading, Trajectory, read_odometry, read_trajectory
from mirrorfix.scoring import score
from mirrorfix_app.inputs import Reader
from mirrorfix_blocks.receiver import Signal
from tests.robots.support import CASES, DATED_WALK, PLACES, ROOM, TIMES, WALK, median_cm

DATED = """euroc-17-columns.csv plotjuggler.csv rosbag-secs-nsecs.csv rostopic-late.csv
    sec-nanosec-fast.csv sec-nanosec.csv slashed-date.csv"""
UNDATED = """motive-millimetres.csv motive-rigid-body.csv plain.csv qualisys.tsv
    rostopic-uptime-ns.csv tum-starts-with-nan.txt units-row-dashes.csv vicon-tracker.csv"""


def read(text, **reading):
    return read_trajectory(Lines("a.csv", text.splitlines()), reading=Reading(**reading))


@pytest.fixture(scope="module")
def plain():
    """The median error in centimetres, against the plain table as NumPy reads it."""
    site = Site.load(ROOM)
    solver, reader = Solver(site), Reader(site, Signal())
    fixes = [solver.locate(group) for group in reader.groups(reader.vectors([WALK]))]
    return 100 * score(fixes, PLACES[np.isin(TIMES, [fix.time for fix in fixes])]).median


@pytest.mark.parametrize("name", [*DATED.split(), *UNDATED.split()])
def test_every_export_of_one_walk_gives_the_same_errors(name, plain, cli):
    walk = DATED_WALK if name in DATED.split() else WALK
    outcome = cli("locate", ROOM, walk, "--truth", CASES / name)
    assert median_cm(outcome) == pytest.approx(plain, abs=0.15)
    assert plain < 2
    if "date" not in name:  # That one is in local time.
        assert ("clock" in outcome.err) == ("uptime" in name)
    assert ("300.00 s ahead" in outcome.err) == ("uptime" in name)


def test_a_trajectory_with_y_up_is_refused_with_the_flag_that_mends_it(cli):
    command = "locate", ROOM, DATED_WALK, "--truth", CASES / "y-up.tum"
    refused = cli(*command)
    assert refused.status == 2
    assert "y is nearly constant and its z moves" in refused.err
    assert "--truth-axes x,-z,y" in refused.err
    assert median_cm(cli(*command, "--truth-axes", "x,-z,y")) < 2


# Each has the tag at (1, 2) and then at (3, 4), half a second later, with a yaw of a quarter turn.
Q = "0,0,0.7071068,0.7071068"
POSES = {
    "yaw": ("t,x,y,theta\n0,1,2,1.5707963\n0.5,3,4,1.5707963", None),
    "degrees": ("t,posX,posY,Yaw (°),yaw_rate\n0,1,2,90,7\n0.5,3,4,90,7", None),
    "w first": ("t,qw,qx,qy,qz,x,y\n0,1,0,0,1,1,2\n0.5,1,0,0,1,3,4", None),
    "odometry": (
        "%time,field.header.stamp,field.twist.twist.linear.x,field.twist.twist.linear.y,"
        + ",".join(f"field.pose.pose.{k}" for k in ("position.x", "position.y"))
        + "".join(f",field.pose.pose.orientation.{k}" for k in "xyzw")
        + f"\n7000000000,0,9,9,1,2,{Q}\n7500000000,0,9,9,3,4,{Q}",
        None,
    ),
    "parents in columns of their own": (
        "secs,nsecs,position,x,y,z,orientation,x,y,z,w,linear,x,y,z\n"
        f"5,750000000,,1,2,0,,{Q},,9,9,9\n6,250000000,,3,4,0,,{Q},,9,9,9",
        None,
    ),
    "nanoseconds first": (
        "stamp_nanosec,stamp_sec,x_cm,y,yaw\n0,5,100,200,1.5707963\n500000000,5,300,400,1.5707963",
        None,
    ),
    "several topics": (
        "__time,/imu/header/stamp,/odom/header/stamp,/odom/position/x,/odom/position/y,/odom/yaw\n"
        "1,,1,1,2,1.5707963\n1.1,1.1,,,,\n1.9,,1.5,3,4,1.5707963",
        None,
    ),
    "a body and its markers": (
        "Length Units,Centimeters\n"
        f",,{'Rigid Body,' * 7}Rigid Body Marker,Rigid Body Marker\n"
        f",,{'Rotation,' * 4}{'Position,' * 5}\nFrame,Time (Seconds),X,Y,Z,W,X,Y,Z,X,Y\n"
        f"0,0,{Q},100,200,0,9,9\n1,0.5,{Q},300,400,0,9,9",
        None,
    ),
    "qualisys 6-D": (
        "NO_OF_FRAMES\t2\nFREQUENCY\t2\nFrame\tcart X\tY\tZ\tRoll\tPitch\tYaw\n"
        "1\t1000\t2000\t0\t0\t0\t90\n2\t3000\t4000\t0\t0\t0\t90",
        None,
    ),
    "the second of two bodies": (
        "Objects\n2\n,,Global Angle a:a,,,Global Angle b:b\nFrame,Sub Frame,RZ,TX,TY,RZ,TX,TY\n"
        ",,rad,mm,mm,rad,mm,mm\n1,0,0,9,9,1.5707963,1000,2000\n2,0,0,9,9,1.5707963,3000,4000",
        "x=7",
    ),
    "other names": (
        "Zeit;Nord;Ost;Kurs\n0;200;100;90\n500;400;300;90",
        "time=zeit:ms,x=Ost:cm,y=2,yaw=Kurs:deg",
    ),
    "no names": (
        "A walk\n2026-01-01T00:00:00Z,90,1,2\n2026-01-01T00:00:00.5Z,90,3,4",
        "time=1,x=3,y=4,yaw=2:deg",
    ),
}


@pytest.mark.parametrize("form", POSES)
def test_every_form_of_odometry_gives_the_same_poses(form, tmp_path):
    text, columns = POSES[form]
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    times, poses = read_odometry(tmp_path / "a.csv", reading=Reading("--odometry", columns))
    assert np.diff(times) == pytest.approx([0.5])
    assert poses == pytest.approx(np.array([[1, 2, math.pi / 2], [3, 4, math.pi / 2]]))


@given(st.floats(-3, 3), st.floats(-1, 1), st.floats(-1, 1))
def test_the_yaw_is_scipys_however_the_body_tilts_and_whichever_axis_is_up(yaw, pitch, roll):
    body = Rotation.from_euler("ZYX", [yaw, pitch, roll])
    y_up = Rotation.from_matrix([[1, 0, 0], [0, 0, 1], [0, -1, 0]])
    for turn, axes in ((body, None), (y_up * body, "x,-z,y")):
        rows = (f"{t} {t} 0 0 {' '.join(map(str, turn.as_quat()))}" for t in (0, 1))
        assert read("\n".join(rows), axes=axes).yaws == pytest.approx([yaw, yaw], abs=1e-9)


def test_odometry_is_unwrapped_and_loses_repeated_and_unoriented_rows(tmp_path):
    (tmp_path / "a").write_text("t,x,y,yaw\n0,0,0,3\n1,1,0,\n2,2,0,-3\n2,2,0,-3\n3,3,0,-2")
    times, poses = read_odometry(tmp_path / "a")
    assert times.tolist() == [0, 2, 3]
    assert poses[:, 2] == pytest.approx([3, math.tau - 3, math.tau - 2])


@pytest.mark.parametrize(
    "text",
    ["t,x,y\n0,1,2\n1,3,4", "t,x,y,yaw\n0,1,2,90\n1,3,4,90", "0 1 2 0 0 0 0 0\n1 3 4 0 0 0 0 0"],
)
def test_a_truth_needs_no_clear_yaw_but_odometry_does(text, tmp_path):
    (tmp_path / "a").write_text(text)
    assert read_trajectory(tmp_path / "a").places[:, :2].tolist() == [[1, 2], [3, 4]]
    with pytest.raises(MirrorfixError, match="--odometry-columns yaw="):
        read_odometry(tmp_path / "a")


@pytest.mark.parametrize(
    ("text", "reading", "cause"),
    [
        ("t,a x,a y,b x,b y\n0,1,2,3,4", {}, "--truth-columns x=2 for 'a x' or x=4 for 'b x'"),
        ("t,x,y,z,x,y,z\n0,1,2,3,4,5,6", {}, "several places"),
        ("t,gyro x,gyro y\n0,1,2\n1,2,3", {}, "no trajectory"),
        ("Frame,x,y\n0,1,2\n1,2,3", {}, "no trajectory"),
        ("t,x,y\n0,1,2", {"columns": "x=east"}, "no columns are called 'east'.* 2 'x'"),
        ("t,x,y\n0,1,2", {"columns": "east=2"}, "is not understood"),
        ("t,e,n\n0,1,2", {"columns": "x=e"}, "name y too"),
        ("t,x,y\n0,1,2", {"axes": "x,x"}, "each once"),
        ("t,x,y\n0,1,2", {"axes": "x,-z,y"}, "it has no z"),
        ("t,x,y\n0,1,2", {"topic": "/odom"}, "no ROS bag"),
    ],
)
def test_what_is_unclear_is_asked_and_not_guessed(text, reading, cause):
    with pytest.raises(MirrorfixError, match=cause):
        read(text, **reading)


@pytest.mark.parametrize("name", [*DATED.split(), *UNDATED.split()])
def test_a_damaged_export_gives_a_trajectory_or_our_own_error(name):
    rng, whole = random.Random(name), "\n".join((CASES / name).read_text().splitlines()[:12])
    assert len(read(whole).times) > 2
    for _ in range(60):
        at = rng.randrange(len(whole))
        junk = rng.choice(["", ",", "\n", "nan", "1e308", "-", "#", "x", ",y,", "²", '"'])
        with contextlib.suppress(MirrorfixError):
            read(whole[:at] + junk + whole[at + rng.choice([0, 1, 9]) :])


def test_an_uptime_in_an_unnamed_unit_gets_a_hint(caplog):
    read("timestamp,x,y\n5000000,1,2\n5100000,1,3\n5200000,1,4")
    assert "--truth-columns time=1:ms" in caplog.text


def test_sparse_points_of_a_curve_are_filled_in_and_straight_legs_are_kept():
    def circle(times):
        return 2 * np.column_stack([np.cos(times / 2), np.sin(times / 2)])

    times, between = np.r_[0:20, 40:60], np.r_[0.5:19, 40.5:59]
    sparse = Trajectory.through(times, circle(times))
    assert np.abs(sparse.at(between) - circle(between)).max() > 0.05
    assert np.abs(curved(sparse).at(between) - circle(between)).max() < 0.005
    assert np.isnan(curved(sparse).at([30])).all()
    square = Trajectory.through(np.arange(20), np.tile([[0, 0], [3, 0], [3, 3], [0, 3]], (5, 1)))
    assert curved(square).at(between[:19]) == pytest.approx(square.at(between[:19]))
