"""Turns what UHD raises into one error that names the cause and the remedy."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from mirrorfix_radios.arguments import parse_args
from mirrorfix_radios.profile import RadioError
from mirrorfix_radios.tuning import Tuning

# UHD says this if MPM, the software in the radio, is of another release.
_MPM_MISMATCH = re.compile(
    r"MPM \w+ compat number mismatch\. Expected: (\d+\.\d+) Actual: (\d+\.\d+)"
)
_WRONG_CLOCK = re.compile(r"master.clock.rate", re.IGNORECASE)


class RateError(RadioError):
    """The radio does not sample at the rate, which may be for want of another FPGA image."""


@contextmanager
def uhd_errors(tuning: Tuning, uhd_version: str = "") -> Iterator[None]:
    """UHD raises one of several built-in exceptions, and only their text tells them apart."""
    try:
        yield
    except (RuntimeError, LookupError, ValueError) as error:
        raise _translated(" ".join(str(error).split()), tuning, uhd_version) from None


def _translated(reason: str, tuning: Tuning, uhd_version: str) -> RadioError:
    radio = tuning.description
    if "No devices found" in reason:
        needs = f" It needs UHD {tuning.uhd} or later." if tuning.uhd else ""
        return RadioError(
            f"{radio} was not found with {tuning.args}; check its power and its "
            f"link, and give its address as --args addr=ADDRESS.{needs}"
        )
    if mismatch := _MPM_MISMATCH.search(reason):
        expected, actual = mismatch.groups()
        return RadioError(
            f"{radio} runs MPM {actual}, and this host's UHD needs {expected}; "
            + _to_match_mpm(tuning, uhd_version)
        )
    if "RPC version mismatch" in reason:
        return RadioError(
            f"{radio} and this host are on opposite sides of UHD 4.11, which changed their "
            f"protocol; {_to_match_mpm(tuning, uhd_version)}"
        )
    if _WRONG_CLOCK.search(reason):
        return RateError(
            f"{radio}: UHD says: {reason}; give a --rate that its FPGA image offers, "
            "which mirrorfix doctor --radio shows"
        )
    if "PPS" in reason:
        return RadioError(f"{radio} gets no PPS; connect one, or give --args time_source=internal")
    return RadioError(
        f"{radio}: UHD says: {reason}; check that no other program has it, "
        "and run mirrorfix doctor --radio"
    )


def unreachable(tuning: Tuning, answer: dict[str, str]) -> RadioError:
    """For a radio that answers discovery, and that UHD can open no session with."""
    address = answer.get("mgmt_addr", "ADDRESS")
    protocol = f" (its rpc_version is {answer['rpc_version']})" if "rpc_version" in answer else ""
    return RadioError(
        f"{tuning.description} answers at {address}{protocol}, but UHD cannot reach it. Either it "
        "and this host are on opposite sides of UHD 4.11, or none of its streaming ports is "
        f"connected; check the link, or {_on_host(f'ssh root@{address}')}"
    )


def _on_host(login: str) -> str:
    ask = f"find the radio's RELEASE with `{login} uhd_config_info --version`"
    return f"{ask}, and {how_to_install('RELEASE')}"


def _to_match_mpm(tuning: Tuning, uhd_version: str) -> str:
    """UHD refuses an older minor version too, so only the radio's own release is sure to do."""
    args = parse_args(tuning.args)
    login = f"ssh root@{args.get('mgmt_addr') or args.get('addr') or 'ADDRESS'}"
    release = re.match(r"\d+\.\d+\.\d+(\.\d+)?", uhd_version)
    tag = "VERSION" if release is None else release[0] + ("" if release[1] else ".0")
    on_radio = (
        "give the radio this host's release, with its RJ45 port on the internet: "
        f"`{login} usrp_update_fs -t v{tag}`, and after it restarts, `{login} mender commit`"
    )
    on_host = _on_host(login)
    if release and tuning.uhd and release_number(uhd_version) < release_number(tuning.uhd):
        return on_host
    return f"{on_host}, or {on_radio}"


def how_to_install(release: str) -> str:
    return (
        f"install UHD {release} and a GNU Radio built on it, with mirrorfix "
        f"beside them: `conda create -n uhd -c conda-forge gnuradio uhd={release}`"
    )


def release_number(version: str) -> list[int]:
    """Major and minor, to compare."""
    return [int(number) for number in re.findall(r"\d+", version)[:2]]
