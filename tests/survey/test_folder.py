"""What a survey keeps: through kills, repeats, bad steps and a full disk."""

import errno
import http.client
import json
import os
import time
from urllib.parse import urlsplit

import numpy as np
import pytest

from benchmarks.rooms import box, room
from mirrorfix import MirrorfixError
from mirrorfix.inputs import survey_folder
from mirrorfix_app.inputs import Reader, read_labelled
from mirrorfix_app.survey.journal import Journal
from mirrorfix_blocks.receiver import Signal
from tests.map.support import Feed, Program, until
from tests.survey.walker import START, Walker

SITE = room(box(0, 0, 5, 4), [1, 1], references=[{"tag": "post", "position": [3, 3]}])
JSON = {"Content-Type": "application/json"}


@pytest.fixture
def walker(tmp_path):
    with Walker(SITE, tmp_path / "walk") as walker:
        yield walker.open()


def ask(url, body=None, headers=JSON, route="/sync"):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
    try:
        text = body if isinstance(body, str) else json.dumps(body or {})
        connection.request("POST", route, text, headers)
        response = connection.getresponse()
        reply = response.read()
        return json.loads(reply) if response.status == 200 else response.status
    finally:
        connection.close()


def tap(name, when, *position):
    return {"v": 1, "id": name, "kind": "tap", "time": when, "position": position}


def placed(walker):
    found = read_labelled(Reader(walker.site, Signal()), [walker.folder], None)
    return {g[0].seq: p for g, p in zip(found.groups, found.places, strict=True) if p}, found


def test_bursts_get_their_true_places_across_a_torn_write_and_a_restart(walker):
    walker.tap((1, 1), tags=("me", "post"))
    walker.tap((4, 1), tags=("me", "post", "other"))
    before = walker.state.progress.share
    walker.close()
    for path in walker.folder.iterdir():
        with path.open("a") as file:
            file.write('{"v":1,"id":"to')
    assert walker.open().state.progress.share == before > 0.1
    walker.tap((4, 3), tags=("other", "me"))
    places, found = placed(walker)
    assert len(places) == walker.state.progress.bursts == 50
    assert max(np.linalg.norm(walker.truths[seq] - at) for seq, at in places.items()) < 0.02
    assert {group[0].tag for group in found.groups} == {"me", "post"}


def test_among_several_tags_the_walker_chooses(walker):
    walker.tap((1, 1), tags=("a", "b", "post"))
    walker.tap((3, 1), tags=("a", "b", "post"))
    assert (walker.state.tag, walker.state.tags) == (None, ["a", "b"])
    assert "Choose" in walker.state.trouble
    walker.step("carry", tag="b")
    assert (walker.state.progress.bursts, walker.state.trouble) == (20, None)
    walker.close()
    assert (walker.open(tag="a").state.tag, walker.state.progress.bursts) == ("a", 20)


def test_the_carried_height_goes_into_a_3d_site(tmp_path):
    with Walker(room(box(0, 0, 5, 4), [1, 1, 2], height=3), tmp_path) as walker:
        walker.open(tag_height=1.3).tap((1, 1))
        walker.tap((2, 1))
        assert {place[2] for place in placed(walker)[0].values()} == {1.3}


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("tap", {"position": (9, 9)}),
        ("tap", {"position": (1e308, -1e308)}),
        ("tap", {"position": (1, 1), "time": START + 60}),
        ("tap", {"position": (1, 1), "time": 0}),
        ("tap", {"position": (1, 1), "v": 2}),
        ("block", {"corners": ((0, 0), (1e300, 1))}),
        ("block", {"corners": ((1, 1), (3, 1.01))}),
    ],
)
def test_an_impossible_step_is_refused_and_not_written(kind, fields, walker):
    walker.step(kind, **fields)
    assert walker.refusal
    assert [step.kind for step in survey_folder.read_steps(walker.folder)] == ["begin"]


