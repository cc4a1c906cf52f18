"""Counts what was left out of a board's text, and tells the user."""

import logging
import math
from collections import Counter

log = logging.getLogger(__name__)


class Faults:
    """Of one file, pipe or connection, whose `name` starts each warning."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.counts: Counter[str] = Counter()
        self._first_lines: dict[str, int] = {}

    def add(self, fault: str, line: int, is_live: bool) -> None:
        """A live source may never end, so it is told of the 1st, the 10th, the 100th and so on."""
        self.counts[fault] += 1
        self._first_lines.setdefault(fault, line)
        if is_live and math.log10(self.counts[fault]) % 1 == 0:
            log.warning("%s: %s; left out %d so far", self.name, fault, self.counts[fault])

    def commonest(self) -> str | None:
        """The most frequent fault, with the line on which it first came."""
        found = (f"line {self._first_lines[f]}: {f}" for f, _ in self.counts.most_common(1))
        return next(found, None)

    def report(self) -> None:
        for fault, count in self.counts.items():
            line, others = self._first_lines[fault], f", and {count - 1} more" * (count > 1)
            log.warning("%s: line %d: %s; left it out%s", self.name, line, fault, others)
