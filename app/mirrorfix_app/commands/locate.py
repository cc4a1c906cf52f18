"""`mirrorfix locate`"""

import math
import sys
from collections.abc import Iterable
from enum import Enum
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from mirrorfix.errors import MirrorfixError
from mirrorfix_app.options.odometry import OdometryFlags, odometry_options
from mirrorfix_app.options.signal import signal_options
from mirrorfix_app.options.span import Since, Until
from mirrorfix_app.options.truth import TruthFlags, truth_options
from mirrorfix_app.options.window import DEFAULT_WINDOW, Window
from mirrorfix_blocks.receiver import Signal

if TYPE_CHECKING:
    from mirrorfix.messages import DelayVector
    from mirrorfix.site import Site
    from mirrorfix_app.inputs.comparison import Comparison


class Method(str, Enum):
    search = "search"
    paper = "paper"
    tdoa = "tdoa"


class Unit(str, Enum):
    ps = "ps"
    ns = "ns"
    us = "us"
    ms = "ms"
    s = "s"


@signal_options
@odometry_options
@truth_options
def locate(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE...",
            help="Recordings, delay vectors (JSON lines or CSV), manifests, or a solver's log "
            "folder; - for standard input.",
        ),
    ] = None,
    ns: Annotated[
        list[str] | None,
        typer.Option(metavar="0,4.1,7.4", help="Delays in nanoseconds, in place of a file."),
    ] = None,
    unit: Annotated[
        Unit | None, typer.Option(help="The unit of delays in a CSV file that names none.")
    ] = None,
    method: Annotated[
        Method,
        typer.Option(
            help="Search over places; the paper's assignments; or, as a baseline, least squares "
            "on the first paths' time differences."
        ),
    ] = Method.search,
    track: Annotated[
        bool, typer.Option("--track", help="Follow each tag from fix to fix.")
    ] = False,
    smooth: Annotated[
        bool,
        typer.Option("--smooth", help="With --track, place each burst by later ones too."),
    ] = False,
    window: Window = DEFAULT_WINDOW,
    as_json: Annotated[bool, typer.Option("--json", help="One position message a line.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="One row a fix.")] = False,
    as_tum: Annotated[
        bool, typer.Option("--tum", help="One tag's ok fixes as a TUM trajectory.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT.png",
            help="Draw the fixes on the plan, the last in detail; with --truth, their errors.",
        ),
    ] = None,
    truth: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Summarise the errors from these true places: time,x,y or tag,x,y or burst,x,y, "
            "a manifest, a TUM file, a ROS bag, or a survey's folder.",
        ),
    ] = None,
    truth_offset: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="How far a trajectory's clock is ahead of the receiver's. Found when absent.",
        ),
    ] = None,
    since: Since = None,
    until: Until = None,
    *,
    truth_flags: TruthFlags,
    odometry_flags: OdometryFlags,
    signal: Signal,
) -> None:
    """Turn recordings or delay vectors into positions."""
    from mirrorfix import frames
    from mirrorfix.history.odometry import read_poses
    from mirrorfix.history.span import Span
    from mirrorfix.inputs.vector_csv import typed_vector
    from mirrorfix.site import Site
    from mirrorfix.solver import Solver
    from mirrorfix_app.inputs import Reader
    from mirrorfix_app.inputs.comparison import Comparison
    from mirrorfix_app.inputs.odometry import OdometrySource
    from mirrorfix_app.inputs.replay import Replay
    from mirrorfix_app.inputs.truth_source import Truth
    from mirrorfix_app.text.fix_output import TumPrinter, fix_printer

    source, wheels = Truth.of(truth, truth_flags), OdometrySource.of(odometry_flags)
    if (smooth or wheels) and not track:
        raise MirrorfixError(f"--{'smooth' if smooth else 'odometry'} needs a track; add --track")
    if as_json + as_csv + as_tum > 1:
        raise MirrorfixError("--json, --csv and --tum are forms of the same output; give one")
    _check_truth(truth, truth_offset, is_typed=bool(ns), is_part=bool(since or until))
    if not files and not ns and not truth and sys.stdin.isatty():
        raise MirrorfixError("there is nothing to locate; name a file, or give --ns 0,4.1,7.4")
    reader = Reader(Site.load(site), signal, window, unit.value if unit else None)
    frame = None if truth_flags.align else truth_flags.frame
    shown_in = None if frame is None else frames.named(reader.site, frame)
    tum = TumPrinter(signal.tag, {reference.tag for reference in reader.site.references})
    table = fix_printer("json" if as_json else "csv" if as_csv else "table", reader.site.dimensions)
    show = tum.show if as_tum else table
    takers = [lambda fix: show(fix if shown_in is None else frames.fix_in(shown_in, fix))]
    if plot:
        from mirrorfix_app.plots.figures import check_picture_path
        from mirrorfix_app.plots.fixes import FixPlot

        check_picture_path(plot)
        picture = FixPlot(reader.site)
        takers.append(picture.add)

    paths = files or ([] if ns or truth else [Path("-")])
    groups: Iterable[list[DelayVector]]
    if source:
        comparison = Comparison(reader, paths, source, truth_offset)
        groups = comparison.groups
        takers.append(comparison.add)
    else:
        typed = [reader.named(typed_vector(text), "--ns") for text in ns or ()]
        groups = Span.parse(since, until).select(reader.groups(chain(typed, reader.vectors(paths))))
    solver, drives, fix = Solver(reader.site, method=cast("Any", method.value)), {}, None
    if wheels and (groups := list(groups)):
        drives = dict([wheels.read(reader, groups)])
    logged = dict(read_poses(paths)) if track else {}
    for fix in Replay(solver, track, smooth, drives, logged).fixes(groups):
        for take in takers:
            take(fix)
    if fix is None:
        names = ", ".join(map(str, paths[:3])) + ", ..." * (len(paths) > 3)
        raise MirrorfixError(f"{names}: no burst and no delay vector, so nothing to locate")
    tum.report()
    if source:
        _report_errors(reader.site, comparison, plot)
    elif plot:
        picture.save(plot)


def _check_truth(truth: Path | None, offset: float | None, is_typed: bool, is_part: bool) -> None:
    if truth and is_typed:
        raise MirrorfixError("--truth is for files; save the delays in one, in place of --ns")
    if truth and is_part:
        raise MirrorfixError("--truth scores a whole recording; leave out --since and --until")
    if offset is not None and not (truth and math.isfinite(offset)):
        raise MirrorfixError("--truth-offset takes a number of seconds, and goes with --truth")


def _report_errors(site: "Site", comparison: "Comparison", plot: Path | None) -> None:
    from mirrorfix_app.text.errors import error_summary

    fixes, places = comparison.pairs()
    print(error_summary(fixes, places, len(comparison.groups)), file=sys.stderr)
    if comparison.frames_entry:
        print(comparison.frames_entry, file=sys.stderr)
    if plot:
        from mirrorfix_app.plots.errors import save_error_plot

        save_error_plot(site, fixes, places, plot)
