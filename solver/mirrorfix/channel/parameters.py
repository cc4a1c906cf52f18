"""The parameters of the channel and of its likelihoods, as one record that kernels can read.

Lengths are metres of path, and biases are nats. "Fitted" means chosen on the cases that
`benchmarks.parameters` runs, which shows what changing one costs. `docs/method.md` has the
equations. The survey's map, the tracker and the learning keep their parameters beside their code.
"""

from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import record
from mirrorfix.site import Site


class Parameters(NamedTuple):
    # Propagation.
    near_field: float = 0.3  # Spreading loss ends at about the size of a device.
    cross_polar: float = 0.12  # A tag tilted by 20° sends this share in the other polarisation.
    metal_share: float = 0.15  # A surface of no stated material is this much metal (fitted).
    station_error: float = 0.6  # A station's position is this uncertain, beside a wall's (fitted).
    thickness_error: float = 0.5  # An unstated thickness is off by this share, as bricks vary.

    # A list of delays. These are fitted on simulated and annotated lists.
    detection_probability: float = 0.92  # A direct path is listed with this probability.
    detection_exponent: float = 0.18  # It falls as this power of a path's gain.
    false_pulses: float = 1.5  # A usual list has this many false pulses on average.
    many_false_pulses: float = 12.0  # A cluttered list, or one of no place, has this many.
    cluttered_lists: float = 0.05  # This share of lists is cluttered.
    clean_lists: float = 0.25  # This share holds just the paths, as annotated lists do.
    clutter_smoothing: float = 0.07  # False pulses' density is smoothed over this much of a list.
    merging_sigmas: float = 3.5  # Paths within this many deviations may come as one pulse.
    default_sigma: float = 0.03  # A pulse whose vector gives no sigma has this one, or 0.1 ns.

    # The pulse, in units of 1 / bandwidth.
    pulse_width: float = 0.52  # This Gaussian is the nearest to a band that is flat to -10 dB.
    tap_spacing: float = 0.85  # Taps this far apart are correlated only with their neighbours.
    noise_factor: float = 8.0  # Estimators list no pulse under about this many times the noise.

    # The first arrival. These are fitted on the lived-in rooms.
    first_threshold: float = 0.002  # It has at least this share of the strongest pulse's power.
    precursor: float = 0.025  # It has at least this share of the power of a pulse right behind.
    edge_level: float = 0.005  # It is timed where its power reaches this share of its peak.
    timing_floor: float = 0.04  # It is timed to this many taps when it is alone.
    timing_factor: float = 0.1  # It is timed to this many when the diffuse echoes are as strong.
    blocked: float = 0.2  # A body or a cabinet stands in its way with this probability.
    blocked_loss: float = 0.07  # This share of its power is then left, or -12 dB.
    late: float = 0.05  # Until the site has shown it, this share are echoes that the plan lacks.
    late_scale: float = 1.0  # Such an echo's median detour is this, and so is a cluster's length.
    specular_share: float = 0.5  # The plan's paths hold this share of the echoes' energy.
    share_scale: float = 0.5  # The log of its energy over the rest's has this logistic scale.

    # A response. These are fitted on the bare and on the traced rooms.
    diffuse_window: float = 10.0  # The diffuse profile is smoothed over this length.
    ringing: float = 0.6  # Antennas ring for this long after a pulse, as measured in the hall.
    diffuse_share: float = 0.44  # This share of that profile is not the paths themselves.
    missing: float = 0.14  # An echo is absent with this probability.
    fade: float = 1.5  # A first path may be this many times too weak without being blocked.

    # A room is bare or cluttered, and each has its own values of the next three. They are fitted.
    bare_gain: float = 1.2  # The paths' powers are multiplied by this.
    bare_misshape: float = 0.016  # This share of a pulse's power is not in its assumed shape.
    bare_temper: float = 1.6  # The likelihood is raised to this tempering exponent.
    cluttered_gain: float = 0.6
    cluttered_misshape: float = 0.1
    cluttered_temper: float = 0.55
    bare_prior: float = 0.25  # A room is bare with this probability, before anything is heard.
    bare_roughness: float = 0.38  # The log of a bare room's power over its diffuse profile is this.
    roughness_weight: float = 5.0  # Each unit by which a response is rougher costs this many nats.

    # The null hypothesis, that no place fits. These are fitted on wrong site files.
    none_fits: float = 0.1  # This is its prior probability.
    null_diffuse: float = 0.7  # This is its `diffuse_share`, with the paths' power spread out.
    echo_strength: float = 8.0  # Its random echoes are about this far over the diffuse profile.
    list_bias: float = 3.5  # Another room's list beats a random one by this much.
    stray: float = 0.01  # A station, or a first pulse, is of something else with this probability.

    # The plan and a survey's map tell of the same echoes, so each is tempered. These are fitted.
    survey_plan: float = 0.5  # The plan's echoes have this exponent where a map is at hand.
    survey_share: float = 0.15  # The map has this one where first arrivals check one another.

    def as_array(self) -> np.ndarray:
        """One record, whose fields a kernel reads by name."""
        return np.array([tuple(self)], PARAMETERS)


PARAMETERS = record(**dict.fromkeys(Parameters._fields, "f8"))

# Walls scatter most of a sound, and its taps are many and alike. These are fitted on one room.
_SOUND = Parameters(
    specular_share=0.2, noise_factor=3.0, cluttered_gain=0.8, bare_temper=0.4, cluttered_temper=0.4
)


def parameters_of(site: Site) -> Parameters:
    return Parameters() if site.is_radio else _SOUND
