"""`mirrorfix plan`"""

import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from mirrorfix.errors import MirrorfixError
from mirrorfix_app.text.progress_bar import progress_bar

if TYPE_CHECKING:
    from mirrorfix.planning.forecast import Forecast
    from mirrorfix.site import Site

log = logging.getLogger(__name__)

DEFAULT_SNR_DB = 48.0  # This is the simulator's default.
# A pulse is between so many metres long, unless the bandwidth was given in the wrong unit.
_PULSE_LENGTHS = (1e-4, 1e3)
_LARGEST_TARGET = 2.0  # A target of more metres than this was most likely meant in centimetres.


def plan(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    bandwidth: Annotated[
        float, typer.Option(metavar="HZ", help="The signal's width at -10 dB, such as 500e6.")
    ] = 500e6,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT.png", help="Draw the maps.")
    ] = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print a line a place, or with --suggest a station.")
    ] = False,
    suggest: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Propose where to put N stations, in place of the site's.",
        ),
    ] = None,
    target: Annotated[
        float | None,
        typer.Option(
            metavar="METRES",
            help="Propose as many stations as bring each room's median error down to this.",
        ),
    ] = None,
    step: Annotated[
        float | None, typer.Option(metavar="METRES", help="Between places. Chosen when absent.")
    ] = None,
    snr: Annotated[
        float,
        typer.Option(metavar="DB", help="A direct pulse's energy at 1 m, over the noise density."),
    ] = DEFAULT_SNR_DB,
    survey: Annotated[
        bool, typer.Option("--survey", help="Forecast for after a survey walk and `calibrate`.")
    ] = False,
    bare: Annotated[bool, typer.Option("--bare", help="The room has no furniture.")] = False,
    people: Annotated[
        bool, typer.Option("--people", help="People walk about, and the tag has a real antenna.")
    ] = False,
    carried: Annotated[
        bool, typer.Option("--carried", help="The same, and a person carries the tag.")
    ] = False,
    ranges: Annotated[
        bool, typer.Option("--ranges", help="The stations are boards that measure two-way ranges.")
    ] = False,
    ranges_only: Annotated[
        bool, typer.Option("--ranges-only", help="They give no responses, as stock firmware.")
    ] = False,
    cable: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="Suggest antennas on one radio, this near to it."),
    ] = None,
    radio_at: Annotated[
        str | None, typer.Option(metavar="X,Y", help="Where that radio is. Chosen when absent.")
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Print a table of set-ups and radios instead.")
    ] = False,
) -> None:
    """Map the error to expect, the blind spots, and the places that can be mistaken for others."""
    _check_numbers(bandwidth, step, cable, target, snr)
    if suggest and target:
        raise MirrorfixError("--target finds the number that --suggest gives; give one of them")
    is_proposal = bool(suggest or target)
    if compare and (is_proposal or output or json or survey or step):
        raise MirrorfixError("--compare only prints a table; run it apart from the other plans")
    if (cable or radio_at) and not (is_proposal or compare):
        raise MirrorfixError("--cable and --radio-at limit a suggestion; add --suggest N")
    from mirrorfix.planning import suggest as suggesting
    from mirrorfix.planning.forecast import forecast
    from mirrorfix.planning.signature import Setup
    from mirrorfix_app.options import setups
    from mirrorfix_app.options.forecast import cabling_of, load_site, map_places
    from mirrorfix_app.text import forecast as forecast_text

    if output:
        from mirrorfix_app.plots.figures import check_picture_path
        from mirrorfix_app.plots.forecast import save_forecast

        check_picture_path(output)
    layout = load_site(site, needs_stations=not (is_proposal or compare))
    _check_bandwidth(bandwidth, layout.speed)
    surveyed, ranges = survey or bool(layout.learnt and not is_proposal), ranges or ranges_only
    setup = Setup(bandwidth, snr, not bare, surveyed, people, carried, ranges, not ranges_only)
    cabling = cabling_of(layout, cable, radio_at)
    if compare:
        with progress_bar("Trying set-ups") as progress:
            table = setups.compare(layout, setup, cabling or suggesting.Cabling(), progress)
        print(*forecast_text.comparison(layout, setup, table), sep="\n")
        return
    places, step = map_places(layout, step)
    with progress_bar("Trying stations") as progress:
        if suggest:
            layout = suggesting.suggest(layout, setup, suggest, cabling, progress)
        elif target:
            layout = suggesting.suggest_enough(layout, setup, target, cabling, progress)
    with progress_bar("Mapping") as progress:
        expected = forecast(layout, setup, places, progress)

    if output:
        title = f"{site.name}: {forecast_text.conditions(layout, setup)}"
        save_forecast(layout, expected, step, title, output)
    summary = forecast_text.summary(layout, setup, expected, step)
    if is_proposal and cabling:
        summary += forecast_text.cables(layout, cabling.radio or suggesting.radio_place(layout))
    summary += forecast_text.by_room(layout, expected)
    if target:
        summary += forecast_text.shortfall(layout, setup, expected, target)
    _print(layout, expected, summary, is_proposal, json)


def _print(
    site: "Site", expected: "Forecast", summary: list[str], is_proposal: bool, json: bool
) -> None:
    """The summary goes to standard error where the output is meant for a file or a program."""
    from mirrorfix_app.text.forecast import place_records, stations_yaml

    if json:
        for record in site.stations if is_proposal else place_records(site, expected):
            print(msgspec.json.encode(record).decode())
    elif is_proposal:
        print(stations_yaml(site), end="")
    if json or is_proposal:
        log.info("%s", "\n".join(summary))
    else:
        print(*summary, sep="\n")


def _check_bandwidth(bandwidth: float, speed: float) -> None:
    if not _PULSE_LENGTHS[0] <= speed / bandwidth <= _PULSE_LENGTHS[1]:
        raise MirrorfixError(
            f"--bandwidth {bandwidth:g} makes a pulse {speed / bandwidth:.3g} m long at the "
            "site's speed; give it in hertz, such as 500e6"
        )


def _check_numbers(
    bandwidth: float, step: float | None, cable: float | None, target: float | None, snr: float
) -> None:
    lengths = {"--step": step, "--cable": cable, "--target": target}
    for flag, value in ({"--bandwidth": bandwidth} | lengths).items():
        if value is not None and not 0 < value < math.inf:
            raise MirrorfixError(f"{flag} is {value:g}; give a number above 0")
    if target and target > _LARGEST_TARGET:
        raise MirrorfixError(f"--target is {target:g}; give metres, such as 0.15 for 15 cm")
    if not -50 <= snr <= 100:
        raise MirrorfixError(f"--snr is {snr:g}; give -50 to 100 dB")
