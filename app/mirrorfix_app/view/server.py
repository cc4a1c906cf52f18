"""The map's web server: the page's files, a stream of server-sent events, and explanations."""

import errno
import ipaddress
import logging
import secrets
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Iterable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode

import msgspec

from mirrorfix.errors import MirrorfixError
from mirrorfix_app.view.access import Access
from mirrorfix_app.view.board import Cursor
from mirrorfix_app.view.scene import Scene

log = logging.getLogger(__name__)

PAGE = Path(__file__).with_name("page")
FRAME_S = 0.05
HEALTH_S = 0.5
PATIENCE_S = 20  # A browser that neither sends nor reads for this long is dropped.
MAX_CONNECTIONS = 256

_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class MapServer(socketserver.ThreadingTCPServer):
    """Serves a scene from threads of its own while in a `with` block.

    Beyond loopback it always has a token, and makes one up if it is given none.
    """

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(
        self,
        scene: Scene,
        host: str,
        port: int,
        token: str | None = None,
        hosts: Iterable[str] = (),
    ) -> None:
        try:
            found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
            self.address_family, *_, address = min(found)  # IPv4 first
            super().__init__(address, _Handler)  # type: ignore[arg-type]
        except (OSError, UnicodeError) as error:
            raise _bind_error(host, port, error) from None
        self._bound = ipaddress.ip_address(address[0])
        self._own_token = None if token or self._bound.is_loopback else secrets.token_urlsafe(24)
        self.access = Access(
            loopback=self._bound.is_loopback, token=token or self._own_token, hosts=[host, *hosts]
        )
        self.scene = scene
        self.files = {f"/{file.name}": file for file in PAGE.iterdir() if file.suffix in _TYPES}
        self.files["/"] = PAGE / "index.html"
        self.closing = threading.Event()
        self._seats = threading.BoundedSemaphore(MAX_CONNECTIONS)

    @property
    def url(self) -> str:
        """The page's address. A token that the user chose is left out, to keep it out of logs."""
        host = f"[{self._bound}]" if self._bound.version == 6 else str(self._bound)
        if self._bound.is_unspecified:
            host = socket.gethostname()
        query = f"?{urlencode({'token': self._own_token})}" if self._own_token else ""
        return f"http://{host}:{self.server_address[1]}/{query}"

    def __enter__(self) -> "MapServer":
        threading.Thread(target=self.serve_forever, args=(FRAME_S,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.closing.set()
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._seats.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        finally:
            self._seats.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], OSError):  # Browsers leave when they please.
            log.exception("the map could not answer a request")


class _Handler(BaseHTTPRequestHandler):
    server: MapServer
    protocol_version = "HTTP/1.1"
    timeout = PATIENCE_S
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        route, _, query_text = self.path.partition("?")
        query = dict(parse_qsl(query_text))
        access = self.server.access
        if self.server.closing.is_set():
            self.close_connection = True
        elif refusal := access.refusal(self.headers):
            self._say(HTTPStatus.FORBIDDEN, refusal)
        elif route == "/health":
            self._say(HTTPStatus.OK, "ok")
        elif access.is_token(query.get("token", "")):
            self._route(route, query, {"Set-Cookie": access.set_cookie()})
        elif access.admits(self.headers):
            self._route(route, query, {})
        else:
            advice = "The map needs its token. Add ?token=... to the address."
            self._say(HTTPStatus.UNAUTHORIZED, advice, {"WWW-Authenticate": "Bearer"})

    do_HEAD = do_GET  # noqa: N815

    def _route(self, route: str, query: dict[str, str], headers: dict[str, str]) -> None:
        if file := self.server.files.get(route):
            self._send(HTTPStatus.OK, _TYPES[file.suffix], file.read_bytes(), headers)
        elif route == "/events":
            self._stream()
        elif route == "/explanation" and (why := self.server.scene.explain(query.get("tag", ""))):
            self._send(HTTPStatus.OK, "application/json", _json(why), headers)
        else:
            self._say(HTTPStatus.NOT_FOUND, "There is no such page or tag.")

    def _stream(self) -> None:
        # With a small buffer, a slow browser blocks this thread and then skips to the present.
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 64 * 1024)
        self._begin(HTTPStatus.OK, {"Content-Type": "text/event-stream", "Connection": "close"})
        scene, cursor = self.server.scene, Cursor()
        outline, health_due = None, 0.0
        while self.command == "GET" and not self.server.closing.is_set():
            now = time.monotonic()
            if outline is not scene.outline:
                outline = scene.outline
                self._event("site", outline)
            if news := scene.board.news(cursor, now):
                self._event("tags", news)
            if now >= health_due:
                health_due = now + HEALTH_S
                self._event("health", scene.health_summary(now))
            time.sleep(FRAME_S)

    def _event(self, name: str, data: Any) -> None:
        self.wfile.write(b"event: %b\ndata: %b\n\n" % (name.encode(), _json(data)))

    def _say(self, status: HTTPStatus, text: str, headers: dict[str, str] | None = None) -> None:
        self._send(status, "text/plain; charset=utf-8", f"{text}\n".encode(), headers or {})

    def _send(self, status: HTTPStatus, kind: str, body: bytes, headers: dict[str, str]) -> None:
        self._begin(status, {"Content-Type": kind, "Content-Length": str(len(body)), **headers})
        if self.command == "GET":
            self.wfile.write(body)

    def _begin(self, status: HTTPStatus, headers: dict[str, str]) -> None:
        self.send_response_only(status)
        for name, value in (_HEADERS | headers).items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged: an address may hold the token."""


def _json(data: Any) -> bytes:
    return msgspec.json.encode(data, enc_hook=lambda array: array.tolist())


def _bind_error(host: str, port: int, error: Exception) -> MirrorfixError:
    if getattr(error, "errno", None) == errno.EADDRINUSE:
        return MirrorfixError(
            f"port {port} of {host} is already in use; stop the program that holds it, "
            "or choose another with --port (0 takes any free one)"
        )
    return MirrorfixError(
        f"cannot serve the map on {host!r}, port {port}: {getattr(error, 'strerror', error)}; "
        "give --host an address of this machine, and --port a number above 1023"
    )
