"""Reads MATLAB's `.mat`, of version 5 to 7: an array of samples, and perhaps their rate."""

import io
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import numpy as np

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.recordings import arrays
from mirrorfix_blocks.recordings.wanted import Wanted
from mirrorfix_blocks.stream import Burst, Recording

MAGIC = b"MATLAB "
# A file may hold this many numbers in all, since it is read whole.
MAX_NUMBERS = 1 << 27
# An array with fewer numbers than this is a setting, and not a trace.
_MIN_SAMPLES = 16
_RATES = {"fs", "rate", "ratehz", "samplerate", "samprate", "samplingrate"}
_INTERVALS = {"dt", "tinterval", "xinc", "sampleinterval"}
_TIMES = {"t", "time"}
# A time axis with a longer step than this is in another unit than seconds.
_MAX_STEP_S = 1e-3
_CLASSES = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def read_mat(name: str, stream: IO[bytes], wanted: Wanted) -> Recording | Iterator[Burst]:
    variables = _variables(name, io.BytesIO(stream.read()))
    traces = {
        key: array
        for key, array in variables.items()
        if array.size >= _MIN_SAMPLES and not _is_axis(array)
    }
    if not traces:
        raise RecordingError(
            f"{name}: it has no array of samples; save one as a variable of its own, "
            "outside any struct or cell"
        )
    if len(traces) > 1 or wanted.channel in [key.lower() for key in traces]:
        array, wanted = _picked(name, traces, wanted), replace(wanted, channel=None)
    else:
        [array] = traces.values()
    if array.ndim == 2 and not wanted.responses and len(array) < array.shape[1]:
        array = array.T
    saved = io.BytesIO()
    np.save(saved, np.ascontiguousarray(array))
    saved.seek(0)
    rate_hz = wanted.rate(name, _stated_rate(variables))
    return arrays.read_npy(name, saved, replace(wanted, rate_hz=rate_hz))


def _variables(name: str, stream: io.BytesIO) -> dict[str, np.ndarray]:
    from scipy.io import loadmat, whosmat

    if stream.getvalue().startswith(b"MATLAB 7.3"):
        raise RecordingError(f"{name}: it is of version 7.3, which is HDF5; save it with -v7")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shapes = {key: shape for key, shape, kind in whosmat(stream) if kind in _CLASSES}
            count = sum(np.prod(shape, dtype=float) for shape in shapes.values())
            found = loadmat(stream, variable_names=[*shapes]) if count <= MAX_NUMBERS else None
    except Exception as error:  # SciPy lets many kinds through
        raise RecordingError(
            f"{name}: it is not a whole MATLAB file ({str(error)[:80]!r}); save it again"
        ) from None
    if found is None:
        raise RecordingError(
            f"{name}: it passes the limit of {MAX_NUMBERS:,} numbers; save it as SigMF or .npy"
        )
    return {key: found[key].squeeze() for key in shapes if isinstance(found.get(key), np.ndarray)}


def _is_axis(array: np.ndarray) -> bool:
    """Times or indices, which rise evenly."""
    if array.ndim != 1 or array.dtype.kind == "c":
        return False
    with np.errstate(all="ignore"):
        steps = np.diff(array.astype(float))
        return bool(0 < steps.max() < 1.01 * steps.min())


def _picked(name: str, traces: dict[str, np.ndarray], wanted: Wanted) -> np.ndarray:
    """Variables are channels. The first of several may be anything, so it is no default."""
    if wanted.channel is None and not wanted.stations:
        listing = ", ".join(map(repr, list(traces)[:16]))
        raise RecordingError(f"{name}: it has several arrays; give --channel one of {listing}")
    picked = [list(traces.values())[index] for index in wanted.pick(name, list(traces))]
    if len({array.shape for array in picked}) > 1:
        raise RecordingError(
            f"{name}: its arrays differ in shape; pick those of the stations with --channel"
        )
    return np.stack(picked, axis=-2) if len(picked) > 1 else picked[0]


def _stated_rate(variables: dict[str, np.ndarray]) -> float | None:
    for key, array in variables.items():
        word = key.lower().replace("_", "")
        if array.size == 1 and array.dtype.kind != "c" and array > 0:
            if word in _RATES:
                return float(array)
            if word in _INTERVALS:
                return 1 / float(array)
        if word in _TIMES and array.size >= _MIN_SAMPLES and _is_axis(array):
            step = float(array[-1] - array[0]) / (array.size - 1)
            if step < _MAX_STEP_S:
                return 1 / step
    return None