def test_only_the_page_itself_with_its_token_can_add_a_step(walker):
    walker.serve(token="secret")
    admitted = JSON | {"Authorization": "Bearer secret"}
    body = {"survey": walker.session.id, "steps": [tap("a", START, 1, 1)]}
    assert ask(walker.url, body) == 401
    assert ask(walker.url, body, admitted | {"Origin": "http://other.example"}) == 403
    assert ask(walker.url, body, admitted | {"Host": "other.example"}) == 403
    assert ask(walker.url, body, admitted | {"Content-Type": "text/plain"}) == 415
    assert ask(walker.url, "", admitted | {"Content-Length": "9999999"}) == 400
    assert ask(walker.url, body | {"steps": [tap("a", START, 1)]}, admitted) == 400
    assert ask(walker.url, body, admitted, "/steps.jsonl") == 404
    assert len(ask(walker.url, body | {"survey": "another"}, admitted)["progress"]["steps"]) == 1
    for _ in range(2):  # as when the first reply was lost
        assert ask(walker.url, body, admitted)["refusal"] is None
    assert [step.id for step in survey_folder.read_steps(walker.folder)][1:] == ["a"]


def test_on_a_full_disk_nothing_is_acknowledged_or_half_written(walker, monkeypatch):
    def write(file, text, real=os.write):
        real(file, text[:9])
        raise OSError(errno.ENOSPC, "No space left on device")

    walker.serve()
    body = {"survey": walker.session.id, "steps": [tap("a", START, 1, 1)]}
    with monkeypatch.context() as patch:
        patch.setattr(os, "write", write)
        assert ask(walker.url, body) == 507
        walker.go((1, 1))
    assert "not being saved: No space" in walker.state.trouble
    ask(walker.url, body)
    walker.tap((2, 1))
    assert len(placed(walker)[0]) == 10


def test_a_folder_is_refused_if_it_is_in_use_or_anything_else(walker, tmp_path):
    (tmp_path / "notes.txt").write_text("no newline")
    (tmp_path / "linked").mkdir()
    (tmp_path / "linked/steps.jsonl").symlink_to(tmp_path / "notes.txt")
    causes = {"walk": "another survey", ".": "other files", "notes.txt": "a file", "linked": "link"}
    for name, cause in causes.items():
        with pytest.raises(MirrorfixError, match=cause):
            Journal(tmp_path / name)
    assert (tmp_path / "notes.txt").read_text() == "no newline"


@pytest.mark.parametrize(
    ("site", "flags", "cause"),
    [
        (room(box(0, 0, 5, 4), [1, 1, 2], height=3), [], "--tag-height from 0 to 3"),
        (SITE, ["--tag-height", 1], "is for a site with a height"),
        (SITE, ["--tag", "post"], "reference tag"),
        (SITE, ["--positions", "nowhere"], "not an endpoint"),
    ],
)
def test_bad_flags_leave_no_folder(site, flags, cause, cli, tmp_path):
    (tmp_path / "site.yaml").write_text(site.to_yaml())
    outcome = cli("survey", tmp_path / "site.yaml", "-o", tmp_path / "walk", *flags)
    assert (outcome.status, cause in outcome.err) == (2, True)
    assert not (tmp_path / "walk").exists()


def test_the_command_loses_nothing_to_a_kill_and_writes_only_in_its_folder(tmp_path, request):
    home, feed = tmp_path / "home", Feed()
    request.addfinalizer(feed.close)
    home.mkdir()
    (home / "site.yaml").write_text(SITE.to_yaml())

    def start(name):
        flags = ["-o", "walk", "--positions", feed.endpoint, "--port", 0]
        program = Program(tmp_path / name, ["mirrorfix", "survey", "site.yaml", *flags], cwd=home)
        request.addfinalizer(lambda: (program.kill(), program.wait()))
        return program, program.until(lambda: program.lines)[0]

    program, url = start("first")
    feed.await_subscriptions(2)
    first = ask(url)
    for _ in range(10):
        time.sleep(0.05)
        feed.fix("me", vectors=[{"tag": "me", "time": time.time(), "delays_ns": [0, 5]}])
    steps = [tap("a", first["now"], 1, 1), tap("b", time.time() + 0.01, 2, 1)]
    body = {"survey": first["survey"], "steps": steps}
    until(lambda: ask(url, body)["progress"]["bursts"] == 10)
    program.kill()
    program.wait()

    program, url = start("second")
    resumed = ask(url)
    assert (resumed["survey"], resumed["progress"]["bursts"]) == (first["survey"], 10)
    program.terminate()
    assert program.wait() == 0
    assert "10 bursts cover" in program.err
    written = sorted(str(path.relative_to(home)) for path in home.rglob("*"))
    assert written == ["site.yaml", "walk", "walk/steps.jsonl", "walk/vectors-000001.jsonl"]
