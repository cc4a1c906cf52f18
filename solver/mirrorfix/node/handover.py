"""Carries a tracker from one forked process to another, and what was learnt to an edited site."""

import io
import logging
import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

log = logging.getLogger(__name__)


@contextmanager
def or_afresh(what: str) -> Iterator[None]:
    """A fault of ours in taking something over costs only that, and does not stop the node."""
    try:
        yield
    except Exception as error:
        log.warning("%s start afresh, as they could not be carried over: %r", what, error)


def parts_of(whole: object) -> list[object]:
    """An object, and whatever it holds through the attributes of our own classes."""
    found: dict[int, object] = {}
    unseen = [whole]
    while unseen:
        if id(part := unseen.pop()) not in found:
            found[id(part)] = part
            if type(part).__module__.startswith("mirrorfix."):
                unseen += getattr(part, "__dict__", {}).values()
    return list(found.values())


def pack(value: object, shared: Sequence[object]) -> bytes:
    """The `shared` objects are older than the fork. Both sides have them, so they go by number."""
    numbers = {id(each): number for number, each in enumerate(shared)}

    class Packer(pickle.Pickler):
        def persistent_id(self, part: object) -> int | None:
            return numbers.get(id(part))

    Packer(packed := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return packed.getvalue()


def unpack(packed: bytes, shared: Sequence[object]) -> Any:
    """Only for what the node's own worker has packed, and never for what came over a network."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, number: int) -> object:
            return shared[number]

    return Unpacker(io.BytesIO(packed)).load()
