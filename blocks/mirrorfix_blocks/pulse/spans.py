"""How long a room's response lasts. The sample rate tells sound from radio."""

# Samples at a higher rate than this are taken for radio, and others for sound.
_FASTEST_SOUND_HZ = 10e6
# This silence ends a radio burst. It is 120 m of path, more than lies between two echoes of a hall.
_RADIO_QUIET_S = 400e-9
# This silence ends a burst of sound, and is 27 m of path.
_SOUND_QUIET_S = 0.08
# It is cut to this many samples, at rates above those of common sound cards.
_MOST_SOUND_QUIET_SAMPLES = 4096
# Cables may put one burst's channels this far apart, which is 120 m of coax.
_CABLES_S = 600e-9
# At any rate, the silence has between these numbers of samples.
_QUIET_SAMPLES = (256, 1 << 18)
# Radio echoes that are later than this, which is 90 m of path, are mostly reverberation.
_RADIO_EARLY_S = 300e-9
# So are echoes of sound that are later than this, which is 10 m of path.
_SOUND_EARLY_S = 0.03


def quiet_samples(rate_hz: float, quiet_s: float | None = None, channels: int = 1) -> int:
    """The silence that ends a burst."""
    if quiet_s is not None:
        count = quiet_s * rate_hz
    elif rate_hz > _FASTEST_SOUND_HZ:
        count = (_RADIO_QUIET_S + _CABLES_S * (channels > 1)) * rate_hz
    else:
        count = min(_SOUND_QUIET_S * rate_hz, _MOST_SOUND_QUIET_SAMPLES)
    return int(min(max(count, _QUIET_SAMPLES[0]), _QUIET_SAMPLES[1]))


def early_samples(rate_hz: float) -> float:
    """How long after the first pulse the echoes are that tell most about a place."""
    return rate_hz * (_RADIO_EARLY_S if rate_hz > _FASTEST_SOUND_HZ else _SOUND_EARLY_S)
