"""`mirrorfix calibrate`"""

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mirrorfix.errors import CalibrationError, MirrorfixError, SiteError
from mirrorfix_app.options.odometry import OdometryFlags, odometry_options
from mirrorfix_app.options.signal import signal_options
from mirrorfix_app.options.truth import TruthFlags, truth_options
from mirrorfix_app.options.window import DEFAULT_WINDOW, Window
from mirrorfix_blocks.receiver import Signal

if TYPE_CHECKING:
    from mirrorfix.calibration import Calibrated
    from mirrorfix.site import Site
    from mirrorfix_app.inputs import Reader
    from mirrorfix_app.inputs.labelled import Labelled
    from mirrorfix_app.inputs.odometry import OdometrySource
    from mirrorfix_app.inputs.truth_source import Truth

log = logging.getLogger(__name__)


@signal_options
@odometry_options
@truth_options
def calibrate(
    site: Annotated[
        Path, typer.Argument(metavar="SITE", help="The site file, as drawn or as learnt so far.")
    ],
    recordings: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="RECORDINGS...",
            help="Recordings, delay vectors, a solver's log folder, or a survey's. "
            "A manifest needs none.",
        ),
    ] = None,
    *,
    truth: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The known places: time,x,y, a TUM file or a ROS bag; tag,x,y or burst,x,y; or a "
            "manifest of file,station,tag,x,y. With none, --odometry or the site's own ok fixes "
            "teach it.",
        ),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="NEW_SITE", help="The site file to write.")
    ],
    plot: Annotated[
        Path | None,
        typer.Option(metavar="PNG", help="Draw the coverage, the errors and the learnt echoes."),
    ] = None,
    window: Window = DEFAULT_WINDOW,
    force: Annotated[
        bool, typer.Option("--force", help="Overwrite NEW_SITE, unless it is an input.")
    ] = False,
    truth_flags: TruthFlags,
    odometry_flags: OdometryFlags,
    signal: Signal,
) -> None:
    """Learn a site's echoes from a walk, or its walls from about ten places; and its cables."""
    from mirrorfix import calibration
    from mirrorfix.site import Site
    from mirrorfix_app.inputs import Reader
    from mirrorfix_app.inputs.labelled import read_labelled
    from mirrorfix_app.inputs.odometry import OdometrySource
    from mirrorfix_app.inputs.truth_source import Truth
    from mirrorfix_app.text.calibration import calibration_report
    from mirrorfix_app.text.fixes import printable
    from mirrorfix_app.text.progress_bar import progress_bar

    source, wheels = Truth.of(truth, truth_flags), OdometrySource.of(odometry_flags)
    if wheels and source:
        raise MirrorfixError("--odometry finds the places that --truth gives; give one of them")
    if truth_flags.frame is not None and source is None:
        raise MirrorfixError("--frame says which frame the truth is in, and goes with --truth")
    drawn = Site.load(site)
    inputs = [site, *(recordings or []), *filter(None, [truth, odometry_flags.path])]
    _check_output(output, inputs, force)
    if plot:
        from mirrorfix_app.plots.calibration import save_calibration_plot
        from mirrorfix_app.plots.figures import check_picture_path

        check_picture_path(plot)
    reader = Reader(drawn, signal, window)
    found = read_labelled(reader, recordings or [], source)
    if source and not found.same_clock:
        found = _placed(drawn, found, source)
    found.check_overlap(truth or "the survey")
    try:
        if wheels:
            found = _driven(reader, found, wheels)
        with progress_bar("Learning") as progress:
            bursts = zip(found.places, found.groups, strict=True)
            result = calibration.calibrate(drawn, bursts, progress)
    except CalibrationError as error:
        raise CalibrationError(f"{inputs[-1]}: {error}") from None

    _check_output(output, inputs, force)  # the fit has taken a while
    origin = f"Calibrated from {printable(site.name)} with {printable(inputs[-1].name)}"
    result.site.save(output, f"{origin}. Lengths are metres.")
    print(calibration_report(drawn, result))
    if wheels:
        print("These errors are from the drive's own places, so they leave out the error of those.")
    _warn(result)
    beside = ", and its echoes beside it: keep the two together" * bool(result.site.learnt)
    log.info("Wrote %s%s", output, beside)
    if plot:
        save_calibration_plot(result, plot)


