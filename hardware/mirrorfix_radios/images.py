"""What an FPGA image allows: its best rate, the links that this takes, or another to load."""

import math
from typing import Literal

from msgspec.structs import replace

from mirrorfix_radios.profile import Image, Profile, RadioError
from mirrorfix_radios.tuning import Sampling, Tuning, rate_flags

# A stream must fit the links. A capture may outrun them, and is then cut short.
Use = Literal["stream", "capture", "replay"]

# A sample has 32 bits, and the headers of jumbo frames take 3% of a link.
_SAMPLES_A_GIGABIT = 0.97e9 / 32
# Ettus reaches this many samples a second on a port of 100 GbE, half of what the port could carry:
# 3 x 500 MS/s on an X410, 1 x 1,250 on an X420, and 6 x 500 on an X440's two ports with DPDK.
PROVEN_RATE_HZ = 1.5e9


def image_named(profile: Profile, name: str) -> Image | None:
    """One of the profile's; or, for a user's own build, what its name tells.

    An X4xx names any image by its ports and its bandwidth, as in X4_200.
    """
    if listed := [image for image in profile.images if image.name == name]:
        return listed[0]
    ports, _, band = name.partition("_")
    alike = [image for image in profile.images if band and image.name.endswith(f"_{band}")]
    if not alike:
        return None
    wired = [image for image in profile.images if image.name.startswith(f"{ports}_")]
    # Its blocks are not known, so UHD is left to refuse what it lacks.
    return replace(
        alike[0],
        name=name,
        link_gbps=100 if "C" in ports else 10,
        addresses=wired[0].addresses if wired else (),
        decimates=True,
        replay=True,
    )


def links_needed(image: Image, rate_hz: float, channels: int) -> float:
    """UHD keeps each channel on one link, so none will do for a channel that outruns it."""
    channels_a_link = image.link_gbps * _SAMPLES_A_GIGABIT // rate_hz
    return math.ceil(channels / channels_a_link) if channels_a_link else math.inf


def links_advised(image: Image, rate_hz: float, channels: int) -> float:
    """As many as keep each within what Ettus reaches. That is more than are needed at 100 GbE."""
    channels_a_link = max(PROVEN_RATE_HZ // rate_hz, 1)
    return max(links_needed(image, rate_hz, channels), math.ceil(channels / channels_a_link))


def as_built(profile: Profile, answer: dict[str, str]) -> Profile:
    """With the images of the radio's own release. From UHD 4.11 on, it tells its `rpc_version`."""
    if "rpc_version" not in answer:
        return profile
    built = (replace(i, decimates=i.decimates or i.decimates_from_4_11) for i in profile.images)
    return replace(profile, images=tuple(built))


def may_outrun_a_link(tuning: Tuning) -> bool:
    """Whether some image would take the tuning as it is planned, and need more than one link."""
    return (profile := tuning.profile) is not None and any(
        _offers(profile, image, tuning.samplings[0])
        and links_advised(image, tuning.rate_hz, tuning.channels) > 1
        for image in profile.images
    )


def best_sampling(tuning: Tuning, profile: Profile, image: Image, use: Use) -> Sampling | None:
    for sampling in tuning.samplings:
        if _offers(profile, image, sampling) and not _lack(image, sampling, tuning.channels, use):
            return sampling
    return None


def better_image(tuning: Tuning, profile: Profile, use: Use, than_hz: float = 0) -> Image | None:
    """The image that suits the tuning best, if it gives a rate above `than_hz`."""
    suited = [(best_sampling(tuning, profile, image, use), image) for image in profile.images]
    ranked = [
        (tuning.samplings.index(sampling), image)
        for sampling, image in suited
        if sampling and sampling.rate_hz > than_hz
    ]
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None


def how_to_load(image: Image, answer: dict[str, str]) -> str:
    """`answer` is the radio's, to discovery."""
    key = "mgmt_addr" if "mgmt_addr" in answer else "addr"
    kind, address = answer.get("type", "TYPE"), answer.get(key, "ADDRESS")
    if kind == "x4xx":  # It refuses the images of another release, and holds those of its own.
        first, address = f"ssh root@{address}", "127.0.0.1"
    else:
        first = f"sudo uhd_images_downloader -t {answer.get('product', kind).lower()} &&"
    return (
        f"load {image.name}, which takes a {image.link_gbps:g} GbE link: "
        f"`{first} uhd_image_loader --args type={kind},{key}={address},fpga={image.name}`"
    )


def refusal(
    tuning: Tuning, profile: Profile, image: Image, use: Use, answer: dict[str, str]
) -> RadioError:
    """Why no sampling suits the image, and each way out."""
    offered = [sampling for sampling in tuning.samplings if _offers(profile, image, sampling)]
    remedies = []
    if offered:
        reason = _lack(image, offered[0], tuning.channels, use)
    else:
        wanted = rate_flags([tuning.rate_hz])
        reason = f"samples at {rate_flags(image.rates_hz)}, and not at {wanted}"
    usual = tuple(Sampling(rate_hz, rate_hz) for rate_hz in profile.rates_hz)
    for sampling in usual:
        if _offers(profile, image, sampling) and not _lack(image, sampling, tuning.channels, use):
            remedies.append(f"give --rate {rate_flags([sampling.rate_hz])}")
            break
    if use == "stream" and best_sampling(tuning, profile, image, "replay"):
        remedies.append("take captures with mirrorfix record --replay")
    if use == "replay" and best_sampling(tuning, profile, image, "capture"):
        remedies.append("leave out --replay")
    if image.channels < tuning.channels:
        remedies.append(f"name {image.channels} --stations at most")
    if other := better_image(tuning, profile, use):
        remedies.append(how_to_load(other, answer))
    return RadioError(
        f"{tuning.description} has the FPGA image {image.name}, which {reason}; "
        + (", or ".join(remedies) or "no image of its profile does, so ask for less")
    )


def _offers(profile: Profile, image: Image, sampling: Sampling) -> bool:
    """A clock that no image lists is the user's own, and UHD is left to judge it."""
    is_listed = any(sampling.clock_hz in other.rates_hz for other in profile.images)
    has_clock = sampling.clock_hz in image.rates_hz or not is_listed
    return has_clock and (image.decimates or math.isclose(*sampling, rel_tol=1e-7))


def _lack(image: Image, sampling: Sampling, channels: int, use: Use) -> str | None:
    if channels > image.channels:
        return f"has {image.channels} channels, not {channels}"
    if use == "replay" and not image.replay:
        return "has no Replay block"
    links = len(image.addresses) or channels
    if use == "stream" and links_needed(image, sampling.rate_hz, channels) > links:
        return (
            f"cannot stream {channels} x {sampling.rate_hz / 1e6:g} MS/s "
            f"over its {image.link_gbps:g} GbE"
        )
    return None
