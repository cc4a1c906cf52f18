"""A site file that may be edited while the solver runs."""

import logging
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

from mirrorfix.clocks.synchroniser import Synchroniser
from mirrorfix.errors import MirrorfixError
from mirrorfix.node import handover
from mirrorfix.node.file_watch import FileWatch
from mirrorfix.node.solving import Solving
from mirrorfix.site import Site
from mirrorfix.solver import Solver

log = logging.getLogger(__name__)

# An edit that is not ready after this many seconds is reported. The old site serves meanwhile.
_PREPARING_SECONDS = 60.0


class Prepared(NamedTuple):
    """All that one site needs to be served."""

    solving: Solving
    synchroniser: Synchroniser


class SiteWatch:
    """Holds the last good site, `prepared`. An edit is prepared in a thread, while that serves.

    `problem` says why the file, as it now stands, was not taken.
    """

    def __init__(self, path: Path, track: bool) -> None:
        self.problem: str | None = None
        self._path, self._track = path, track
        self._file = FileWatch(path)
        self.site = Site.load(path)
        self.prepared = self._ready(self.site)
        self._thread: threading.Thread | None = None
        self._began = 0.0
        self._next: tuple[Site, Prepared] | None = None

    def poll(self) -> bool:
        """Look at the file. Returns True if `site` has changed; `prepared` may have too."""
        if self._thread and self._thread.is_alive():
            if time.monotonic() - self._began > _PREPARING_SECONDS:
                self.problem = f"keeping the old site: {self._path} is still being read or prepared"
            return False
        if self._next:
            old, self.problem = self.prepared, None
            (self.site, self.prepared), self._next = self._next, None
            if self.prepared is not old:
                with handover.or_afresh("the clocks"):
                    self.prepared.synchroniser.inherit(old.synchroniser)
            log.info("%s has changed, and is now in use", self._path)
            return True
        if self._file.has_changed():
            self._began = time.monotonic()
            self._thread = threading.Thread(target=self._prepare, name="site", daemon=True)
            self._thread.start()
        return False

    def _prepare(self) -> None:
        try:
            site = Site.load(self._path)
            if _without_zones(site) != _without_zones(self.site):
                self._next = site, self._ready(site)
            elif site.to_dict() != self.site.to_dict():
                self._next = site, self.prepared
            self.problem = None
        except Exception as error:  # No edit, however wrong, may stop the node.
            reason = str(error) if isinstance(error, MirrorfixError | OSError) else repr(error)
            self.problem = f"keeping the old site: {reason}"
            log.warning("%s", self.problem)

    def _ready(self, site: Site) -> Prepared:
        return Prepared(Solving(Solver(site), self._track), Synchroniser(site))


def _without_zones(site: Site) -> dict[str, Any]:
    return {**site.to_dict(), "zones": None}
