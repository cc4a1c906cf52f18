"""The site file behind a map, which may be edited while the map is served."""

import logging
from collections.abc import Callable
from pathlib import Path

from mirrorfix.errors import MirrorfixError
from mirrorfix.node.file_watch import FileWatch
from mirrorfix.site import Site
from mirrorfix_app.view.outline import outline

log = logging.getLogger(__name__)

LOOK_S = 0.5  # between looks at the site file


class Plan:
    """Holds the last good site's `outline`. `problem` says why the file was not taken."""

    def __init__(
        self, path: Path, furnished: bool, on_load: Callable[[Site], None] = lambda _: None
    ) -> None:
        self.path = path
        self.problem: str | None = None
        self._furnished, self._on_load = furnished, on_load
        self._file = FileWatch(path)
        self._load()

    def poll(self) -> None:
        if self._file.has_changed():
            try:
                self._load()
                self.problem = None
            except (MirrorfixError, OSError) as error:
                self.problem = f"keeping the old site: {error}"
                log.warning("%s", self.problem)

    def _load(self) -> None:
        site = Site.load(self.path)
        self._on_load(site)
        self.outline = outline(site, self.path.stem, self._furnished)
