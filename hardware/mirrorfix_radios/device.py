"""Sets an open radio and reads every setting back, since UHD clips what it cannot do in silence."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from mirrorfix_radios.profile import RadioError
from mirrorfix_radios.tuning import Tuning, mhz, warn_if_narrow

log = logging.getLogger(__name__)

# About 1.5 ppm at UWB frequencies: small beside what the crystals are off by.
_TUNING_SLACK_HZ = 10e3
# Every delay scales with the rate.
_RATE_SLACK = 1e-6
_GAIN_SLACK_DB = 1.0
LOCK_S = 2.0


class Dialect(NamedTuple):
    """What follows `set_` and `get_` in the methods of one of UHD's interfaces."""

    rate: str
    frequency: str
    prefix: str  # of gain, antenna, bandwidth and sensor


GR_UHD = Dialect("samp_rate", "center_freq", "")
MULTI_USRP = Dialect("rx_rate", "rx_freq", "rx_")
RFNOC_RADIO = Dialect("rate", "rx_frequency", "rx_")


@contextmanager
def uhd_errors(tuning: Tuning) -> Iterator[None]:
    """Turn what UHD raises, which is one of several built-in exceptions, into a RadioError."""
    try:
        yield
    except (RuntimeError, LookupError, ValueError) as error:
        reason = " ".join(str(error).split())
        if "No devices found" in reason:
            needs = f" It needs UHD {tuning.uhd} or later." if tuning.uhd else ""
            raise RadioError(
                f"{tuning.description} was not found with {tuning.args}; check its power and its "
                f"link, and give its address as --args addr=ADDRESS.{needs}"
            ) from None
        raise RadioError(
            f"{tuning.description}: UHD says: {reason}; check that its FPGA image suits the rate, "
            "and that no other program has it"
        ) from None


def configure(device: Any, dialect: Dialect, tuning: Tuning, tune_request: object) -> None:
    """Refuse a wrong rate, frequency or antenna, or an unlocked oscillator; warn of the rest."""

    def settle(name: str, value: object, *channel: int) -> Any:
        getattr(device, f"set_{name}")(value, *channel)
        return getattr(device, f"get_{name}")(*channel)

    def refusal(setting: str, asked: str, got: str, remedy: str) -> RadioError:
        return RadioError(
            f"{tuning.description} was set to {setting} {asked}, and reads back {got}; {remedy}"
        )

    rate_hz = settle(dialect.rate, tuning.rate_hz)
    if not math.isclose(rate_hz, tuning.rate_hz, rel_tol=_RATE_SLACK):
        remedy = "give a --rate that its FPGA image offers"
        raise refusal("a sample rate of", mhz(tuning.rate_hz), mhz(rate_hz), remedy)
    tune_hz = settle(dialect.frequency, tune_request, 0)
    if abs(tune_hz - tuning.tune_hz) > _TUNING_SLACK_HZ:
        remedy = "it cannot reach this channel; choose another, or use a down-converter and --lo"
        raise refusal("a frequency of", mhz(tuning.tune_hz), mhz(tune_hz), remedy)
    if tuning.antenna is not None:
        antenna = settle(f"{dialect.prefix}antenna", tuning.antenna, 0)
        if antenna != tuning.antenna:
            raise refusal("antenna", tuning.antenna, antenna, "mend the profile's antenna")
    if tuning.gain_db is not None:
        gain_db = settle(f"{dialect.prefix}gain", tuning.gain_db, 0)
        if abs(gain_db - tuning.gain_db) > _GAIN_SLACK_DB:
            log.warning("the gain is %g dB, the nearest it has to %g dB", gain_db, tuning.gain_db)
    bandwidth_hz = settle(f"{dialect.prefix}bandwidth", tuning.bandwidth_hz, 0)
    if 0 < bandwidth_hz < 0.9 * tuning.bandwidth_hz:
        log.warning("its filter is %s wide, not %s", mhz(bandwidth_hz), mhz(tuning.bandwidth_hz))
        warn_if_narrow(bandwidth_hz)
    _await_lock(device, dialect, tuning)
    log.info("%s: tuned to %s, %g MS/s", tuning.description, mhz(tune_hz), rate_hz / 1e6)


def _await_lock(device: Any, dialect: Dialect, tuning: Tuning) -> None:
    if "lo_locked" not in getattr(device, f"get_{dialect.prefix}sensor_names")(0):
        return
    deadline = time.monotonic() + LOCK_S
    while not getattr(device, f"get_{dialect.prefix}sensor")("lo_locked", 0).to_bool():
        if time.monotonic() > deadline:
            raise RadioError(
                f"{tuning.description}: its oscillator does not lock at {mhz(tuning.tune_hz)}; "
                "check its reference clock"
            )
        time.sleep(0.02)
