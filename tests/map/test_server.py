import http.client
import json
import os
import socket
from contextlib import ExitStack
from email.message import Message

import pytest

from benchmarks.rooms import box, room
from mirrorfix.messages import DelayVector, Fix, Match
from mirrorfix.net import Evidence
from mirrorfix.site import Site
from mirrorfix_app.view import board
from mirrorfix_app.view.access import Access
from mirrorfix_app.view.explanation import Explainer
from tests.map.support import until


@pytest.fixture
def get():
    """Make a request, whose connection is closed when the test ends."""
    with ExitStack() as links:

        def request(port, route, method="GET", **headers):
            link = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
            links.callback(link.close)
            link.request(method, route, headers=headers)
            return links.enter_context(link.getresponse())

        yield request


def events(response, wanted):
    while line := response.readline():
        if line == f"event: {wanted}\n".encode():
            yield json.loads(response.readline().removeprefix(b"data: "))


@pytest.mark.parametrize("route", ["/", "/events", "/main.js"])
def test_other_hosts_and_origins_are_refused(view, get, route):
    own = f"localhost:{view.port}"
    assert get(view.port, route, Host=own, Origin=f"http://{own}").status == 200
    for host in ("other.example", "localhost.other.example", "192.0.2.1", ""):
        assert get(view.port, route, Host=host).status == 403
    for origin in ("http://other.example", "null", "http://localhost:1"):
        assert get(view.port, route, Host=own, Origin=origin).status == 403


