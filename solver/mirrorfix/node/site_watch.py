"""A site file that may be edited while the solver runs."""

import logging
import threading
from pathlib import Path
from typing import Any

from mirrorfix.errors import MirrorfixError
from mirrorfix.node.file_watch import FileWatch
from mirrorfix.site import Site
from mirrorfix.solver import Solver

log = logging.getLogger(__name__)


class SiteWatch:
    """Holds the last good site and its solver. An edit is prepared in a thread, while they serve.

    `problem` says why the file, as it now stands, was not taken.
    """

    def __init__(self, path: Path) -> None:
        self.problem: str | None = None
        self._path = path
        self._file = FileWatch(path)
        self.site = Site.load(path)
        self.solver = _ready_solver(self.site)
        self._worker: threading.Thread | None = None
        self._prepared: tuple[Site, Solver] | None = None

    def poll(self) -> bool:
        """Look at the file. Returns True if `site` has changed; `solver` may have too."""
        if self._worker and self._worker.is_alive():
            return False
        if self._prepared:
            (self.site, self.solver), self._prepared = self._prepared, None
            log.info("%s has changed, and is now in use", self._path)
            return True
        if self._file.has_changed():
            self._worker = threading.Thread(target=self._prepare, name="site", daemon=True)
            self._worker.start()
        return False

    def _prepare(self) -> None:
        try:
            site = Site.load(self._path)
            if _without_zones(site) != _without_zones(self.site):
                self._prepared = site, _ready_solver(site)
            elif site.to_dict() != self.site.to_dict():
                self._prepared = site, self.solver
            self.problem = None
        except Exception as error:  # No edit, however wrong, may stop the node.
            reason = str(error) if isinstance(error, MirrorfixError | OSError) else repr(error)
            self.problem = f"keeping the old site: {reason}"
            log.warning("%s", self.problem)


def _ready_solver(site: Site) -> Solver:
    solver = Solver(site)
    solver.warm_up()
    return solver


def _without_zones(site: Site) -> dict[str, Any]:
    return {**site.to_dict(), "zones": None}
