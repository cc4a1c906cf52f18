"""`view` on every address, and behind TLS, in a network namespace that has nothing else in it.

The first test makes the namespace, and runs the others in it.
"""

import asyncio
import os
import re
import shutil
import socket
import ssl
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest
import yaml
from playwright.sync_api import expect

from mirrorfix_app.view.scene import TOPICS
from tests.map.conftest import ROOM
from tests.map.support import until

UNSHARE = ["unshare", "--net", "--uts", "--map-root-user"]
ADDRESS, NAME = "192.0.2.1", "map.localhost"  # Chromium resolves such a name by itself.
MARK = "MIRRORFIX_TEST_NAMESPACE"
NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
# A mark that was left in a shell does not make the host's own network pass for the namespace.
IS_INSIDE = MARK in os.environ and [name for _, name in socket.if_nameindex()] == ["lo"]

if not IS_INSIDE:

    def test_in_a_namespace_of_its_own(tmp_path):
        if not all(map(shutil.which, ("unshare", "ip", "openssl", "chromium"))):
            pytest.skip("install util-linux, iproute2, openssl and chromium")
        if subprocess.run([*UNSHARE, "true"], capture_output=True).returncode:
            pytest.skip("this user may not make a network namespace")
        set_up = f'ip link set lo up && ip address add {ADDRESS} dev lo && hostname {NAME} && "$@"'
        tests = ["-m", "pytest", f"{__file__}::Inside", "-q", f"--basetemp={tmp_path}/inside"]
        command = [*UNSHARE, "sh", "-c", set_up, "sh", sys.executable, *tests]
        ran = subprocess.run(command, env=os.environ | {MARK: "1"}, capture_output=True, text=True)
        assert re.search(rf"^{3 if NGINX else 2} passed", ran.stdout, re.M), ran.stdout + ran.stderr


@pytest.fixture
def serve(tmp_path, feed, start):
    def serve(*flags, token=""):
        (site := tmp_path / "room.yaml").write_text(yaml.safe_dump(ROOM))
        environment = os.environ | {"MIRRORFIX_TOKEN": token}
        view = start(
            "mirrorfix", "view", site, "--positions", feed.endpoint, *flags, env=environment
        )
        feed.await_subscriptions(len(TOPICS))
        return view.until(lambda: view.lines)[0]

    return serve


def is_live(page, feed):
    """A proxy that holds events back until it has a buffer of them would take many more fixes."""
    for x in (1, 2, 3):
        feed.fix(position=(x, 1))
        expect(page.locator("#detail-position")).to_have_text(f"{x}.00, 1.00", timeout=10_000)
    return until(lambda: feed.status() or page.inner_text("#link") == "Live")


def start_relay(folder, _):
    """A proxy that adds TLS and changes nothing, as stunnel does."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(folder / "map.crt", folder / "map.key")

    async def copy(reader, writer):
        with suppress(OSError):
            while data := await reader.read(1 << 16):
                writer.write(data)
        writer.close()

    async def relay(reader, writer):
        answers, questions = await asyncio.open_connection("127.0.0.1", 8557)
        await asyncio.gather(copy(reader, questions), copy(answers, writer))

    async def listen():
        await (await asyncio.start_server(relay, "127.0.0.1", 8443, ssl=context)).serve_forever()

    threading.Thread(target=asyncio.run, args=(listen(),), daemon=True).start()
    return 8443


def start_nginx(folder, start):
    """With the manual's own configuration."""
    if not NGINX:
        pytest.skip("nginx is not installed")
    manual = (Path(__file__).parents[2] / "docs" / "live-map.md").read_text()
    server = re.search(r"^```nginx\n(.*?)^```", manual, re.S | re.M)[1]
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    paths = "".join(f"{kind}_temp_path {folder}; " for kind in kinds)
    main = "daemon off; master_process off; user root root; pid nginx.pid; events {}"
    (folder / "nginx.conf").write_text(f"{main} http {{ access_log off; {paths} {server} }}")
    start(NGINX, "-p", folder, "-c", "nginx.conf", "-e", "stderr")
    return 443


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Inside:
    __test__ = IS_INSIDE

    def test_on_every_address_it_makes_up_a_token(self, serve, feed, visit):
        url = serve("--host", "0.0.0.0")
        assert re.fullmatch(rf"http://{NAME}:8557/\?token=[\w-]{{32}}", url)
        expect(visit(f"http://{ADDRESS}:8557/").locator("body")).to_contain_text("needs its token")
        for address in (url, url.replace(NAME, ADDRESS)):
            page = visit(address)
            assert is_live(page, feed)
            page.reload()
            assert "token" not in page.url
            assert is_live(page, feed)

    @pytest.mark.parametrize("proxy", [start_relay, start_nginx])
    def test_behind_a_tls_proxy(self, serve, feed, visit, start, tmp_path, proxy):
        request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
        files = f"-subj /CN={NAME} -keyout map.key -out map.crt"
        subprocess.run(f"{request} {files}".split(), cwd=tmp_path, check=True, capture_output=True)
        port = proxy(tmp_path, start)
        serve("--allow-host", NAME, token="a+b/c==")
        until(lambda: is_listening(port))
        where = f":{port}" * (port != 443)
        page = visit(f"https://{NAME}{where}/?token=a+b/c==", ignore_https_errors=True)
        assert is_live(page, feed)
        assert [cookie["secure"] for cookie in page.context.cookies()] == [proxy is start_nginx]
        other = visit(f"https://other.localhost{where}/?token=a+b/c==", ignore_https_errors=True)
        expect(other.locator("body")).to_contain_text("--allow-host")
