import logging
import math
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from mirrorfix.errors import MirrorfixError
from mirrorfix_app.text.progress_bar import progress_bar

log = logging.getLogger(__name__)

DEFAULT_SNR_DB = 48.0  # as in the simulator
MAX_SUGGESTED = 8
# Of a pulse in metres. Beyond these, the bandwidth was most likely given in the wrong unit.
_PULSE_LENGTHS = (1e-4, 1e3)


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
            max=MAX_SUGGESTED,
            help="Propose where to put N stations, in place of the site's.",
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
    _check_numbers(bandwidth, step, cable, snr)
    if compare and (suggest or output or json or survey or step):
        raise MirrorfixError("--compare only prints a table; run it apart from the other plans")
    if (cable or radio_at) and not (suggest or compare):
        raise MirrorfixError("--cable and --radio-at limit a suggestion; add --suggest N")
    from mirrorfix.planning import suggest as suggesting
    from mirrorfix.planning.forecast import forecast
    from mirrorfix.planning.signature import Setup
    from mirrorfix.site import Site
    from mirrorfix_app.options import setups
    from mirrorfix_app.options.forecast import cabling_of, load_for_suggestion, map_places
    from mirrorfix_app.text import forecast as forecast_text

    if output:
        from mirrorfix_app.plots.figures import check_picture_path
        from mirrorfix_app.plots.forecast import save_forecast

        check_picture_path(output)
    room = load_for_suggestion(site) if suggest or compare else Site.load(site)
    if not _PULSE_LENGTHS[0] <= room.speed / bandwidth <= _PULSE_LENGTHS[1]:
        raise MirrorfixError(
            f"--bandwidth {bandwidth:g} makes a pulse {room.speed / bandwidth:.3g} m long at the "
            "site's speed; give it in hertz, such as 500e6"
        )
    surveyed, ranges = survey or bool(room.learnt and not suggest), ranges or ranges_only
    setup = Setup(bandwidth, snr, not bare, surveyed, people, carried, ranges, not ranges_only)
    cabling = cabling_of(room, cable, radio_at)
    if compare:
        with progress_bar("Trying set-ups") as progress:
            table = setups.compare(room, setup, cabling or suggesting.Cabling(), progress)
        print(*forecast_text.comparison(room, setup, table), sep="\n")
        return
    places, step = map_places(room, step)
    if suggest:
        with progress_bar("Trying stations") as progress:
            room = suggesting.suggest(room, setup, suggest, cabling, progress)
    with progress_bar("Mapping") as progress:
        expected = forecast(room, setup, places, progress)

    if output:
        title = f"{site.name}: {forecast_text.conditions(room, setup)}"
        save_forecast(room, expected, step, title, output)
    summary = forecast_text.summary(room, setup, expected, step)
    if suggest and cabling:
        summary += forecast_text.cables(room, cabling.radio or suggesting.radio_place(room))
    if json:
        for record in room.stations if suggest else forecast_text.place_records(room, expected):
            print(msgspec.json.encode(record).decode())
    elif suggest:
        print(forecast_text.stations_yaml(room), end="")
    if json or suggest:
        log.info("%s", "\n".join(summary))
    else:
        print(*summary, sep="\n")


def _check_numbers(bandwidth: float, step: float | None, cable: float | None, snr: float) -> None:
    for flag, value in (("--bandwidth", bandwidth), ("--step", step), ("--cable", cable)):
        if value is not None and not 0 < value < math.inf:
            raise MirrorfixError(f"{flag} is {value:g}; give a number above 0")
    if not -50 <= snr <= 100:
        raise MirrorfixError(f"--snr is {snr:g}; give -50 to 100 dB")
