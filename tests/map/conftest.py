import shutil
import threading
from contextlib import ExitStack

import pytest
import yaml

from mirrorfix.net import Subscriber
from mirrorfix_app.view.scene import TOPICS, SiteView
from mirrorfix_app.view.server import MapServer
from tests.map.support import Feed, Program, free_port, until

ROOM = {
    "room": {"corners": [[0, 0], [8, 0], [8, 6], [0, 6]], "names": ["S", "E", "N", "W"]},
    "max_order": 1,
    "stations": [{"name": "bs", "position": [1, 2]}],
    "zones": [{"name": "dock", "corners": [[6, 4], [8, 4], [8, 6], [6, 6]]}],
}


@pytest.fixture
def feed():
    feed = Feed()
    yield feed
    feed.close()


@pytest.fixture
def start(tmp_path):
    """Start a program, which is killed when the test ends."""
    programs = []

    def run(*args, **options):
        programs.append(Program(tmp_path / f"program{len(programs)}", args, **options))
        return programs[-1]

    yield run
    for program in programs:
        program.kill()
        program.wait()


class View(ExitStack):
    """The map's server in this process, on a site file that a test may edit."""

    def __init__(self, site, feed):
        super().__init__()
        self.site, self._feed = site, feed
        self.port = 0
        self.write_site()

    def write_site(self, **keys):
        self.site.write_text(yaml.safe_dump(ROOM | keys))

    def open(self, token=None):
        scene, stop = SiteView(self.site), threading.Event()

        def follow():
            with Subscriber(self._feed.endpoint, topics=TOPICS) as subscriber:
                while not stop.is_set():
                    scene.follow(subscriber, 0.02)

        thread = threading.Thread(target=follow)
        thread.start()
        self.callback(thread.join)
        self.callback(stop.set)
        server = self.enter_context(MapServer(scene, "127.0.0.1", self.port, token))
        self.url, self.port = server.url, server.server_address[1]
        self._feed.await_subscriptions(len(TOPICS))


@pytest.fixture
def view(tmp_path, feed):
    with View(tmp_path / "room.yaml", feed) as view:
        view.open()
        yield view


@pytest.fixture
def visit(browser):
    """Open a page, which must raise no error and ask for nothing beyond its own server."""
    contexts, faults = [], []

    def visit(url, **options):
        desk = {"viewport": {"width": 1100, "height": 700}, "reduced_motion": "reduce"}
        contexts.append(browser.new_context(**desk | options))
        page = contexts[-1].new_page()
        home = "/".join(url.split("/")[:3]) + "/"
        page.on("pageerror", faults.append)
        page.on("console", lambda said: "Policy" in said.text and faults.append(said.text))
        page.on("request", lambda asked: asked.url.startswith(home) or faults.append(asked.url))
        page.goto(url)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not faults


class Mosquitto:
    """A real broker on a free port, which can be stopped and started again."""

    def __init__(self, folder, start):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config, self._start = folder / "mosquitto.conf", start

    def start(self, *settings):
        # Started by root, Mosquitto becomes another user, who cannot read the test's files.
        lines = ["user root", "log_type all", f"listener {self.port} 127.0.0.1"]
        self._config.write_text("\n".join([*lines, *(settings or ["allow_anonymous true"]), ""]))
        self.process = self._start(MOSQUITTO, "-c", self._config)
        self.process.until(lambda: " running" in self.process.err)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def subscribe(self, *flags):
        """A `mosquitto_sub` that prints each message after its topic and a tab."""
        before = self.process.err.count("Sending SUBACK")
        where = ("-h", "127.0.0.1", "-p", self.port, "-t", "#")
        client = self._start("mosquitto_sub", *where, "-F", r"%t\t%p", *flags)
        until(lambda: self.process.err.count("Sending SUBACK") > before)
        return client


MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")


@pytest.fixture
def mosquitto(tmp_path, start):
    if not MOSQUITTO or not shutil.which("mosquitto_sub"):
        pytest.skip("install mosquitto and mosquitto-clients")
    return Mosquitto(tmp_path, start)
