"""What a radio can do, as data: one YAML file a radio."""

from pathlib import Path
from typing import Annotated, Any

import msgspec

from mirrorfix.errors import MirrorfixError, SiteError
from mirrorfix.files import documents

_FOLDER = Path(__file__).with_name("profiles")

Hertz = Annotated[float, msgspec.Meta(gt=0, lt=1e12)]
Count = Annotated[int, msgspec.Meta(ge=1, le=64)]


class RadioError(MirrorfixError):
    """A radio that cannot be found, or cannot do what is asked of it."""


class Image(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """An FPGA image, under the name that the radio gives it when it is discovered."""

    name: str
    rates_hz: Annotated[tuple[Hertz, ...], msgspec.Meta(min_length=1)]
    channels: Count
    link_gbps: Annotated[float, msgspec.Meta(gt=0, lt=1e4)]
    addresses: Annotated[tuple[str, ...], msgspec.Meta(max_length=4)] = ()  # of its ports
    decimates: bool = False
    decimates_from_4_11: bool = False  # whether it has down-converters from that release of UHD on
    replay: bool = False


class Profile(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The keys of a profile. `args`, `gain_db` and `lo_hz` are as the flags."""

    version: Annotated[int, msgspec.Meta(ge=1, le=1)] = 1
    description: str = "the radio"  # its name in messages
    args: str = ""
    tuning_hz: tuple[Hertz, Hertz]  # the lowest and the highest centre frequency
    overrange_hz: Hertz | None = None  # how far it tunes beyond its specification, with a warning
    # The master clock rates, best first. With no `images`, the first is used.
    rates_hz: Annotated[tuple[Hertz, ...], msgspec.Meta(min_length=1)]
    bandwidth_hz: Hertz  # at the highest of those rates; it is taken to shrink with the rate
    adc_rates_hz: tuple[Hertz, ...] = ()  # for each of them, if it samples its antenna directly
    antenna: str | None = None  # An antenna or a gain that is left out is not set.
    gain_db: Annotated[float, msgspec.Meta(ge=-200, le=200)] | None = None
    lo_hz: Hertz | None = None
    uhd: str | None = None  # the oldest release that drives it
    channels: Count | None = None
    timekeepers: Count | None = None  # one a channel if not given; several are set at a PPS edge
    fixed_filter: bool = False  # whether its analog bandwidth cannot be set
    images: tuple[Image, ...] = ()  # the factory's first

    def __post_init__(self) -> None:
        if self.tuning_hz[0] >= self.tuning_hz[1]:
            raise ValueError("`tuning_hz` must be [lowest, highest]")
        if self.adc_rates_hz and len(self.adc_rates_hz) != len(self.rates_hz):
            raise ValueError("`adc_rates_hz` must have a value for each of `rates_hz`")


def shipped_profiles() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def load_profile(radio: str) -> Profile:
    """A shipped profile by name, or a user's by path, whose `base` may name a shipped one."""
    if radio.lower() not in shipped_profiles() and not Path(radio).is_file():
        raise RadioError(
            f"{radio!r} is neither a radio nor a file; give one of "
            f"{', '.join(shipped_profiles())}, or the path of your own profile"
        )
    keys = _read(radio)
    if (base := keys.pop("base", None)) is not None:
        if str(base).lower() not in shipped_profiles():
            raise RadioError(f"{radio}: base must be one of {', '.join(shipped_profiles())}")
        keys = _read(base) | keys
    try:
        given = {key: value for key, value in keys.items() if value is not None}
        return msgspec.convert(given, Profile, strict=False)
    except msgspec.ValidationError as error:
        raise RadioError(
            f"{radio}: {error}; a profile has the keys base, {', '.join(Profile.__struct_fields__)}"
            ", with numbers such as 500e6 and no units"
        ) from None


def _read(radio: str) -> dict[str, Any]:
    is_shipped = radio.lower() in shipped_profiles()
    try:
        document = documents.read(_FOLDER / f"{radio.lower()}.yaml" if is_shipped else radio)
    except SiteError as error:
        raise RadioError(str(error).replace("site file", "radio profile")) from None
    if not isinstance(document, dict):
        raise RadioError(f"{radio}: a radio profile is a list of `key: value` lines")
    return {key.strip().lower(): value for key, value in document.items()}
