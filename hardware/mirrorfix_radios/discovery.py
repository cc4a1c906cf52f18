"""Asks the radio which FPGA image it has and which of its links are up, and fits a tuning to it."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from mirrorfix_radios import images
from mirrorfix_radios.arguments import link_addresses, link_args, merge_args, parse_args
from mirrorfix_radios.profile import Image, Profile
from mirrorfix_radios.refusals import uhd_errors, unreachable
from mirrorfix_radios.tuning import Tuning, is_narrow, resampled, warn_if_narrow

log = logging.getLogger(__name__)

# UHD's `find`, of device arguments. With no address among them it broadcasts on the network.
Find = Callable[[str], Iterable[Any]]


def answers(find: Find, args: str) -> list[dict[str, str]]:
    """A radio answers once on each of its ports that the question reaches."""
    return [parse_args(answer.to_string()) for answer in find(args)]


def reachable_answers(find: Find, tuning: Tuning) -> list[dict[str, str]]:
    """Discovery leaves out a radio that it cannot open a session with, unless it is asked for all.

    Such a radio is refused here, or it would look unplugged.
    """
    found = answers(find, tuning.args) or answers(find, merge_args(tuning.args, "find_all=1"))
    reachable = [answer for answer in found if answer.get("reachable") != "No"]
    if found and not reachable:
        raise unreachable(tuning, found[0])
    return reachable


def fit(tuning: Tuning, find: Find | None, use: images.Use) -> Tuning:
    """The tuning at the best rate of the radio's image, over as many links as that takes.

    It stays as it is for a radio that does not answer, or whose image is not known. Old bindings
    of UHD have no `find`, and the factory's image is then assumed.
    """
    profile = tuning.profile
    if profile is None or not profile.images:
        return tuning
    if find is None:
        log.warning(
            "this UHD cannot ask for the FPGA image; give --rate if it is not the factory's"
        )
        factory = images.best_sampling(tuning, profile, profile.images[0], use)
        return resampled(tuning, profile, factory) if factory else tuning
    with uhd_errors(tuning):
        if not (found := reachable_answers(find, tuning)):
            return tuning
        answer = found[0]
        if len({each.get("serial") for each in found}) > 1:
            log.warning("several radios answer; taking serial=%s", answer["serial"])
            tuning = replace(tuning, args=merge_args(tuning.args, f"serial={answer['serial']}"))
        profile = images.as_built(profile, answer)
        if (image := images.image_named(profile, answer.get("fpga", ""))) is None:
            return tuning
        fitted = _at_best_rate(tuning, profile, image, use, answer)
        if use != "replay":
            fitted = _with_links(fitted, image, find, answer)
    if use == "stream" and (shortage := link_shortage(fitted, image)):
        log.warning("%s, so it will overflow; %s", *shortage)
    return fitted


def link_shortage(tuning: Tuning, image: Image) -> tuple[str, str] | None:
    """What is wrong and its remedy, if a stream takes more links than the tuning names."""
    needed = images.links_needed(image, tuning.rate_hz, tuning.channels)
    if (given := len(link_addresses(tuning.args)) or 1) >= needed:
        return None
    addresses = [*image.addresses, *["ADDRESS"] * tuning.channels][: int(needed)]
    return (
        f"{tuning.channels} x {tuning.rate_hz / 1e6:g} MS/s takes {needed} links of "
        f"{image.link_gbps:g} GbE, and has {given}",
        f"connect each, give the host an address on its subnet, and give --args "
        f"{link_args(addresses)}",
    )


def _at_best_rate(
    tuning: Tuning, profile: Profile, image: Image, use: images.Use, answer: dict[str, str]
) -> Tuning:
    if (sampling := images.best_sampling(tuning, profile, image, use)) is None:
        raise images.refusal(tuning, profile, image, use, answer)
    fitted = replace(resampled(tuning, profile, sampling), image=image)
    log.info("%s has the FPGA image %s", tuning.description, image.name)
    if not is_narrow(tuning.bandwidth_hz, tuning.channels):  # Else it has been said.
        warn_if_narrow(fitted.bandwidth_hz, tuning.channels)
    wider = images.better_image(tuning, profile, use, fitted.rate_hz)
    if wider and is_narrow(fitted.bandwidth_hz, tuning.channels):
        log.warning("for more bandwidth, %s", images.how_to_load(wider, answer))
    return fitted


def _with_links(tuning: Tuning, image: Image, find: Find, answer: dict[str, str]) -> Tuning:
    """UHD takes no link that it is not given, so add the image's own where this radio answers."""
    needed = images.links_advised(image, tuning.rate_hz, tuning.channels)
    addresses, args = link_addresses(tuning.args), parse_args(tuning.args)
    # Addresses that are not the factory's tell nothing of the other ports. A resource is PCIe.
    if not set(addresses) <= set(image.addresses) or "resource" in args:
        return tuning
    others = ",".join(f"{key}={value}" for key, value in args.items() if not key.endswith("addr"))
    for address in image.addresses:
        if address not in addresses and len(addresses) < min(needed, tuning.channels):
            there = answers(find, merge_args(others, f"addr={address}"))
            if any(each.get("serial") == answer.get("serial") for each in there):
                addresses.append(address)
    return replace(tuning, args=merge_args(tuning.args, link_args(addresses)))
