"""Every parameter of the channel, its likelihoods and the tracker, with its source.

Lengths are metres of path, and biases are nats. "Fitted" means chosen on the cases that
`benchmarks.parameters` runs, which shows what changing one costs. `docs/method.md` has the
equations.
"""

from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.kernels import record
from mirrorfix.site import Site


class Parameters(NamedTuple):
    # Propagation.
    near_field: float = 0.3  # spreading loss ends at about the size of a device
    cross_polar: float = 0.12  # power in the other polarisation: a tag tilted by 20 degrees
    metal_share: float = 0.15  # of a surface of no stated material, the rest being concrete; fitted
    station_error: float = 0.6  # over the site's tolerance; fitted, on four antennas' ellipses

    # A list of delays. Fitted, on the lists.
    detection_probability: float = 0.92  # of a direct path
    detection_exponent: float = 0.18  # how that falls with a path's gain
    false_pulses: float = 1.5  # their mean number, as a rule
    many_false_pulses: float = 12.0  # and in a cluttered list, or one that no place explains
    cluttered_lists: float = 0.05  # the share of such lists
    clean_lists: float = 0.25  # the share that are just the paths, as annotated ones are
    clutter_smoothing: float = 0.07  # of the false pulses' density, as a share of the list's span
    merging_sigmas: float = 3.5  # paths nearer than this may come as one pulse
    default_sigma: float = 0.03  # of a pulse whose vector gives none: 0.1 ns

    # The pulse. Its units are 1 / bandwidth.
    pulse_width: float = 0.52  # of the Gaussian nearest to a band that is flat to -10 dB
    tap_spacing: float = 0.85  # leaves only neighbouring taps correlated
    noise_factor: float = 8.0  # estimators list no pulse under about this many times the noise

    # The first arrival. Fitted, on the traced rooms.
    first_threshold: float = 0.002  # its least power, over the strongest pulse's
    precursor: float = 0.04  # and over that of a pulse right behind it
    timing_floor: float = 0.02  # its error when it is alone, in taps
    timing_factor: float = 0.2  # and when the diffuse echoes are as strong as it is
    blocked: float = 0.05  # the chance that something not in the plan stands in its way
    blocked_loss: float = 0.03  # the power then left: -15 dB, as behind a person
    late: float = 0.02  # the chance that it is an echo that the plan lacks
    late_scale: float = 1.0  # the median detour of such an echo, and so the length of a cluster
    specular_share: float = 0.5  # of the echoes' energy, in the plan's paths
    share_scale: float = 0.5  # the spread of the log of its energy over the rest's

    # A response. Fitted, on the bare and on the traced rooms.
    diffuse_window: float = 10.0  # over which the diffuse profile is smoothed
    ringing: float = 0.6  # how long antennas may ring after a pulse; as measured in the hall
    diffuse_share: float = 0.44  # of that profile, that is not the paths themselves
    missing: float = 0.14  # the chance that an echo is not there
    fade: float = 1.5  # a first path may be this much weaker than it should be, and not blocked

    # A room is bare or cluttered. Each has its weight on the paths' powers, a share of a pulse
    # that is misshapen, and a tempering exponent. Fitted, likewise.
    bare_gain: float = 1.3
    bare_misshape: float = 0.016
    bare_temper: float = 1.35
    cluttered_gain: float = 0.6
    cluttered_misshape: float = 0.1
    cluttered_temper: float = 0.7
    bare_prior: float = 0.25
    bare_roughness: float = 0.38  # the log of a bare room's power over its diffuse profile
    roughness_weight: float = 5.0  # of a response's excess over that, against a bare room

    # The null hypothesis, "no place fits". Fitted, on the wrong site files.
    none_fits: float = 0.1  # its prior probability
    null_diffuse: float = 0.7  # its `diffuse_share`, with the paths' power spread out
    echo_strength: float = 8.0  # the scale of its random echoes' power, over the diffuse profile
    list_bias: float = 3.5  # for it, since another room's pulses beat random ones
    response_bias: float = 1.0  # likewise, for each station's response
    cell_bias: float = (
        0.185  # and for each of its resolution cells, beyond those of 500 MHz in 15 m
    )
    arrivals_bias: float = 4.5  # against it, where first arrivals alone fix the place
    stray: float = 0.01  # the chance that a station, or a first pulse, is of something else

    # Errors that outlast a burst. Fitted, on the traced rooms.
    widening: float = 1.2  # of a fix's covariance
    persistence: float = 3.0  # the same, where it rests on echoes among furniture
    error_tail: float = 0.25  # the chance that its error is then twice as wide again
    misled: float = 0.12  # and that furniture leads one antenna astray for seconds on end

    # Tracking.
    acceleration: float = 0.4  # spectral density in m²/s³: 0.6 m/s of drift in a second
    speed: float = 1.2  # of a walker, in m/s
    turn_rate: float = 0.25  # sudden turns a second; fitted
    vertical: float = 0.3  # motion upwards, over that along the floor
    outlier: float = 0.001  # the chance that a burst is not from where its tag was; fitted
    decorrelation: float = 0.4  # the distance in which misleading echoes change; fitted
    settling: float = 20.0  # bursts, after which a track's verdict on its room counts in full

    # What a survey has learnt. Fitted, on the traced rooms.
    survey_reach: float = 1.5  # the distance in which echoes come and go
    survey_fading: float = 1.5  # the variance of a response's fading, over that of what stays
    survey_tail: float = 30.0  # the degrees of freedom of Student's law for a whole response
    survey_plan: float = 0.4  # the weight of the plan's echoes, beside the map
    survey_share: float = 0.15  # the map's weight, beside first arrivals that check one another
    survey_cover: float = 2.0  # the nats that a map must promise, for a place to count as surveyed
    survey_bias: float = 0.45  # the share of that promise that a fix must make good
    least_agreement: float = 0.55  # of what left-out bursts kept of it, or the room has changed

    def as_array(self) -> np.ndarray:
        """One record, whose fields a kernel reads by name."""
        return np.array([tuple(self)], PARAMETERS)


PARAMETERS = record(**dict.fromkeys(Parameters._fields, "f8"))
# Walls scatter most of a sound, and its taps are many and alike. Fitted, on one measured room.
_SOUND = Parameters(
    specular_share=0.2, noise_factor=3.0, cluttered_gain=0.8, bare_temper=0.4, cluttered_temper=0.4
)


def parameters_of(site: Site) -> Parameters:
    return Parameters() if site.is_radio else _SOUND
