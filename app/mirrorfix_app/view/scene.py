"""Everything that the live map shows, kept current from the solver's topics and the site file."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mirrorfix.messages import Fix
from mirrorfix.net import Evidence, Status, Subscriber
from mirrorfix.site import Site
from mirrorfix_app.view.board import Board, Cursor
from mirrorfix_app.view.dating import Dating
from mirrorfix_app.view.explanation import Explainer
from mirrorfix_app.view.health import Health
from mirrorfix_app.view.plan import LOOK_S, Plan

TOPICS = ("position", "evidence", "status")


class SiteView:
    """One thread calls `follow`, and the server's threads read."""

    def __init__(self, site_path: Path, furnished: bool = False) -> None:
        self.plan = Plan(site_path, furnished, self._use)
        self._board, self._health, self._dating = Board(), Health(), Dating()

    def follow(self, subscriber: Subscriber, seconds: float = LOOK_S) -> None:
        """Take the solver's messages for a while, and then any edit of the site file."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            message = subscriber.receive(left)
            now = time.monotonic()
            self._dating.look()
            if isinstance(message, Status):
                self._health.post(message, now - self._dating.status_age(message))
            elif isinstance(message, Evidence):
                self._board.post(message, now)
            elif isinstance(message, Fix):
                age_s = self._dating.fix_age(message)
                self._board.post(message, now, age_s)
                self._health.note_fix(age_s, self._dating.is_misdated(message), now)
        self.plan.poll()

    def news(self, cursor: Cursor, now: float) -> dict[str, Any] | None:
        return self._board.news(cursor, now)

    def answer(self, route: str, query: Mapping[str, str]) -> dict[str, Any] | None:
        entry = self._board.latest(query.get("tag", "")) if route == "/explanation" else None
        return self._explainer.explain(entry.fix, entry.vectors) if entry else None

    def health_summary(self, now: float) -> dict[str, Any]:
        summary = self._health.summary(now)
        ours = {station["name"] for station in self.plan.outline["stations"]}
        theirs = {station["name"] for station in summary["stations"]}
        problem = self.plan.problem
        if theirs and theirs != ours and not problem:
            problem = (
                f"the solver has other stations than {self.plan.path.name}; "
                "give both the same site file"
            )
        if problem:  # The solver reads the same file, and may have said as much already.
            summary["alerts"].setdefault("site", problem)
        return summary

    def _use(self, site: Site) -> None:
        self._explainer = Explainer(site)
