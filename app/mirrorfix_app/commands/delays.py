"""`mirrorfix delays`"""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import DelayVector, encode
from mirrorfix_app.host.stopping import until_stopped
from mirrorfix_app.options.signal import WriteSite, signal_options
from mirrorfix_blocks.receiver import Signal, measurements

if TYPE_CHECKING:
    from mirrorfix_blocks.boards.site_draft import SiteDraft

File = Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or - for standard input.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="OUT.png", help="Draw one burst's response and its pulses.")
]
Burst = Annotated[
    int | None, typer.Option(metavar="N", min=0, help="The burst to draw; the first is 0.")
]
Csv = Annotated[
    bool, typer.Option("--csv", help="Print CSV, which leaves out the pulses' sizes and phases.")
]


@signal_options
def delays(
    file: File,
    plot: Plot = None,
    burst: Burst = None,
    as_csv: Csv = False,
    write_site: WriteSite = None,
    *,
    signal: Signal,
) -> None:
    """Print a recording's delay vectors, one JSON object a line."""
    from mirrorfix_app.inputs import recording_vectors
    from mirrorfix_blocks.boards.site_draft import SiteDraft

    if plot is None and burst is not None:
        raise MirrorfixError("--burst picks the burst to draw; add --plot OUT.png")
    draft = SiteDraft(write_site)
    if plot is None:
        found = recording_vectors(file, signal, draft)
    else:
        found = _drawn(file, signal, draft, plot, burst or 0)
    with until_stopped():
        if as_csv:
            _print_csv(found)
        else:
            for vector in found:
                print(encode(vector).decode(), flush=True)
    draft.write()


def _print_csv(vectors: Iterator[DelayVector]) -> None:
    """The delays come last, each in a cell of its own, as `locate` reads them."""
    from mirrorfix_app.text.fix_output import inert

    rows = csv.writer(sys.stdout, lineterminator="\n")
    for count, vector in enumerate(vectors):
        if not count:
            rows.writerow(["time", "tag", "station", "range_m", "arrival_ns", "delays_ns"])
        names = inert(vector.tag), inert(vector.station or "")
        rows.writerow([vector.time, *names, vector.range_m, vector.arrival_ns, *vector.delays_ns])
        sys.stdout.flush()


def _drawn(
    file: Path, signal: Signal, draft: "SiteDraft", picture: Path, number: int
) -> Iterator[DelayVector]:
    """The recording's vectors. One is drawn as it passes, since the input may never end."""
    from mirrorfix_app.inputs.sources import open_source
    from mirrorfix_app.plots.figures import check_picture_path, save_figure
    from mirrorfix_app.plots.response import draw_response
    from mirrorfix_blocks.recordings.formats import InputFile

    check_picture_path(picture)
    opened, count = InputFile(file, signal.sample_type), 0
    for measurement in measurements(open_source(opened, signal, draft), signal):
        if count == number:
            if not measurement.vector.amplitudes:
                raise MirrorfixError(
                    f"{opened.name}: burst {number} is a range with no response, so there is "
                    "nothing to draw; leave out --plot"
                )
            save_figure(draw_response(measurement, Path(opened.name).name), picture)
        count += 1
        yield measurement.vector
    if not count:
        raise MirrorfixError(
            f"{opened.name}: no burst found in it, so there is nothing to draw; "
            "check --signal, --rate and --channel"
        )
    if count <= number:
        raise MirrorfixError(f"{opened.name}: it has {count} bursts; give --burst 0 to {count - 1}")
