"""Reads a network analyser's sweep, and turns it into an impulse response."""

import io
import re
import warnings
from itertools import islice

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix.files.table import Lines
from mirrorfix_blocks.recordings.wanted import MAX_RATE_HZ, Wanted
from mirrorfix_blocks.stream import Burst

# A file may be this long, which bounds the memory.
MAX_CHARACTERS = 32 << 20
# A network may have this many ports, so that each has one digit in a name such as S21.
MAX_PORTS = 9
# A sweep needs this many frequencies to give a response.
MIN_POINTS = 16
SUFFIX = re.compile(r"\.s(\d+)p|\.ts", re.IGNORECASE)
_OPTION_LINE = re.compile(r"\s*(#\s*[kmg]?hz\s+[syzgh]\b|\[version\])", re.IGNORECASE)
# The response has this many samples for each frequency of the sweep.
_OVERSAMPLING = 2
# A frequency may be off by this share of a step, which is 18 degrees at the end of the response.
_UNEVEN = 0.05


def is_touchstone(lines: Lines) -> bool:
    telling = (text for _, text in lines.peek() if text.strip()[:1] not in ("", "!"))
    return any(_OPTION_LINE.match(text) for text in islice(telling, 1))


def read_touchstone(lines: Lines, suffix: str, wanted: Wanted) -> Burst:
    frequencies, matrices = _parse(lines, suffix)
    ports = range(1, matrices.shape[1] + 1)
    names = [f"S{to}{source}" for source in ports for to in ports]
    [index] = Wanted(channel=wanted.channel or names[min(1, len(names) - 1)]).pick(
        lines.name, names
    )
    sweep = matrices[:, index % len(ports), index // len(ports)]
    step = _even_step(lines.name, frequencies)
    if not (np.abs(sweep) < 1e30).all() or not sweep.any():
        raise RecordingError(
            f"{lines.name}: {names[index]} is zero or not finite; pick another with --channel"
        )
    return _response(sweep, step)


def _parse(lines: Lines, suffix: str) -> tuple[np.ndarray, np.ndarray]:
    from skrf.io.touchstone import Touchstone  # never Network, which tries to unpickle a file

    kept, size = [], 0
    for _, text in lines:
        if (size := size + len(text) + 1) > MAX_CHARACTERS:
            raise RecordingError(
                f"{lines.name}: it is larger than the limit of {MAX_CHARACTERS >> 20} MiB; "
                "save fewer points or ports"
            )
        if text := text.partition("!")[0].strip():
            kept.append(text)
    ports = _count_ports(kept, suffix)
    if not 0 < ports <= MAX_PORTS:
        raise RecordingError(
            f"{lines.name}: it must have 1 to {MAX_PORTS} ports, and a name that says how many, "
            "such as sweep.s2p"
        )
    source = io.StringIO(re.sub(r"(?<=\d),(?=\d)", ".", "\n".join(kept)) + "\n")
    source.name = f"sweep.s{ports}p"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return Touchstone(source).get_sparameter_arrays()
    except Exception as error:  # scikit-rf has no exception of its own
        raise RecordingError(
            f"{lines.name}: it is not a whole Touchstone file ({str(error)[:80]!r}); save it again"
        ) from None


def _count_ports(lines: list[str], suffix: str) -> int:
    stated = [
        text.partition("]")[2] for text in lines if text.lower().startswith("[number of port")
    ]
    if stated:
        return int(stated[0]) if len(stated) == 1 and re.fullmatch(r"\s*\d\d?", stated[0]) else 0
    if (match := SUFFIX.fullmatch(suffix)) and match[1]:
        return int(match[1])
    # A frequency and its values are odd in number; the lines that go on from them are even.
    counts = [len(text.split()) for text in lines[:100] if text[0] not in "#["]
    record = next((i for i, count in enumerate(counts) if i and count % 2), len(counts))
    return round((sum(counts[:record]) // 2) ** 0.5)


def _even_step(name: str, frequencies: np.ndarray) -> float:
    count = len(frequencies)
    if count < MIN_POINTS:
        raise RecordingError(f"{name}: it has {count} frequencies; sweep {MIN_POINTS} or more")
    with np.errstate(all="ignore"):
        step = float(frequencies[-1] - frequencies[0]) / (count - 1)
        error = np.abs(frequencies - frequencies[0] - step * np.arange(count)).max()
    if not error < _UNEVEN * step < MAX_RATE_HZ:
        raise RecordingError(
            f"{name}: its frequencies are not evenly spaced, so it has no impulse response; "
            "measure with a linear sweep"
        )
    return step


def _response(sweep: np.ndarray, step_hz: float) -> Burst:
    """The complex baseband response about the middle of the sweep."""
    count = len(sweep)
    size = _OVERSAMPLING * count
    spectrum = np.zeros(size, complex)
    spectrum[np.arange(count) - count // 2] = sweep * np.hanning(count + 2)[1:-1]
    response = np.fft.ifft(spectrum) * (2 * _OVERSAMPLING)
    response = np.roll(response, -_middle_of_silence(np.abs(response) ** 2))
    return Burst(response.astype(np.complex64), size * step_hz, 0.0)


def _middle_of_silence(power: np.ndarray) -> int:
    """The response repeats, and cables delay it, so it starts where it is longest quiet."""
    loud = np.flatnonzero(power >= min(max(30 * np.median(power), power.max() / 1000), power.max()))
    gaps = np.diff(loud, append=loud[0] + len(power))
    return int(loud[gaps.argmax()] + gaps.max() // 2)
