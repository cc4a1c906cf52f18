"""A web server for one page, under the rules of `access`. The map and the survey build on it."""

import errno
import ipaddress
import logging
import secrets
import socket
import socketserver
import sys
import threading
from collections.abc import Iterable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import parse_qsl, urlencode

import msgspec

from mirrorfix.errors import MirrorfixError
from mirrorfix_app.view.access import Access

log = logging.getLogger(__name__)

PATIENCE_S = 20  # A browser that neither sends nor reads for this long is dropped.
MAX_CONNECTIONS = 256
MAX_BODY_BYTES = 1 << 18
_POLL_S = 0.05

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
_NO_TOKEN = "This page needs its token, or the token has changed."
_WRONG_TOKEN = "That token is wrong, or it has changed."
_TOKEN_ADVICE = (
    "Open the address that mirrorfix printed at its last start. If it was started with "
    "MIRRORFIX_TOKEN, add ?token= and that token to this address, with any &, # or % in it "
    "written as %26, %23 or %25."
)

Server = TypeVar("Server", bound="PageServer")


def page_files(folder: Path, prefix: str = "/") -> dict[str, Path]:
    """A page's files, by their routes."""
    files = {prefix + file.name: file for file in folder.iterdir() if file.suffix in _TYPES}
    return files | {prefix: folder / "index.html"}


class PageServer(socketserver.ThreadingTCPServer):
    """Serves from threads of its own while in a `with` block.

    Beyond loopback it always has a token, and makes one up if it is given none.
    """

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(
        self,
        handler: type["PageHandler"],
        files: dict[str, Path],
        host: str,
        port: int,
        token: str | None = None,
        hosts: Iterable[str] = (),
    ) -> None:
        try:
            found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
            self.address_family, *_, address = min(found)  # IPv4 first
            super().__init__(address, handler)  # type: ignore[arg-type]
        except (OSError, UnicodeError) as error:
            raise _bind_error(host, port, error) from None
        self.bound = ipaddress.ip_address(address[0])
        self._own_token = None if token or self.bound.is_loopback else secrets.token_urlsafe(24)
        self.access = Access(
            loopback=self.bound.is_loopback, token=token or self._own_token, hosts=[host, *hosts]
        )
        self.files = files
        self.closing = threading.Event()
        self._seats = threading.BoundedSemaphore(MAX_CONNECTIONS)

    @property
    def url(self) -> str:
        """The page's address. A token that the user chose is left out, to keep it out of logs."""
        return self.url_at(socket.gethostname() if self.bound.is_unspecified else str(self.bound))

    def url_at(self, host: str) -> str:
        host = f"[{host}]" if ":" in host else host
        query = f"?{urlencode({'token': self._own_token})}" if self._own_token else ""
        return f"http://{host}:{self.server_address[1]}/{query}"

    def __enter__(self: Server) -> Server:
        threading.Thread(target=self.serve_forever, args=(_POLL_S,), daemon=True).start()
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


class PageHandler(BaseHTTPRequestHandler):
    """Admits a request, and serves the page's files. Other routes go to `get` and `post`."""

    server: PageServer
    protocol_version = "HTTP/1.1"
    timeout = PATIENCE_S
    disable_nagle_algorithm = True

    def get(self, route: str, query: dict[str, str]) -> None:
        self.say(HTTPStatus.NOT_FOUND, "There is no such page.")

    def post(self, route: str) -> None:
        self.say(HTTPStatus.METHOD_NOT_ALLOWED, "This page only reads.", {"Allow": "GET, HEAD"})

    def do_GET(self) -> None:
        route, _, query_text = self.path.partition("?")
        query = dict(parse_qsl(query_text))
        access = self.server.access
        self._is_unread = self.command == "POST"
        self._shows_token = False
        if self.server.closing.is_set():
            self.close_connection = True
        elif refusal := access.refusal(self.headers):
            self.say(HTTPStatus.FORBIDDEN, refusal)
        elif route == "/health":
            self.say(HTTPStatus.OK, "ok")
        else:
            # A form writes a space as `+`, but a token that is pasted has its own `+` as it is.
            as_pasted = dict(parse_qsl(query_text.replace("+", "%2B")))
            tokens = (each.get("token", "") for each in (query, as_pasted))
            self._shows_token = any(map(access.is_token, tokens))
            self._route(route, query)

    do_HEAD = do_POST = do_GET  # noqa: N815

    def _route(self, route: str, query: dict[str, str]) -> None:
        if not (self._shows_token or self.server.access.admits(self.headers)):
            advice = f"{_WRONG_TOKEN if 'token' in query else _NO_TOKEN} {_TOKEN_ADVICE}"
            self.say(HTTPStatus.UNAUTHORIZED, advice, {"WWW-Authenticate": "Bearer"})
        elif self.command == "POST":
            self.post(route)
        elif file := self.server.files.get(route):
            self._send(HTTPStatus.OK, _TYPES[file.suffix], file.read_bytes(), {})
        else:
            self.get(route, query)

    def read_json(self) -> bytes | None:
        """The request's body, or None once it has been refused. No form can send this type."""
        size = self.headers.get("Content-Length", "")
        if self.headers.get_content_type() != "application/json":
            self.say(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "Send application/json.")
        elif not size.isdecimal() or len(size) > 9 or int(size) > MAX_BODY_BYTES:
            self.say(HTTPStatus.BAD_REQUEST, f"Send a Content-Length of {MAX_BODY_BYTES} at most.")
        else:
            self._is_unread = False
            return self.rfile.read(int(size))
        return None

    def say(self, status: HTTPStatus, text: str, headers: dict[str, str] | None = None) -> None:
        self._send(status, "text/plain; charset=utf-8", f"{text}\n".encode(), headers or {})

    def send_json(self, data: Any) -> None:
        self._send(HTTPStatus.OK, "application/json", to_json(data), {})

    def _send(self, status: HTTPStatus, kind: str, body: bytes, headers: dict[str, str]) -> None:
        self.begin(status, {"Content-Type": kind, "Content-Length": str(len(body)), **headers})
        if self.command != "HEAD":
            self.wfile.write(body)

    def begin(self, status: HTTPStatus, headers: dict[str, str]) -> None:
        self.send_response_only(status)
        for name, value in (_HEADERS | headers).items():
            self.send_header(name, value)
        if self._shows_token:
            is_tls = self.headers.get("X-Forwarded-Proto") == "https"
            self.send_header("Set-Cookie", self.server.access.set_cookie() + "; Secure" * is_tls)
        if self._is_unread:  # The body would be taken for the next request.
            self.send_header("Connection", "close")
        self.end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged: an address may hold the token."""


def to_json(data: Any) -> bytes:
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
