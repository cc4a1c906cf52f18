import os
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mirrorfix.errors import MirrorfixError
from mirrorfix.history.span import Span
from mirrorfix_app.host.stopping import until_stopped
from mirrorfix_app.options.net import DEFAULT_POSITIONS, Keys, Positions
from mirrorfix_app.options.span import Since, Until

if TYPE_CHECKING:
    from mirrorfix_app.view.server import Source

DEFAULT_PORT = 8557
Port = Annotated[
    int,
    typer.Option("--port", metavar="N", min=0, max=65535, help="The map's port. 0 takes any."),
]


def view(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The solver's site file.")],
    positions: Positions = DEFAULT_POSITIONS,
    keys: Keys = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to serve on. 0.0.0.0 is all.")
    ] = "127.0.0.1",
    port: Port = DEFAULT_PORT,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Another host name that browsers use. Repeatable."),
    ] = None,
    furnished: Annotated[
        bool, typer.Option("--furnished", help="Draw the furniture that the simulator adds.")
    ] = False,
    log: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Replay this log of a solver, in place of the present."),
    ] = None,
    since: Since = None,
    until: Until = None,
) -> None:
    """Serve a map of a solver's tags, live or from its log, and print its address.

    Beyond loopback it needs a token: MIRRORFIX_TOKEN, or else a new one in the printed address.
    """
    if log is None and (since or until):
        raise MirrorfixError("--since and --until choose a span of a log; give --log too")
    with until_stopped(), ExitStack() as stack:
        from mirrorfix_app.view.server import MapServer

        source, follow = (
            _live(stack, site, furnished, positions, keys)
            if log is None
            else _replayed(stack, site, furnished, log, Span.parse(since, until))
        )
        token = os.environ.get("MIRRORFIX_TOKEN", "").strip() or None
        server = stack.enter_context(MapServer(source, host, port, token, allow_host or ()))
        print(server.url, flush=True)
        while True:
            follow()


def _live(
    stack: ExitStack, site: Path, furnished: bool, positions: str, keys: Path | None
) -> tuple["Source", Callable[[], None]]:
    """What the map shows, and a function that keeps it current for a moment."""
    from mirrorfix.net import Subscriber
    from mirrorfix_app.view.scene import TOPICS, SiteView

    scene = SiteView(site, furnished)
    subscriber = stack.enter_context(Subscriber(positions, topics=TOPICS, keys=keys))
    return scene, lambda: scene.follow(subscriber)


def _replayed(
    stack: ExitStack, site: Path, furnished: bool, log: Path, span: Span
) -> tuple["Source", Callable[[], None]]:
    from mirrorfix.history.reader import History
    from mirrorfix_app.view.plan import LOOK_S, Plan
    from mirrorfix_app.view.replay import Replay

    plan = Plan(site, furnished)

    def follow() -> None:
        time.sleep(LOOK_S)
        plan.poll()

    return Replay(plan, stack.enter_context(closing(History(log))), span), follow
