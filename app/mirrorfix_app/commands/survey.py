"""`mirrorfix survey`"""

import logging
import os
import shlex
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mirrorfix.errors import MirrorfixError
from mirrorfix_app.host.stopping import until_stopped
from mirrorfix_app.options.net import DEFAULT_POSITIONS, Keys, Positions

if TYPE_CHECKING:
    from mirrorfix.site import Site

log = logging.getLogger(__name__)

DEFAULT_PORT = 8558


def survey(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The solver's site file.")],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="DIR", help="The folder to write, or a survey to go on with."
        ),
    ],
    tag: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The tag that is carried. Else the page finds or asks."),
    ] = None,
    tag_height: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="How high it is, in a 3-D site with no tag_height."),
    ] = None,
    positions: Positions = DEFAULT_POSITIONS,
    keys: Keys = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to serve on. 0.0.0.0 is all.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The page's port. 0 takes any.")
    ] = DEFAULT_PORT,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Another host name that browsers use. Repeatable."),
    ] = None,
) -> None:
    """Guide a walk over the floor from a phone, and save it for `calibrate`.

    It takes the bursts from a running `solve`. Beyond loopback it needs a token, as `view` does.
    """
    session = None
    with until_stopped(), ExitStack() as stack:
        from mirrorfix.net import Subscriber
        from mirrorfix.site import Site
        from mirrorfix_app.survey.invitation import invite
        from mirrorfix_app.survey.journal import Journal
        from mirrorfix_app.survey.server import SurveyServer
        from mirrorfix_app.survey.session import Session
        from mirrorfix_app.view.outline import outline

        drawn = Site.load(site)
        _check_tag(drawn, tag, tag_height)
        command = shlex.join(
            ["mirrorfix", "calibrate", str(site), str(output), "-o", "learnt.yaml"]
        )
        height = drawn.usual_height if tag_height is None else tag_height
        plan = outline(drawn, site.stem) | {"command": command, "carried_at": height}
        token = os.environ.get("MIRRORFIX_TOKEN", "").strip() or None
        solver = stack.enter_context(
            Subscriber(positions, topics=("evidence", "status"), keys=keys)
        )
        session = Session(drawn, stack.enter_context(Journal(output)), time.time(), tag, tag_height)
        invite(
            stack.enter_context(SurveyServer(session, plan, host, port, token, allow_host or ()))
        )
        for message in solver:
            session.hear(message, time.time())
    if session:
        progress = session.state(time.time()).progress
        advice = f"Next: {command}" if progress.is_enough else "Run the same command to go on"
        log.info(
            "%d bursts cover %.0f%% of the floor. %s", progress.bursts, 100 * progress.share, advice
        )


def _check_tag(site: "Site", tag: str | None, height: float | None) -> None:
    from mirrorfix.messages import MAX_NAME_LENGTH

    if tag is not None and not 0 < len(tag) <= MAX_NAME_LENGTH:
        raise MirrorfixError(f"--tag must have 1 to {MAX_NAME_LENGTH} characters")
    if tag in {reference.tag for reference in site.references}:
        raise MirrorfixError(f"{tag!r} is a reference tag, which must stay put; carry another")
    if site.height is None or site.tag_height is not None:
        if height is not None:
            raise MirrorfixError("--tag-height is for a site with a height and no tag_height")
    elif height is None or not 0 <= height <= site.height:
        raise MirrorfixError(
            f"say how high the tag is carried, with --tag-height from 0 to {site.height:g} m"
        )
