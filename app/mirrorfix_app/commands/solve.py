import gc
import logging
import math
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from mirrorfix.errors import MirrorfixError
from mirrorfix_app.host.stopping import on_stop
from mirrorfix_app.options.net import DEFAULT_DELAYS, DEFAULT_POSITIONS, Delays, Keys, Positions
from mirrorfix_app.options.window import DEFAULT_WINDOW, Window

logger = logging.getLogger(__name__)

# One process reads and publishes for them all, and cannot feed many more than the default.
DEFAULT_WORKERS, MAX_WORKERS = 8, 64
# Seconds. Half of it is enough to solve a burst of a thousand vectors, which must lose none.
DEFAULT_MAX_AGE = 10.0


def solve(
    site: Annotated[
        Path, typer.Argument(metavar="SITE", help="The site file. Edits take effect as it runs.")
    ],
    delays: Delays = DEFAULT_DELAYS,
    positions: Positions = DEFAULT_POSITIONS,
    track: Annotated[
        bool, typer.Option(help="Follow each tag from fix to fix, or solve each fix alone.")
    ] = True,
    window: Window = DEFAULT_WINDOW,
    zone_margin: Annotated[
        float,
        typer.Option(metavar="METRES", help="How far outside a zone a tag must be to leave it."),
    ] = 0.25,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=MAX_WORKERS,
            help="Share the tags among this many processes; 1 solves in the node's own.",
            show_default=f"one a core, up to {DEFAULT_WORKERS}",
        ),
    ] = None,
    max_age: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            show_default=f"{DEFAULT_MAX_AGE:g}",
            help="Drop what would give an older fix than this; inf drops nothing for its age.",
        ),
    ] = None,
    log: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the site's history in this folder.")
    ] = None,
    log_size: Annotated[
        int,
        typer.Option(metavar="MB", min=1, help="Beyond this, the log's oldest parts give way."),
    ] = 1000,
    keys: Keys = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Allow binding beyond loopback without keys.")
    ] = False,
) -> None:
    """Run the solver node: take delay vectors in, and publish positions."""
    for flag, value in (("--window", window), ("--zone-margin", zone_margin)):
        if not 0 <= value < math.inf:
            raise MirrorfixError(f"{flag} is {value}; give a number, 0 or more")
    if max_age is None:
        max_age = max(DEFAULT_MAX_AGE, 4 * window)
    elif not max_age > 2 * window:
        raise MirrorfixError(f"--max-age is {max_age:g}; give more than twice --window, or inf")
    with ExitStack() as stack:
        # An exception cannot be relied on to stop numba's compiler, and nothing needs saving yet.
        stack.enter_context(on_stop(lambda: os._exit(0)))
        from mirrorfix.net.endpoints import Endpoint
        from mirrorfix.net.server import Binding, Server
        from mirrorfix.node.log import Log, capacity_in_words
        from mirrorfix.node.loop import Node
        from mirrorfix.node.site_watch import SiteWatch

        binding = Binding(Endpoint.parse(delays), Endpoint.parse(positions), keys, insecure)
        binding.check()
        opened_log = stack.enter_context(Log(log, log_size * 10**6)) if log else None
        sites = SiteWatch(site, track)
        if log:
            logger.info("%s", capacity_in_words(log_size * 10**6, len(sites.site.stations)))
        # A full collection over all that numba has loaded would hold up fixes for tens of ms.
        gc.freeze()
        stack.callback(gc.unfreeze)
        # Bound last, so that an open port means a solver that is ready.
        server = stack.enter_context(Server(binding))
        node = Node(
            server,
            sites,
            window=window,
            zone_margin=zone_margin,
            workers=workers or min(_cores(), DEFAULT_WORKERS),
            max_age_s=max_age,
            log=opened_log,
        )
        with node, on_stop(node.stop):
            logger.info("ready: delays on %s, positions on %s", binding.delays, binding.positions)
            node.run()
    health = node.health
    logger.info(
        "stopped: %d received, %d fixes, %d lost, %d dropped, %d refused, %d duplicates",
        *(health.received, health.published, health.lost),
        *(health.dropped, health.refused, health.duplicates),
    )


def _cores() -> int:
    """Those that this process may use, where the system tells."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
