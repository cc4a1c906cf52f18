"""The map's web server: the page's files, a stream of server-sent events, and its questions."""

import socket
import time
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from pathlib import Path
from typing import Any, Protocol

from mirrorfix.errors import MirrorfixError
from mirrorfix_app.view.board import Cursor
from mirrorfix_app.view.plan import Plan
from mirrorfix_app.view.web import PageHandler, PageServer, page_files, to_json

PAGE = Path(__file__).with_name("page")
FRAME_S = 0.05
HEALTH_S = 0.5


class Source(Protocol):
    """What a map shows: a live `SiteView`, or a `Replay`."""

    plan: Plan

    def news(self, cursor: Cursor, now: float) -> dict[str, Any] | None: ...
    def health_summary(self, now: float) -> dict[str, Any]: ...
    def answer(self, route: str, query: Mapping[str, str]) -> dict[str, Any] | None: ...


class MapServer(PageServer):
    """Serves a scene."""

    def __init__(
        self,
        scene: Source,
        host: str,
        port: int,
        token: str | None = None,
        hosts: Iterable[str] = (),
    ) -> None:
        super().__init__(_Handler, page_files(PAGE), host, port, token, hosts)
        self.scene = scene


class _Handler(PageHandler):
    server: MapServer

    def get(self, route: str, query: dict[str, str]) -> None:
        if route == "/events":
            self._stream()
            return
        try:
            answer = self.server.scene.answer(route, query)
        except ValueError as error:
            self.say(HTTPStatus.BAD_REQUEST, f"The request is malformed: {error}.")
        except (MirrorfixError, OSError) as error:
            self.say(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        else:
            if answer is None:
                self.say(HTTPStatus.NOT_FOUND, "There is no such page or tag.")
            else:
                self.send_json(answer)

    def _stream(self) -> None:
        # With a small buffer, a slow browser blocks this thread and then skips to the present.
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 64 * 1024)
        headers = {"Content-Type": "text/event-stream", "Connection": "close"}
        # nginx would otherwise hold events back until it has a buffer of them.
        self.begin(HTTPStatus.OK, headers | {"X-Accel-Buffering": "no"})
        scene, cursor = self.server.scene, Cursor()
        outline, health_due = None, 0.0
        while self.command == "GET" and not self.server.closing.is_set():
            now = time.monotonic()
            if outline is not scene.plan.outline:
                outline = scene.plan.outline
                self._event("site", outline)
            if news := scene.news(cursor, now):
                self._event("tags", news)
            if now >= health_due:
                health_due = now + HEALTH_S
                self._event("health", scene.health_summary(now))
            time.sleep(FRAME_S)

    def _event(self, name: str, data: Any) -> None:
        self.wfile.write(b"event: %b\ndata: %b\n\n" % (name.encode(), to_json(data)))
