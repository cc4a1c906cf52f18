"""Bursts, delay vectors and fixes as GNU Radio PDUs: a dictionary paired with bytes.

Arrays go as bytes through PMT's serial form, which is a hundred times as fast as `pmt.to_pmt`.
"""

import dataclasses
import struct
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
import pmt

from mirrorfix.errors import MessageError
from mirrorfix.messages import DelayVector, Message, decode, encode
from mirrorfix_blocks.stream import Burst

# PMT's serial form of bytes starts with the codes of a uniform vector and of unsigned bytes, then
# their number, and one byte of padding.
_HEADER = struct.Struct(">BBIBx")
_NAMES = *(field.name for field in dataclasses.fields(Burst)[1:]), "samples_dtype", "template_dtype"
_KEYS = {name: pmt.intern(name) for name in _NAMES}


def burst_to_pdu(burst: Burst) -> Any:
    """The dictionary has the burst's fields; beside an array stands `NAME_dtype`, its type."""
    template = burst.template
    meta = _common(
        samples_dtype=burst.samples.dtype,
        rate_hz=burst.rate_hz,
        bandwidth_hz=burst.bandwidth_hz,
        template=None if template is None else template.tobytes(),
        template_dtype=None if template is None else template.dtype,
        # As bytes, since a PMT symbol is never freed, and anyone can send a new tag name.
        tag=None if burst.tag is None else burst.tag.encode(),
        station=burst.station and burst.station.encode(),
        peer=burst.peer and burst.peer.encode(),
        frame=burst.frame,
        frame_ok=burst.frame_ok,
    )
    for name in ("time", "noise_power", "clock_ns", "range_m"):
        if (value := getattr(burst, name)) is not None:
            meta = pmt.dict_add(meta, _KEYS[name], pmt.from_double(value))
    meta = pmt.dict_add(meta, _KEYS["channel"], pmt.from_long(burst.channel))
    return pmt.cons(meta, _from_bytes(burst.samples.tobytes()))


@lru_cache(maxsize=1)
def _common(**fields: Any) -> Any:
    """What the bursts of one transmission share."""
    meta = pmt.make_dict()
    for name, value in fields.items():
        if value is not None:
            meta = pmt.dict_add(meta, _KEYS[name], _from_value(value))
    return meta


def pdu_to_burst(pdu: Any) -> Burst:
    fields: dict[str, Any] = {"samples": _payload(pdu)}
    meta, absent = pmt.car(pdu), pmt.PMT_NIL
    for name, key in _KEYS.items():
        if (value := pmt.dict_ref(meta, key, absent)) is not absent:
            fields[name] = _to_value(value)
    if not {"samples_dtype", "rate_hz", "time"} <= fields.keys():
        raise MessageError("a block that takes bursts got something else; connect a detector to it")
    for name in ("samples", "template"):
        if (dtype := fields.pop(f"{name}_dtype", None)) and name in fields:
            fields[name] = np.frombuffer(fields[name], dtype).copy()
    for name in ("tag", "station", "peer"):
        if isinstance(fields.get(name), bytes):
            fields[name] = fields[name].decode()
    return Burst(**fields)


def message_to_pdu(message: msgspec.Struct) -> Any:
    """The bytes are the JSON that goes over ZeroMQ."""
    return pmt.cons(pmt.make_dict(), _from_bytes(encode(message)))


def pdu_to_message(pdu: Any, kind: type[Message]) -> Message:
    return decode(_payload(pdu), kind)


def pdu_to_vector(pdu: Any) -> DelayVector:
    return pdu_to_message(pdu, DelayVector)


def _payload(pdu: Any) -> bytes:
    if not (pmt.is_pair(pdu) and pmt.is_u8vector(pmt.cdr(pdu))):
        raise MessageError("a block got a message that is not a PDU of bytes; check what feeds it")
    return _to_bytes(pmt.cdr(pdu))


@lru_cache(maxsize=32, typed=True)
def _from_value(value: Any) -> Any:
    if isinstance(value, bytes):
        return _from_bytes(value)
    if isinstance(value, np.dtype):
        return pmt.intern(value.name)
    return pmt.to_pmt(value.item() if isinstance(value, np.generic) else value)


@lru_cache(maxsize=64)  # A PMT keeps its identity, and most come again and again.
def _to_value(value: Any) -> Any:
    if pmt.is_real(value):
        return pmt.to_double(value)
    if pmt.is_integer(value):  # `to_python` tries every type in turn
        return pmt.to_long(value)
    return _to_bytes(value) if pmt.is_u8vector(value) else pmt.to_python(value)


def _from_bytes(data: bytes) -> Any:
    return pmt.deserialize_str(_HEADER.pack(0x0A, 0, len(data), 1) + data)


def _to_bytes(vector: Any) -> bytes:
    return bytes(pmt.serialize_str(vector)[_HEADER.size :])
