"""Whether this host can run a receiver, and what to do where it cannot."""

import logging
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from mirrorfix.errors import MirrorfixError
from mirrorfix_app.host import link
from mirrorfix_app.host.findings import Finding
from mirrorfix_app.host.gnuradio_setup import INSTALL, NUMPY_REMEDY, tool_command, tool_environment
from mirrorfix_app.resources import FLOWGRAPHS
from mirrorfix_radios import RadioError, Tuning, images, plan_tuning
from mirrorfix_radios.refusals import how_to_install, release_number
from mirrorfix_radios.tuning import CHANNELS_HZ, DEFAULT_CHANNEL

# A host is judged for this radio when none is named.
USUAL_RADIO = "x410"
# UHD's own work, and the packets', come on top of the detector's on noise.
_HEADROOM = 1.5
# Each detector's rate is measured for this long.
_MEASURE_S = 0.7
# A probe may take this long, since the first run compiles the kernels.
_TIMEOUT_S = 240
_NUMPY_CLASH = re.compile(r"numpy|_ARRAY_API", re.IGNORECASE)


class Load(NamedTuple):
    """What the radio sends to the host. A radio on USB has no `link_gbps`."""

    rate_hz: float
    channels: int
    link_gbps: float | None


class _ProbeError(Exception):
    pass


def examine(
    radio: str | None, args: str | None, rate_hz: float | None = None, channels: int = 1
) -> Iterator[Finding]:
    """Each finding as it is made. Only if `radio` or `args` is given does it look for a radio."""
    tuning = any_tuning(radio or USUAL_RADIO, args, rate_hz, channels)
    load = load_of(tuning)
    gnuradio, numpy = _gnuradio_and_numpy()
    yield from (gnuradio, numpy)
    if gnuradio.verdict != "FAIL":
        yield (uhd := _uhd(tuning, is_needed=radio is not None))
        yield from _tools()
        if radio and uhd.verdict != "FAIL":
            findings, load = _examine_radio(radio, args, rate_hz, load)
            yield from findings
        elif args and uhd.verdict != "FAIL":
            yield _find_any(args)
    if load.link_gbps:
        yield link.socket_buffers(load.link_gbps)
    yield link.governor()
    if radio:
        yield link.priority()
    if gnuradio.verdict != "FAIL":
        yield from (_sustainable_rate(signal, load) for signal in ("pulse", "hrp"))


def any_tuning(radio: str, args: str | None, rate_hz: float | None, channels: int) -> Tuning:
    """To the usual UWB channel, or the first in reach. Findings take the place of its warnings."""
    logging.disable(logging.WARNING)
    try:
        for channel in (DEFAULT_CHANNEL, *range(len(CHANNELS_HZ))):
            with suppress(RadioError):
                return plan_tuning(radio, channel, None, rate_hz, None, None, args, channels)
        return plan_tuning(radio, rate_hz=rate_hz, args=args, channels=channels)
    finally:
        logging.disable(logging.NOTSET)


def load_of(tuning: Tuning) -> Load:
    """For a radio that has not been asked, that of the first image that can stream the tuning."""
    if tuning.image is not None:
        return Load(tuning.rate_hz, tuning.channels, tuning.image.link_gbps)
    if (profile := tuning.profile) is not None:
        for image in profile.images:
            if sampling := images.best_sampling(tuning, profile, image, "stream"):
                return Load(sampling.rate_hz, tuning.channels, image.link_gbps)
    link_gbps = None if "b200" in tuning.args else 10 if tuning.rate_hz <= 250e6 else 100
    return Load(tuning.rate_hz, tuning.channels, link_gbps)


def _probe(*arguments: str) -> str:
    return _run([sys.executable, "-m", "mirrorfix_app.host.probes", *arguments])


def _run(command: list[str]) -> str:
    """The last line that a command prints."""
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=_TIMEOUT_S, env=tool_environment()
        )
    except subprocess.TimeoutExpired:
        raise _ProbeError(f"no answer in {_TIMEOUT_S} s") from None
    if done.returncode:
        lines = (done.stderr.strip() or done.stdout.strip()).splitlines()
        raise _ProbeError(lines[-1] if lines else f"it ended with status {done.returncode}")
    return done.stdout.strip().rpartition("\n")[2]


