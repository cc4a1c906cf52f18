import atexit
import gc
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mirrorfix.errors import MirrorfixError
from mirrorfix_app.host.gnuradio_setup import require_gnuradio
from mirrorfix_app.host.stopping import on_stop, until_stopped
from mirrorfix_app.options.net import DEFAULT_DELAYS, Delays, Keys
from mirrorfix_app.options.radio import RADIO_HELP, Args, Frequency, Gain, Lo, radio_tuning
from mirrorfix_app.options.signal import WriteSite, signal_options
from mirrorfix_blocks.receiver import Signal, make_estimator

if TYPE_CHECKING:
    from mirrorfix_blocks.stream import Burst

log = logging.getLogger(__name__)

_BAUD = 115_200
_NEW_OBJECTS = 100_000  # between two searches for garbage; Python's own figure is 700

Recording = Annotated[
    Path | None,
    typer.Option(
        "--file",
        metavar="F",
        help="A recording, or - for standard input. It waits for the solver, and loses nothing.",
    ),
]
Radio = Annotated[str | None, typer.Option("--radio", metavar="NAME", help=RADIO_HELP)]
Serial = Annotated[
    str | None,
    typer.Option(
        "--serial", metavar="PORT", help="A DW1000 or DW3000 board. It needs no GNU Radio."
    ),
]
Baud = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help=f"Of the board's port; {_BAUD} by default."),
]
Send = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COMMAND",
        help="Start the board's shell with this, such as les or initf. Repeat it for several.",
    ),
]
Simulate = Annotated[
    Path | None,
    typer.Option("--simulate", metavar="SITE", help="Tags that walk about a site, in real time."),
]
Tags = Annotated[
    int | None,
    typer.Option(metavar="N", help="How many; several need HRP.", rich_help_panel="Simulation"),
]
Seed = Annotated[
    int | None, typer.Option(metavar="N", help="Picks the walks.", rich_help_panel="Simulation")
]
Interval = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Between a tag's bursts.", rich_help_panel="Simulation"),
]
Furnished = Annotated[
    bool, typer.Option("--furnished", help="Add furniture.", rich_help_panel="Simulation")
]


@signal_options
def receive(
    file: Recording = None,
    radio: Radio = None,
    simulate: Simulate = None,
    delays: Delays = DEFAULT_DELAYS,
    keys: Keys = None,
    frequency: Frequency = None,
    gain: Gain = None,
    lo: Lo = None,
    args: Args = None,
    tags: Tags = None,
    seed: Seed = None,
    interval: Interval = None,
    furnished: Furnished = False,
    serial: Serial = None,
    baud: Baud = None,
    send: Send = None,
    write_site: WriteSite = None,
    *,
    signal: Signal,
) -> None:
    """Run a receiver: samples or a board's measurements in, delay vectors out to the solver."""
    if [file, radio, serial, simulate].count(None) != 3:
        raise MirrorfixError(
            "give one source: --file F, --radio NAME, --serial PORT or --simulate SITE"
        )
    _only_with("--radio", radio, frequency=frequency, gain=gain, lo=lo, args=args)
    _only_with("--simulate", simulate, tags=tags, seed=seed, interval=interval)
    _only_with("--simulate", simulate, furnished=furnished or None)
    _only_with("--file or --radio", file or radio, channel=signal.channel)
    _only_with("--file", file, sample_type=signal.sample_type)
    _only_with("--serial", serial, baud=baud, send=send or None)
    _only_with("--serial or --file", serial or file, write_site=write_site)
    _only_with("--file, --radio or --simulate", file or radio or simulate, rate=signal.rate_hz)
    _spare_the_collector()
    # No exception can be relied on to stop numba's compiler or UHD, and nothing is running yet.
    with on_stop(lambda: os._exit(0)):
        if serial is not None:
            from mirrorfix_blocks.boards.port import Port

            with Port(serial, baud or _BAUD, send or ()) as port:
                ready = f"reading {serial} at {baud or _BAUD} baud"
                _from_board(port.bursts(), signal, delays, keys, write_site, port.counts, ready)
            return
        source = None
        if file is not None:
            from mirrorfix_app.inputs.progress import open_with_progress
            from mirrorfix_blocks.recordings.formats import InputFile

            opened = InputFile(file, signal.sample_type)
            source = open_with_progress(opened, signal)
            if opened.is_board and isinstance(source, Iterator):
                _from_board(source, signal, delays, keys, write_site)
                return
            _only_with("a board's text", None, write_site=write_site)
        require_gnuradio()
        from mirrorfix_blocks.gr.headless import Receiver

        with Receiver(signal, delays, keys, lossless=file is not None) as receiver:
            if source is not None:
                receiver.play(source)
            elif simulate is not None:
                receiver.simulate(
                    simulate,
                    tags=1 if tags is None else tags,
                    seed=seed or 0,
                    interval_s=0.1 if interval is None else interval,
                    furnished=furnished,
                )
            elif radio is not None:
                receiver.listen(radio_tuning(radio, signal, frequency, gain, lo, args))
            has_ended = False
            with until_stopped():
                has_ended = receiver.run()
            counts = receiver.counts()
    if has_ended and not counts["bursts"]:
        log.warning("%s: no burst was found in it; are --signal and --rate right?", file)
    _report(counts, has_ended)


def _from_board(
    bursts: "Iterator[Burst]",
    signal: Signal,
    endpoint: str,
    keys: Path | None,
    site: Path | None,
    port_counts: Callable[[], Mapping[str, int]] | None = None,
    ready: str | None = None,
) -> None:
    """From a port, which has counts of its own; or from a file, which waits for the solver."""
    from mirrorfix_blocks.boards.site_draft import SiteDraft
    from mirrorfix_blocks.boards.station import Station

    draft, has_ended, lossless = SiteDraft(site), False, port_counts is None
    station = Station(signal, make_estimator(signal), endpoint, keys, lossless, port_counts or dict)
    with station, until_stopped():
        if ready:
            log.info("%s", ready)
        station.publish(draft.watch(bursts))
        has_ended = True
    _report(station.counts(), has_ended)
    draft.write()


def _report(counts: Mapping[str, int], has_ended: bool) -> None:
    shown = (f"{name} {count}" for name, count in sorted(counts.items()) if count)
    log.info("%s: %s", "done" if has_ended else "stopped", ", ".join(shown) or "nothing came")


def _spare_the_collector() -> None:
    """numba's objects live for good. Searching them stalls the stream, the start and the exit."""
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)


def _only_with(flag: str, source: object, **options: object) -> None:
    for name, value in options.items():
        if source is None and value is not None:
            raise MirrorfixError(f"--{name.replace('_', '-')} goes with {flag}; leave it out")
