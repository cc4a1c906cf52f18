"""The one family of exceptions. A message names the file, the place and the remedy."""


class MirrorfixError(Exception):
    """Something that the user can mend. The command line prints it and exits 2."""


class SiteError(MirrorfixError):
    """A site that is wrong, or too large."""


class MessageError(MirrorfixError):
    """A message that is malformed, or a delay vector that does not suit the site."""


class RecordingError(MirrorfixError):
    """A recording that cannot be read as it is."""


class CalibrationError(MirrorfixError):
    """Bursts at known places that do not support a fit of the site."""
