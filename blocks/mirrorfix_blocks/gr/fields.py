"""The block that opens a fix up for GNU Radio's stock blocks."""

import time
from collections import deque
from typing import Any

import numpy as np
import pmt

from mirrorfix.errors import MirrorfixError
from mirrorfix.messages import Fix
from mirrorfix_blocks.gr.block import WORK_DONE, Block
from mirrorfix_blocks.gr.pdu import pdu_to_message

# With nothing to give, `general_work` sleeps this long. Fixes arrive in the same thread.
_IDLE_S = 0.01


class FixFields(Block):
    """Gives each fix as a PDU with named fields, and with `streams` each `ok` one as an x and a y.

    With a `tag`, other tags' fixes are dropped. The streams are of one tag, so they need that
    name as soon as a second tag is heard.
    """

    def __init__(self, tag: str | None = None, streams: bool = True) -> None:
        super().__init__(out_type="f32" if streams else None, channels=2)
        self._tag, self._streamed_tag = tag, tag
        self._places: deque[tuple[float, ...]] = deque()
        self._is_ending = False
        self.add_input("fixes", self._on_fix)
        self.add_output("pdus")

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._places:
            if self._is_ending:
                return WORK_DONE
            time.sleep(_IDLE_S)
        count = min(len(self._places), len(outputs[0]))
        for index in range(count):
            outputs[0][index], outputs[1][index], *_ = self._places.popleft()
        return count

    def backlog(self, port: Any) -> int:
        return super().backlog(port) + len(self._places)

    def start(self) -> bool:
        self._is_ending = False
        return super().start()

    def end(self) -> None:
        self._is_ending = True
        if not self._has_stream:
            super().end()

    def _on_fix(self, pdu: Any) -> None:
        fix = pdu_to_message(pdu, Fix)
        if self._tag not in (None, fix.tag):
            return
        self.send("pdus", _named_pdu(fix))
        if self._has_stream and fix.status == "ok" and fix.position:
            self._streamed_tag = self._streamed_tag or fix.tag
            if fix.tag != self._streamed_tag:
                raise MirrorfixError(
                    f"the streams of Fix Fields are of one tag, and both {self._streamed_tag!r} "
                    f"and {fix.tag!r} were heard; give the block a tag, or turn its streams off"
                )
            self._places.append(fix.position)


def _named_pdu(fix: Fix) -> Any:
    """The vector is the position, as 32-bit floats. A field that the fix lacks is left out."""
    position, rows = fix.position or (), fix.covariance or ()
    numbers = {"time": fix.time, "probability": fix.probability, "heading": fix.heading}
    numbers |= zip("xyz", position, strict=False)
    numbers |= zip(("vx", "vy", "vz"), fix.velocity or (), strict=False)
    numbers |= {f"sigma_{'xyz'[i]}": max(row[i], 0) ** 0.5 for i, row in enumerate(rows)}
    fields = {name: pmt.from_double(value) for name, value in numbers.items() if value is not None}
    # The tag goes as bytes, since a PMT symbol is never freed, and anyone can send a new name.
    name = list(fix.tag.encode())
    fields["tag"] = pmt.init_u8vector(len(name), name)
    fields |= {"seq": pmt.from_long(fix.seq), "status": pmt.intern(fix.status)}
    meta = pmt.make_dict()
    for key, value in fields.items():
        meta = pmt.dict_add(meta, pmt.intern(key), value)
    return pmt.cons(meta, pmt.init_f32vector(len(position), list(position)))
