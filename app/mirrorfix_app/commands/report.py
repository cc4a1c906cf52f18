"""`mirrorfix report`"""

import logging
import math
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from mirrorfix.errors import MirrorfixError
from mirrorfix.history.span import Span, local_time
from mirrorfix.messages import Fix
from mirrorfix_app.options.span import Since, Until
from mirrorfix_app.text.fix_output import Style, fix_printer

if TYPE_CHECKING:
    from mirrorfix.history.reader import Snapshot

log = logging.getLogger(__name__)


def report(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file, for its zones.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of `solve --log`.")],
    since: Since = None,
    until: Until = None,
    tag: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this tag. May be repeated.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Export the fixes, one position message a line.")
    ] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Export the fixes, one row each.")] = False,
) -> None:
    """Sum up a span of a solver's log, or export its fixes."""
    from mirrorfix.history.reader import History
    from mirrorfix.history.summary import summarise
    from mirrorfix.site import Site
    from mirrorfix_app.text.report import report_lines

    if as_json and as_csv:
        raise MirrorfixError("--json and --csv are two forms of the same output; give one")
    span, tags, plan = Span.parse(since, until), tag or [], Site.load(site)
    with closing(History(folder)) as history, history.snapshot() as past:
        if unknown := [name for name in tags if name not in past.names.values()]:
            raise MirrorfixError(
                f"{folder} has no tag {unknown[0]!r}; a report without --tag lists those it has"
            )
        if as_json or as_csv:
            is_empty = not _export(past, span, tags, "json" if as_json else "csv", plan.dimensions)
        else:
            summary = summarise(past, span, {zone.name: zone.corners for zone in plan.zones}, tags)
            print(*report_lines(summary), sep="\n")
            is_empty = not summary.tags
        if is_empty:
            ends = " to ".join(map(local_time, past.extent() or ()))
            log.warning("no fix matches; the log has %s", f"fixes from {ends}" if ends else "none")


def _export(past: "Snapshot", span: Span, tags: list[str], style: Style, dimensions: int) -> bool:
    """Returns whether there was any fix."""
    if (thinned := past.thinned_until(span)) is not None:
        log.warning("up to %s, the log has only thinned fixes", local_time(thinned))
    show, fix = fix_printer(style, dimensions), None
    for fix in past.fixes(span, tags):
        show(_with_axes(fix, dimensions) if style == "csv" else fix)
    return fix is not None


def _with_axes(fix: Fix, dimensions: int) -> Fix:
    """A site may have had other dimensions when a fix was logged, and a table has one header."""
    if fix.position is None or len(fix.position) == dimensions:
        return fix
    rows = fix.covariance and (*fix.covariance, (math.nan,) * 3)[:dimensions]
    return replace(fix, position=(*fix.position, math.nan)[:dimensions], covariance=rows)