def test_only_the_page_is_served_and_under_a_strict_policy(view, get):
    policy = get(view.port, "/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    for route in ("/../server.py", "/%2e%2e/server.py", "/page/main.js", "/explanation?tag=none"):
        assert get(view.port, route).status == 404


def test_a_token_guards_everything_but_the_health_route(view, get):
    view.close()
    view.open(token="sésame")
    for route in ("/", "/events", "/explanation?tag=a", "/?token=", "/?token=wrong"):
        assert get(view.port, route).status == 401
    assert get(view.port, "/health").status == get(view.port, "/health", "HEAD").status == 200
    cookie = get(view.port, "/?token=s%C3%A9same").headers["Set-Cookie"].split(";")[0]
    assert get(view.port, "/events", Cookie=f"a=b; {cookie}").status == 200
    assert get(view.port, "/events", Cookie=cookie[:-1]).status == 401


@pytest.mark.parametrize("written", ["a+b/c==", "a%2Bb%2Fc%3D%3D"])
def test_a_base64_token_may_be_pasted_as_it_is(view, get, written):
    view.close()
    view.open(token="a+b/c==")
    assert get(view.port, f"/?token={written}").status == 200
    assert b"That token is wrong" in get(view.port, "/?token=a+b/d==").read()


def test_beyond_loopback_addresses_and_listed_names_are_hosts():
    access = Access(loopback=False, token="t", hosts=["Map.Example"])

    def answers(host):
        headers = Message()
        headers["Host"] = host
        return access.refusal(headers) is None

    assert all(map(answers, ["192.0.2.1:80", "[2001:db8::1]:80", "map.example", "localhost"]))
    assert not answers("other.example")


def test_a_server_beyond_loopback_makes_itself_a_token(view, get, monkeypatch):
    monkeypatch.setattr("ipaddress.IPv4Address.is_loopback", False)
    view.close()
    view.open()
    assert get(view.port, "/").status == 401
    token = view.url.partition("?token=")[2]
    assert len(token) >= 32
    assert get(view.port, "/", Authorization=f"Bearer {token}").status == 200


def test_a_stalled_browser_holds_up_nobody_and_then_skips_to_the_present(view, get, feed):
    stalled = get(view.port, "/events")
    lively = events(get(view.port, "/events"), "tags")
    rounds = 40
    for step in range(rounds):
        for number in range(100):
            feed.fix(f"tag{number}", (step, 1), reason="padding " * 200)
        next(news for news in lively if any(f["fix"]["seq"] == feed.seq for f in news["fixes"]))
    seen = 0
    for news in events(stalled, "tags"):
        seen += len(news["fixes"])
        if any(each["fix"]["seq"] == feed.seq for each in news["fixes"]):
            break
    assert seen < feed.seq / 2


def test_an_edited_site_is_shown_and_a_broken_one_is_reported(view, get):
    stream = get(view.port, "/events")
    assert next(events(stream, "site"))["zones"][0]["name"] == "dock"
    view.write_site(zones=[])
    assert next(events(stream, "site"))["zones"] == []
    view.write_site(colour="red")
    problem = until(lambda: next(events(stream, "health"))["alerts"])["site"]
    assert "keeping the old site" in problem
    assert "colour" in problem


def test_the_board_is_bounded_and_forgets_the_longest_silent():
    tags, cursor = board.Board(), board.Cursor()
    for number in range(board.MAX_TAGS + 5):
        tags.post(Fix(tag=str(number), time=0, status="no_fix"), now=number / 1000)
    news = tags.news(cursor, now=3)
    assert news["names"] == [str(number) for number in range(5, board.MAX_TAGS + 5)]
    assert tags.news(cursor, now=4) is None
    assert tags.news(cursor, now=4 + board.FORGET_S) == {"fixes": [], "names": []}


def test_a_fix_is_never_shown_with_another_fixs_pulses():
    tags = board.Board()
    tags.post(Evidence(tag="a", seq=1, vectors=(DelayVector(delays_ns=(0.0,)),)), now=0)
    tags.post(Fix(tag="a", seq=2, time=0, status="no_fix"), now=0)
    assert tags.latest("a").vectors == ()


def test_predicted_pulses_line_up_when_the_first_path_was_not_heard():
    plan = {"corners": [[0, 0], [20, 0], [20, 20], [0, 20]], "names": list("SENW")}
    stations = [{"name": "mic", "position": [8, 3]}]
    site = Site.from_dict({"room": plan, "stations": stations, "speed": 250, "max_order": 1})
    match = Match("mic", 0, ("S",), residual_ns=1e6)
    fix = Fix(tag="a", time=0, status="ok", position=(16, 3), paths=(match,))
    why = Explainer(site).explain(fix, [DelayVector(delays_ns=(0.0,))])
    direct, echo, *_ = why["stations"][0]["paths"]
    assert why["unit"] == "ms"
    assert (echo["delay"], echo["pulse"]) == (pytest.approx(-1), 0)
    assert (direct["delay"], direct["pulse"]) == (pytest.approx(-1 - 2 / 0.25), None)


@pytest.mark.parametrize(("material", "bent"), [("plasterboard", False), ("metal", True)])
def test_a_hidden_tag_is_explained_through_a_wall_or_round_it(material, bent):
    walls = [{"from": [3, 0], "to": [3, 2.2], "material": material}]
    site = room(box(0, 0, 6, 4), [1, 2], walls=walls)
    fix = Fix(tag="a", time=0, status="ok", position=(5, 2), paths=(Match("s0", 0, (), 0),))
    first = Explainer(site).explain(fix, [DelayVector(delays_ns=(0.0,))])["stations"][0]["paths"][0]
    assert (first["walls"], first["pulse"], first["bent"]) == ((), 0, bent)
    assert 4.01 < first["length"] < 4.1


def test_the_command_prints_its_address_and_ends_cleanly(view, get, feed, start):
    flags = ("--positions", feed.endpoint, "--port", 0)
    command = start(
        "mirrorfix", "view", view.site, *flags, env=os.environ | {"MIRRORFIX_TOKEN": "t"}
    )
    (url,) = command.until(lambda: command.lines)
    port = int(url.removeprefix("http://127.0.0.1:").removesuffix("/"))
    assert get(port, "/").status == 401
    assert get(port, "/events", Authorization="Bearer t").status == 200
    command.terminate()
    assert (command.wait(60), command.err) == (0, "")


def test_a_port_in_use_says_so(view, feed, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = cli("view", view.site, "--positions", feed.endpoint, "--port", port)
    assert outcome.status == 2
    assert f"port {port} of 127.0.0.1 is already in use" in outcome.err
