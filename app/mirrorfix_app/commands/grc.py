import logging
import os
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from mirrorfix.errors import MirrorfixError
from mirrorfix_app.host.gnuradio_setup import require_gnuradio, tool_command, tool_environment
from mirrorfix_app.resources import FLOWGRAPHS

log = logging.getLogger(__name__)


def grc(
    flowgraph: Annotated[
        str,
        typer.Argument(
            metavar="[FLOWGRAPH]",
            help="A .grc file, or one of ours: simulated_room, four_antennas, replay, usrp, "
            "usrp_four_antennas, positions.",
        ),
    ] = "simulated_room",
) -> None:
    """Open gnuradio-companion with the mirrorfix blocks loaded."""
    require_gnuradio()
    command = tool_command("gnuradio-companion")
    path = Path(flowgraph) if Path(flowgraph).is_file() else _shipped(flowgraph)
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        raise MirrorfixError(
            "there is no screen to open a window on; log in with ssh -X, or use mirrorfix receive"
        )
    environment = tool_environment() | {"GR_CONF_GRC_XTERM_EXECUTABLE": _terminal()}
    os.execve(command[0], [*command, str(path.resolve())], environment)


def _terminal() -> str:
    """The editor's first Run stops to complain unless its terminal is a path that exists."""
    from gnuradio import gr

    return shutil.which(gr.prefs().get_string("grc", "xterm_executable", "xterm")) or os.devnull


def _shipped(name: str) -> Path:
    """A copy of one of our flowgraphs, since the editor saves and generates beside the file."""
    ours = {path.stem: path for path in FLOWGRAPHS.glob("*.grc")}
    if (original := ours.get(name.removesuffix(".grc"))) is None:
        raise MirrorfixError(
            f"{name}: no such file; give a .grc file, or one of {', '.join(sorted(ours))}"
        )
    data = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    copy = data / "mirrorfix" / "flowgraphs" / original.name
    if not copy.exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(original, copy)
    if copy.read_bytes() == original.read_bytes():
        log.info("opening your own copy, %s", copy)
    else:
        log.info("opening your own copy, %s; delete it to start again from ours", copy)
    return copy