def _driven(reader: "Reader", found: "Labelled", wheels: "OdometrySource") -> "Labelled":
    """With the places that the robot's own drive settles on."""
    from mirrorfix.calibration.teaching import place_drive
    from mirrorfix_app.inputs.labelled import Labelled
    from mirrorfix_app.text.progress_bar import progress_bar

    if any(found.places):
        raise MirrorfixError("a survey has its own places; leave out --odometry")
    tag, drive = wheels.read(reader, found.groups)
    with progress_bar("Finding the drive") as progress:
        placed = place_drive(reader.site, found.groups, tag, drive, progress)
    print(
        f"The drive of {placed.metres:.0f} m is settled for {placed.settled:.0%} of its length, "
        f"after {placed.rounds} round{'s' * (placed.rounds > 1)}. Its places are uncertain by "
        f"about {100 * placed.deviation:.0f} cm, beside any error of the plan.\n"
    )
    return Labelled(found.groups, placed.places)


def _placed(site: "Site", found: "Labelled", truth: "Truth") -> "Labelled":
    """With the true places in the plan's frame, and as they are by the receiver's clock."""
    from mirrorfix.frames import PLAN
    from mirrorfix_app.inputs.frame_check import find_frame, refuse_another_frame
    from mirrorfix_app.inputs.truth_frame import aligned, warn_if_outside

    if truth.align:
        frame, entry = aligned(find_frame(site, found, 0.0), truth)
        found = found.out_of(frame)
        print(entry, end="\n\n")
    offset_s = _clock_offset(site, found)
    if not truth.align and truth.frame_name != PLAN:
        refuse_another_frame(site, found, offset_s, truth)
    warn_if_outside(site, found, truth.path)
    if offset_s:
        log.info("The trajectory's clock is %+.2f s from the receiver's", offset_s)
    return found.shifted(offset_s)


def _clock_offset(site: "Site", found: "Labelled") -> float:
    from mirrorfix.calibration.dating import find_offset

    if (path := found.trajectory) is None:
        return 0.0
    return find_offset(site, path, [group for group in found.groups if group[0].tag == path.tag])


def _warn(result: "Calibrated") -> None:
    from mirrorfix.calibration.survey import describe

    if result.doubtful:
        places = ", ".join(map(describe, result.doubtful))
        log.warning("The echoes fit these known places poorly; check them: %s", places)
    if not result.fits_plan:
        log.warning(
            "The plan explains none of the echoes, so nothing has checked the true places; "
            "fixes will be in their frame, whether or not that is the plan's"
        )
    if result.found < 0.5:
        advice = "walk longer" if result.site.learnt else "among furniture, walk a survey"
        log.warning("Most bursts are still misplaced; %s, or add an antenna", advice)


def _check_output(output: Path, inputs: list[Path], force: bool) -> None:
    """Only a site file is ever replaced, which also guards the recordings that a manifest names."""
    from mirrorfix.site import Site

    folder = Path(os.path.realpath(output)).parent
    if not output.exists():
        if not folder.is_dir():
            raise MirrorfixError(f"{output}: there is no folder {folder}; make it first")
    elif any(path.exists() and path.samefile(output) for path in inputs):
        raise MirrorfixError(f"{output}: it is an input, and is never overwritten; choose another")
    elif not output.is_file():
        raise MirrorfixError(f"{output}: it is not a file; name one, such as calibrated.yaml")
    elif output.stat().st_size:
        try:
            Site.load(output)
        except SiteError:
            raise MirrorfixError(
                f"{output}: it exists and is no site file, so it is kept; choose another name"
            ) from None
        if not force:
            raise MirrorfixError(f"{output}: it exists; choose another name, or give --force")
    if not os.access(folder, os.W_OK):
        raise MirrorfixError(f"{output}: its folder is read-only; choose another")
