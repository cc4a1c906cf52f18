"""The set-ups that `mirrorfix plan --compare` weighs: so many antennas, on each radio."""

from collections import defaultdict
from dataclasses import replace

from mirrorfix.planning.forecast import Forecast, Progress, forecast
from mirrorfix.planning.grid import sample_floor
from mirrorfix.planning.signature import Setup
from mirrorfix.planning.suggest import Cabling, suggest
from mirrorfix.site import Site
from mirrorfix_radios.profile import load_profile, shipped_profiles

# By title: the number of antennas, and whether there is a survey.
CHOICES = {
    "One, surveyed": (1, True),
    "Two": (2, False),
    "Two, surveyed": (2, True),
    "Four": (4, False),
}
_PLACES = 200  # Each set-up is forecast at this many places, which is enough for a median.

# By the radios' names and their bandwidth: a forecast for each choice that they have channels for.
Comparison = dict[tuple[str, float], list[Forecast | None]]


def compare(site: Site, setup: Setup, cabling: Cabling, progress: Progress) -> Comparison:
    """The antennas stand where they are suggested for the signal's whole bandwidth."""
    radios, places = _radios(site, setup.bandwidth_hz), sample_floor(site, _PLACES)[0]
    table: Comparison = defaultdict(list)
    placed: dict[int, Site] = {}
    for done, (count, surveyed) in enumerate(CHOICES.values(), start=1):
        if count not in placed:
            placed[count] = suggest(site, replace(setup, surveyed=surveyed), count, cabling)
        for (bandwidth_hz, channels), names in sorted(radios.items(), reverse=True):
            own = replace(setup, bandwidth_hz=bandwidth_hz, surveyed=surveyed)
            expected = forecast(placed[count], own, places) if count <= channels else None
            table[", ".join(names), bandwidth_hz].append(expected)
        progress(done / len(CHOICES))
    return table


def _radios(site: Site, bandwidth_hz: float) -> dict[tuple[float, int], list[str]]:
    """The names of those that are alike in what they take in of the signal, and in channels."""
    most = max(count for count, _ in CHOICES.values())
    if not site.is_radio:
        return {(bandwidth_hz, most): ["any"]}
    radios = defaultdict(list)
    for name in shipped_profiles():
        profile = load_profile(name)
        channels = min(profile.channels or 1, most)
        radios[min(profile.bandwidth_hz, bandwidth_hz), channels].append(name)
    return radios
