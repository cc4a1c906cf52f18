"""Tells whole responses from torn ones: a garbled line, or joining late, changes the size."""

from collections import Counter, deque
from collections.abc import Callable

from mirrorfix_blocks.boards import chip
from mirrorfix_blocks.boards.printout import Printed

# At most this many responses are held back until it is known whether they are whole.
_MAX_HELD = 4
# This many responses of one size show that windows are steady, and as many sizes that they vary.
_PROOF = 3


class Sizes:
    """A response of a new size is held until another has that size too. `drop` takes the torn."""

    def __init__(self, drop: Callable[[Printed], None]) -> None:
        self.usual: Printed | None = None  # the last whole response
        self._drop = drop
        self._held: deque[Printed] = deque()
        self._seen: Counter[int] = Counter()
        self._do_vary = False  # as windows do that reach from the first path to the last tap

    def whole(self, printed: Printed) -> list[Printed]:
        """The responses that are now known to be whole, in their order."""
        alike = [held for held in self._held if held.size == printed.size]
        may_be_halves = self.usual is not None and 2 * printed.size <= self.usual.size
        if len(alike) > may_be_halves:
            return self._release([*alike, printed])
        if self._is_whole(printed):
            return self._release([printed])
        self._held.append(printed)
        windows = [held for held in self._held if _is_marked_window(held)]
        if len(windows) >= _PROOF and not self._is_steady():
            self._do_vary = True
            return self._release(windows)
        if len(self._held) > _MAX_HELD:
            self._drop(self._held.popleft())
        return []

    def rest(self) -> list[Printed]:
        """At the end of the text. Its only response has no other to bear it out."""
        sound = [held for held in self._held if chip.starts_in_noise(held.taps)]
        longest = sorted(sound, key=lambda held: held.size)[-1:]
        return self._release([] if self.usual else longest)

    def _is_whole(self, printed: Printed) -> bool:
        count = len(printed.taps)
        if printed.details.lengths or (self._do_vary and _is_marked_window(printed)):
            return True
        if self.usual is not None:
            is_longer = count in chip.WHOLE and count > len(self.usual.taps)
            return printed.size == self.usual.size or is_longer
        is_longest = all(held.size < printed.size for held in self._held)
        return count in chip.WHOLE or (is_longest and _is_marked_window(printed))

    def _is_steady(self) -> bool:
        if self.usual is None:
            return False
        return len(self.usual.taps) in chip.WHOLE or max(self._seen.values()) >= _PROOF

    def _release(self, whole: list[Printed]) -> list[Printed]:
        for held in self._held:
            if held not in whole:
                self._drop(held)
        self._held.clear()
        self._seen.update(printed.size for printed in whole)
        self.usual = whole[-1] if whole else self.usual
        return whole


def _is_marked_window(printed: Printed) -> bool:
    is_window = printed.is_marked and len(printed.taps) != chip.STS_TAPS
    return is_window and chip.starts_in_noise(printed.taps)
