"""The groups that wait for the solver, and which of them to drop when they are too many or old."""

from bisect import bisect_left
from collections import Counter, deque

from mirrorfix.clocks.fusion import Group

# Twice the burst that must never lose a vector, so that shedding is rare and so can be thorough.
CAPACITY = 2048
# A group is fresh while its age is within this share of the limit.
_FRESH = 0.1


class Backlog:
    """First in, first out, until it overflows. Then it sheds down to half its capacity.

    Every tag keeps an equal share, or all that it has if that is less. It keeps its newest groups,
    in its earliest places in the line, so no tag is pushed back for ever by others.
    """

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._capacity = capacity
        self._line: deque[Group] = deque()

    def __len__(self) -> int:
        return len(self._line)

    def push(self, group: Group) -> int:
        """Add a group. Returns how many vectors were dropped to make room."""
        self._line.append(group)
        return self._shed() if len(self._line) > self._capacity else 0

    def pop(self) -> Group:
        return self._line.popleft()

    def age(self, now: float) -> float:
        """That of the group whose turn is next."""
        return self._line[0].age(now) if self._line else 0.0

    def shed_old(self, now: float, limit_s: float) -> int:
        """If the next group is older than the limit, catch up. Returns the vectors dropped.

        Dropping only what is too old would leave every fix nearly too old. So a tag keeps just its
        fresh groups, or else its newest if that is within the limit.
        """
        if self.age(now) <= limit_s:
            return 0
        newest = {group.tag: group for group in self._line}
        before = sum(len(group.vectors) for group in self._line)
        self._line = deque(
            group
            for group in self._line
            if group.age(now) <= limit_s * (1 if newest[group.tag] is group else _FRESH)
        )
        return before - sum(len(group.vectors) for group in self._line)

    def _shed(self) -> int:
        shares = _fair_shares(Counter(g.tag for g in reversed(self._line)), self._capacity // 2)
        kept: dict[str, list[Group]] = {tag: [] for tag in shares}
        dropped = 0
        for group in reversed(self._line):
            if len(kept.get(group.tag, ())) < shares.get(group.tag, 0):
                kept[group.tag].append(group)
            else:
                dropped += len(group.vectors)
        self._line = deque(kept[place.tag].pop() for place in self._line if kept.get(place.tag))
        return dropped


def _fair_shares(waiting: Counter[str], room: int) -> dict[str, int]:
    """The max-min fair division of `room`, rounded up. `waiting` has the latest tags first."""
    if len(waiting) > room:
        # A flood of new names: tags that were heard more than once come first, then the latest.
        return {tag: 1 for tag, _ in waiting.most_common(room)}
    share = bisect_left(range(room), room, key=lambda n: sum(min(n, w) for w in waiting.values()))
    return dict.fromkeys(waiting, share)
