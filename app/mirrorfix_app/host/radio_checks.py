"""Takes a radio as far as `receive` does before it streams. It runs in a probe's process."""

from collections.abc import Iterator

from mirrorfix_app.host import link
from mirrorfix_app.host.findings import Finding
from mirrorfix_radios import RadioError, Tuning, discovery, images
from mirrorfix_radios.arguments import link_addresses, link_args, parse_args
from mirrorfix_radios.profile import Image
from mirrorfix_radios.refusals import uhd_errors
from mirrorfix_radios.tuning import is_narrow, mhz

_NOT_FOUND = (
    "check its power and link, and give its address as --args addr=ADDRESS; "
    "a radio on USB needs `sudo uhd_images_downloader` first"
)


def examine_radio(tuning: Tuning) -> tuple[list[Finding], Tuning]:
    """The findings, and the tuning that `receive` would use. This broadcasts on the network."""
    from mirrorfix_blocks.gr.radio import finder, fitted

    answer: dict[str, str] = {}
    findings = []
    if (find := finder()) is not None:
        try:
            with uhd_errors(tuning):
                found = discovery.reachable_answers(find, tuning)
        except RadioError as error:
            return [_failure("radio", error)], tuning
        if not found:
            return [_absence(tuning)], tuning
        answer = found[0]
        findings.append(Finding("radio", "ok", ",".join(map("=".join, answer.items()))))
    try:
        tuning = fitted(tuning)
    except RadioError as error:
        return [*findings, _failure("FPGA image", error)], tuning
    if tuning.image is not None:
        findings += [_image(tuning, tuning.image, answer), *_links(tuning, tuning.image, answer)]
    elif "fpga" in answer and tuning.profile and tuning.profile.images:
        detail = f"{answer['fpga']} is not in the profile"
        findings.append(Finding("FPGA image", "warn", detail, "give --rate one that it offers"))
    return [*findings, _session(tuning, answer)], tuning


def _failure(subject: str, error: RadioError) -> Finding:
    detail, _, remedy = str(error).rpartition("; ")
    return Finding(subject, "FAIL", detail or remedy, remedy if detail else "")


def _absence(tuning: Tuning) -> Finding:
    remedy = _NOT_FOUND
    known = tuning.profile.images if tuning.profile else ()
    if known and (commands := link.without_route(known[0].addresses[:1])):
        remedy += f"; from the factory it is at {known[0].addresses[0]}, which needs {commands}"
    return Finding("radio", "FAIL", f"none answers to {tuning.args}", remedy)


def _image(tuning: Tuning, image: Image, answer: dict[str, str]) -> Finding:
    detail = (
        f"{image.name}: {tuning.channels} of its {image.channels} channels at "
        f"{tuning.rate_hz / 1e6:g} MS/s, {mhz(tuning.bandwidth_hz)} wide, on "
        f"{image.link_gbps:g} GbE, with{'' if image.replay else 'out'} Replay"
    )
    if not is_narrow(tuning.bandwidth_hz, tuning.channels):
        return Finding("FPGA image", "ok", detail)
    remedies = []
    if not is_narrow(tuning.bandwidth_hz, image.channels):
        remedies.append("connect four antennas and give --stations a,b,c,d")
    if tuning.profile and (
        wider := images.better_image(tuning, tuning.profile, "stream", tuning.rate_hz)
    ):
        remedies.append(images.how_to_load(wider, answer))
    remedy = ", or ".join(remedies) or "take a higher --rate, or a wider radio"
    return Finding("FPGA image", "warn", f"{detail}: too narrow to position by", remedy)


def _links(tuning: Tuning, image: Image, answer: dict[str, str]) -> Iterator[Finding]:
    if shortage := discovery.link_shortage(tuning, image):
        detail, remedy = shortage
        needed = int(images.links_needed(image, tuning.rate_hz, tuning.channels))
        if commands := link.without_route(image.addresses[:needed]):
            remedy += f". The host lacks {commands}"
        yield Finding("links", "FAIL", detail, remedy)
    else:
        yield from _unproven_load(tuning, image)
    yield from link.links(link_addresses(tuning.args) or _address(answer), image.link_gbps)


def _unproven_load(tuning: Tuning, image: Image) -> Iterator[Finding]:
    """A load that fits its links, and that is more than Ettus reaches on its own tuned hosts."""
    rate_hz, channels, most_hz = tuning.rate_hz, tuning.channels, images.PROVEN_RATE_HZ
    advised = int(images.links_advised(image, rate_hz, channels))
    lacks_links = advised > max(len(link_addresses(tuning.args)), 1)
    lacks_dpdk = channels * rate_hz > most_hz and "use_dpdk" not in parse_args(tuning.args)
    if not (lacks_links or lacks_dpdk or rate_hz > most_hz):
        return
    remedies = ["take fewer channels or a lower --rate"]
    if rate_hz <= most_hz and advised <= len(image.addresses):
        ports = link_args(list(image.addresses[:advised]))
        remedies.append(f"give a UHD built with DPDK --args use_dpdk=1,mgmt_addr=ADDRESS,{ports}")
    detail = (
        f"{channels} x {rate_hz / 1e6:g} MS/s is likely to overflow: Ettus reaches "
        f"{most_hz / 1e6:g} MS/s on each port, and on more than one only with DPDK"
    )
    yield Finding("load", "warn", detail, ", or ".join(remedies))


def _address(answer: dict[str, str]) -> list[str]:
    return [answer[key] for key in ("addr", "mgmt_addr") if key in answer][:1]


def _session(tuning: Tuning, answer: dict[str, str]) -> Finding:
    """Only UHD knows which MPM it needs, and it says so when it opens the radio."""
    from mirrorfix_blocks.gr.radio import open_usrp

    if answer.get("claimed", "").lower() == "true":
        detail = "not tried, since another program has the radio"
        return Finding("session", "warn", detail, "stop that program, and run this again")
    try:
        open_usrp(tuning)
    except RadioError as error:
        return _failure("session", error)
    return Finding("session", "ok", "UHD accepts the radio's software, and every setting holds")
