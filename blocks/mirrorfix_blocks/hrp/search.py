"""From the stream to its next preamble: the gate, then acquisition, then the preamble's ends.

This is the part of the receiver that cannot be shared among cores, as each step starts where the
last one ended.
"""

from typing import NamedTuple

import numpy as np

from mirrorfix.numerics.algebra import zero
from mirrorfix.numerics.kernels import helper, kernel
from mirrorfix.numerics.selection import where_highest
from mirrorfix_blocks.hrp.acquisition import Lock, acquire
from mirrorfix_blocks.hrp.folding import Family, time_of
from mirrorfix_blocks.hrp.gate import LOOK_SCORE, LOOK_SYMBOLS, Gate, Tones, scan
from mirrorfix_blocks.hrp.pieces import Stream
from mirrorfix_blocks.hrp.preamble import Preamble, follow
from mirrorfix_blocks.hrp.response import Sync, cut_response, fold_sync
from mirrorfix_blocks.hrp.samples import BLOCK, Reader, find_tones, on_channel, read
from mirrorfix_blocks.numerics.intrinsics import present
from mirrorfix_blocks.numerics.stages import stage


class Search(NamedTuple):
    """What is sought, and what the search remembers."""

    gate: Gate
    families: tuple[Family, ...]  # in the gate's order
    look_back: int  # how many samples before a look may be read
    tones: Tones
    spent: np.ndarray  # for each code's number, the sample at which its last preamble ended
    # The last packet's code and length are tried first, since a site's tags are set up alike.
    last: np.ndarray  # those two numbers


class Detection(NamedTuple):
    """A preamble on the lead channel. It begins with the fields of that channel's `Reader`."""

    channel: int
    origin: int
    earliest: int
    tones: np.ndarray
    cfo: float
    look_samples: int
    family: int  # its place in `Search.families`
    row: int  # of the code in that family
    code: int  # its number
    preamble: Preamble


@kernel
def next_preamble(stream: Stream, start: int, search: Search) -> tuple[int, Detection | None]:
    """Search from the look at `start` on. Gives where to go on, and a preamble if there was one."""
    while True:
        scores = np.zeros((stream.channels, len(search.gate.lags)))
        start = scan(stream, start, search.gate, search.tones, scores)
        if start + search.gate.stride > stream.end:
            return start, None
        onward, found = _examine(stream, start, search, scores)
        if found is not None or stream.awaited[0]:
            return start + onward, found
        start += onward


@stage
def _examine(
    stream: Stream, origin: int, search: Search, scores: np.ndarray
) -> tuple[int, Detection | None]:
    """Try the leads of a look, best first. Gives how far to move on, and the preamble if any.

    If it has to wait for samples, it changes nothing.
    """
    none, earliest = np.empty((0, BLOCK), np.complex64), -min(origin, search.look_back)
    plain = Reader(stream, zero(), origin, earliest, none, 0.0)
    onward = stride = search.gate.stride
    found, leads = None, scores.reshape(scores.size)
    # Each channel's tones are judged for one family, and are renewed if it has or had any.
    judged, is_stale = np.full(stream.channels, -1), np.zeros(stream.channels, np.bool_)
    while found is None and not stream.awaited[0] and leads[where_highest(leads)] > LOOK_SCORE:
        channel, kind = divmod(where_highest(leads), scores.shape[1])
        scores[channel, kind], family = 0, search.families[kind]
        judged[channel] = kind if judged[channel] < 0 else judged[channel]
        tones, look = find_tones(plain, channel, stride, search.families[judged[channel]])
        is_stale[channel] = len(tones) > 0 or search.tones.counts[channel] > 0
        if len(tones):
            look = read(on_channel(plain, channel, tones), zero(), stride)
        lock = acquire(look[: int(LOOK_SYMBOLS * family.period)], family, search.last[0])
        if lock is None:
            continue
        code = family.numbers[lock.row]
        spent = search.spent[code] - origin
        if spent > 0:
            onward = min(onward, spent)
            continue
        reader = Reader(stream, channel, origin, max(earliest, spent), tones, lock.cfo)
        preamble = _confirm(reader, family, present(lock), search.last[1], stride)
        if preamble is not None:
            tuning = channel, origin, reader.earliest, tones, lock.cfo
            found = Detection(*tuning, stride, kind, lock.row, code, present(preamble))
    if stream.awaited[0]:
        return 0, None
    if found is not None:
        onward = max(onward, _remember(search, present(found)))
    for channel in range(stream.channels):
        if is_stale[channel] or (found is not None and search.tones.counts[channel]):
            kind = judged[channel] if found is None or judged[channel] >= 0 else found.family
            _keep(
                search.tones, channel, find_tones(plain, channel, stride, search.families[kind])[0]
            )
    return onward, found


@stage
def _confirm(
    reader: Reader, family: Family, lock: Lock, expected: int, look_samples: int
) -> Preamble | None:
    """Follow a preamble. Where the look left a doubt, a path must stand clear in all of SYNC."""
    preamble = follow(reader, family, lock, expected)
    if preamble is None or (
        lock.is_clear and 2 * preamble.usable.sum() > preamble.sync_symbols + 2
    ):
        return preamble
    sync = Sync(family, family.code_lines[lock.row], present(preamble), look_samples)
    folded = fold_sync(reader, (reader.channel, reader.channel + 1), sync, 0.0)
    if folded is None or cut_response(present(folded), zero(), family, zero()) is None:
        return None
    return preamble


@helper
def _remember(search: Search, found: Detection) -> int:
    """Gives the sample of the preamble from which another packet could be heard."""
    clock, symbols = found.preamble.clock, found.preamble.sync_symbols + len(found.preamble.sfd)
    search.last[0], search.last[1] = found.code, symbols
    search.spent[found.code] = found.origin + int(time_of(clock, symbols))
    return int(time_of(clock, found.preamble.overpowered))


@helper
def _keep(tones: Tones, channel: int, waves: np.ndarray) -> None:
    tones.counts[channel] = len(waves)
    for row in range(len(waves)):
        for i in range(waves.shape[1]):
            tones.waves[channel, row, i] = waves[row, i]
