"""`mirrorfix simulate`"""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from mirrorfix.errors import MirrorfixError
from mirrorfix_app.host.stopping import until_stopped
from mirrorfix_app.options.signal import Codes, Kind, SignalKind, Station, Stations
from mirrorfix_app.text.progress_bar import progress_bar

log = logging.getLogger(__name__)


def _option(metavar: str | None, text: str, panel: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel)


Output = Annotated[
    Path,
    typer.Option(
        "--output",
        "-o",
        metavar="OUT",
        help="Writes OUT.truth.csv, and OUT.sigmf-meta and -data, or OUT.jsonl with --ranges.",
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace those files if they exist.")]
Bursts = Annotated[int, typer.Option(metavar="N", min=1, help="How many, of all tags together.")]
Seed = Annotated[int, typer.Option(metavar="N", help="Picks the walks and the noise.")]
Furnished = Annotated[
    bool, _option(None, "Add furniture that the site file lacks.", "Room", "--furnished")
]
RoomSeed = Annotated[
    int | None, _option("N", "Picks the room: 0 when absent, or --seed for a bare one.", "Room")
]
Bandwidth = Annotated[
    float | None, _option("HZ", "A pulse's width at -10 dB; 3e9 for radio when absent.", "Signal")
]
Rate = Annotated[float | None, _option("HZ", "Twice the bandwidth when absent.", "Signal")]
FrontEnd = Annotated[float | None, _option("HZ", "The receiver's own bandwidth.", "Signal")]
Snr = Annotated[
    float | None,
    _option("DB", "Energy from 1 m over the noise density; 48, or 60 for HRP.", "Signal"),
]
Cables = Annotated[
    str | None,
    _option("NS,NS,...", "Each station's true cable delay; the site's when absent.", "Signal"),
]
Tags = Annotated[int, _option("N", "How many; several need --signal hrp.", "Tags")]
Interval = Annotated[float, _option("SECONDS", "Between one tag's bursts.", "Tags")]
Speed = Annotated[float, _option("M/S", "How fast they walk.", "Tags")]
Scatter = Annotated[bool, _option(None, "Unrelated places, and no walk.", "Tags", "--scatter")]
Shadow = Annotated[float, _option("DEGREES", "The sector that a wearer's body shades.", "Tags")]
People = Annotated[int, _option("N", "How many walk about, and shadow and echo paths.", "Room")]
Carried = Annotated[
    bool, _option(None, "A person holds each tag before them.", "Tags", "--carried")
]
RealAntenna = Annotated[
    bool,
    _option(None, "Its gain and delay turn with the tag, and it rings.", "Tags", "--real-antenna"),
]
Flying = Annotated[bool, _option(None, "Their heights change as they go.", "Tags", "--flying")]
Odometry = Annotated[
    Path | None, _option("FILE", "Also write the first tag's wheel odometry, as TUM.", "Tags")
]
Ranges = Annotated[
    bool,
    _option(
        None,
        "Write boards' two-way ranges, not samples. --signal response adds their responses.",
        "Signal",
        "--ranges",
    ),
]


def simulate(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    output: Output,
    force: Force = False,
    bursts: Bursts = 100,
    seed: Seed = 0,
    kind: Kind = SignalKind.pulse,
    bandwidth: Bandwidth = None,
    rate: Rate = None,
    codes: Codes = None,
    front_end: FrontEnd = None,
    snr: Snr = None,
    station: Station = None,
    tags: Tags = 1,
    interval: Interval = 0.1,
    speed: Speed = 1.0,
    scatter: Scatter = False,
    shadow: Shadow = 0.0,
    stations: Stations = None,
    cables_ns: Cables = None,
    furnished: Furnished = False,
    room_seed: RoomSeed = None,
    people: People = 0,
    carried: Carried = False,
    real_antenna: RealAntenna = False,
    flying: Flying = False,
    ranges: Ranges = False,
    odometry: Odometry = None,
) -> None:
    """Write a simulated recording of a site, and the true place of each burst.

    --stations records several on one clock. For stations on clocks of their own, run it once for
    each, with the same seed.
    """
    from mirrorfix.site import Site
    from mirrorfix_blocks.receiver import Signal
    from mirrorfix_blocks.simulation import Propagation, Scene
    from mirrorfix_blocks.simulation.saving import SceneWriter

    signal = Signal(
        bandwidth_hz=bandwidth,
        rate_hz=rate,
        kind=kind.value,
        codes=tuple(codes or ()),
        stations=() if stations is None else tuple(name.strip() for name in stations.split(",")),
    )
    plan, names = Site.load(site), signal.stations
    if ranges:
        if any(flag is not None for flag in (bandwidth, rate, front_end, cables_ns)) or codes:
            raise MirrorfixError(
                "a ranging board's radio is fixed; with --ranges, leave out --bandwidth, --rate, "
                "--code, --front-end and --cables-ns"
            )
        if station is None:
            names = names or tuple(each.name for each in plan.stations)
        if any(each.clock and each.name in (*names, station) for each in plan.stations):
            log.warning(
                "boards share no clock, so to locate these ranges, "
                "remove `clock` and `delay_ns` from the site file"
            )
    elif signal.kind == "response":
        raise MirrorfixError("only --ranges have ready responses; else give --signal pulse or hrp")
    if not 0 <= shadow <= 360:
        raise MirrorfixError(f"--shadow is {shadow:g}; give 0 to 360 degrees")
    scene = Scene(
        plan,
        "pulse" if signal.kind == "pulse" and not ranges else "hrp",
        station,
        bandwidth_hz=signal.bandwidth_hz,
        rate_hz=signal.rate_hz,
        codes=signal.codes,
        front_end_hz=front_end,
        snr_db=snr,
        tags=tags,
        bursts=bursts,
        interval_s=interval,
        speed=None if scatter else speed,
        seed=seed,
        propagation=Propagation(shadow_deg=shadow, furnished=furnished, real_antenna=real_antenna),
        room_seed=room_seed,
        stations=names,
        cables_ns=() if cables_ns is None else _delays_ns(cables_ns),
        people=people,
        carried=carried,
        flying=flying,
    )
    with (
        SceneWriter(scene, output, force, odometry) as writer,
        until_stopped(),
        progress_bar("Simulating") as progress,
    ):
        has_responses = signal.kind == "response"
        for written in writer.write_ranges(has_responses) if ranges else writer.write_samples():
            progress(written / bursts)
    log.info("wrote %d bursts to %s", writer.bursts, ", ".join(map(str, writer.paths)))


def _delays_ns(typed: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, typed.split(",")))
    except ValueError:
        raise MirrorfixError(
            f"--cables-ns is {typed!r}; give a delay for each station, as 0,41.2"
        ) from None