def _gnuradio_and_numpy() -> tuple[Finding, Finding]:
    numpy = Finding("numpy", "ok", version("numpy"))
    try:
        found = _probe("gnuradio")
    except _ProbeError as error:
        if _NUMPY_CLASH.search(str(error)):
            detail = f"GNU Radio does not load with {numpy.detail}"
            return (
                Finding("GNU Radio", "FAIL", str(error), "see numpy, below"),
                Finding("numpy", "FAIL", detail, NUMPY_REMEDY),
            )
        return Finding("GNU Radio", "FAIL", str(error), INSTALL), numpy
    if release_number(found) < [3, 10]:
        return Finding("GNU Radio", "FAIL", found, "install 3.10 or later"), numpy
    return Finding("GNU Radio", "ok", found), numpy


def _uhd(tuning: Tuning, is_needed: bool) -> Finding:
    verdict: Literal["warn", "FAIL"] = "FAIL" if is_needed else "warn"
    try:
        found = _probe("gr_uhd")
    except _ProbeError as error:
        return Finding("UHD", verdict, str(error), "install a GNU Radio that has gr-uhd")
    if tuning.uhd and release_number(found) < release_number(tuning.uhd):
        detail = f"{found}, and {tuning.description} needs {tuning.uhd}"
        return Finding("UHD", verdict, detail, how_to_install(tuning.uhd))
    return Finding("UHD", "ok", found)


def _tools() -> Iterator[Finding]:
    yield _optional("pyuhd", "for mirrorfix record, run `sudo apt-get install python3-uhd`")
    yield _block_discovery()
    packages = "gir1.2-gtk-3.0 python3-pyqtgraph"
    yield _optional("windows", f"for mirrorfix grc, run `sudo apt-get install {packages}`")


def _optional(subject: str, remedy: str) -> Finding:
    try:
        return Finding(subject, "ok", _probe(subject))
    except _ProbeError as error:
        return Finding(subject, "warn", str(error), remedy)


def _block_discovery() -> Finding:
    flowgraphs = sorted(map(str, FLOWGRAPHS.glob("*.grc")))
    try:
        with tempfile.TemporaryDirectory() as folder:
            _run([*tool_command("grcc"), "-o", folder, *flowgraphs])
            # grcc succeeds even where a block's package cannot be imported.
            _run([sys.executable, str(Path(folder, "replay.py")), "--help"])
    except (_ProbeError, MirrorfixError) as error:
        return Finding("blocks", "warn", str(error), "for mirrorfix grc, install mirrorfix again")
    folder = tool_environment()["GRC_BLOCKS_PATH"]
    return Finding("blocks", "ok", f"grcc finds them with GRC_BLOCKS_PATH={folder}")


def _sustainable_rate(signal: str, load: Load) -> Finding:
    subject = f"rate, {signal}"
    try:
        rate_hz = float(_probe("sample_rate", signal, str(_MEASURE_S)))
    except _ProbeError as error:
        return Finding(subject, "FAIL", str(error), "install mirrorfix again")
    detail = f"{rate_hz / 1e6:.0f} MS/s; the radio sends {load.channels} x {load.rate_hz / 1e6:g}"
    if rate_hz < _HEADROOM * load.channels * load.rate_hz:
        remedy = (
            f"allow {_HEADROOM:g} times the radio's rate: stop other programs, "
            "or take captures with mirrorfix record"
        )
        return Finding(subject, "warn", detail, remedy)
    return Finding(subject, "ok", detail)


def _examine_radio(
    radio: str, args: str | None, rate_hz: float | None, load: Load
) -> tuple[list[Finding], Load]:
    try:
        said = _probe("radio", radio, args or "", str(rate_hz or ""), str(load.channels))
    except _ProbeError as error:
        return [Finding("radio", "FAIL", str(error), "see whether uhd_usrp_probe opens it")], load
    return msgspec.json.decode(said, type=tuple[list[Finding], Load])


def _find_any(args: str) -> Finding:
    remedy = "check its power and link, and name it with --radio for more checks"
    try:
        found = _probe("radios", args)
    except _ProbeError as error:
        return Finding("radio", "FAIL", str(error), remedy)
    if found == "none":
        return Finding("radio", "FAIL", f"none answers to {args}", remedy)
    return Finding("radio", "ok", f"{found}; name it with --radio for more checks")
