"""IEEE 802.15.4 MAC frames: their checksum, and who sent them."""

import struct

import numpy as np

from mirrorfix.numerics.kernels import shared

# A blink starts with this byte: a multipurpose frame with no destination and a 64-bit source.
_BLINK = 0xC5
# This is the standard's number for the multipurpose type of frame.
_MULTIPURPOSE = 5
# Each addressing mode has an address of this many bytes. Mode 1 is reserved.
_ADDRESS_BYTES = {0: 0, 2: 2, 3: 8}


def with_checksum(body: bytes) -> bytes:
    """Append the frame check sequence."""
    return body + _crc(body).to_bytes(2, "little")


@shared
def checksum_holds(frame: bytes | np.ndarray) -> bool:
    """Whether the last two bytes are the check sequence of the others. Kernels may call it."""
    return len(frame) > 2 and _crc(frame) == 0


@shared
def _crc(data: bytes | np.ndarray) -> int:
    """The ITU-T CRC-16, x^16 + x^12 + x^5 + 1, least significant bit first and a byte at a time."""
    crc = 0
    for byte in data:
        low = (crc ^ byte) & 0xFF
        low ^= low << 4 & 0xFF
        crc = crc >> 8 ^ low << 8 ^ low << 3 ^ low >> 4
    return crc


def blink_frame(source: int, seq: int = 0) -> bytes:
    """The 12 bytes with which a tag announces its 64-bit address."""
    return with_checksum(struct.pack("<BBQ", _BLINK, seq % 256, source))


def data_frame(source: int, payload: bytes = b"", seq: int = 0) -> bytes:
    """A broadcast data frame. Its source address has 16 bits if that is enough, or else 64."""
    control, address = (0x8841, "H") if source <= 0xFFFF else (0xC841, "Q")
    header = struct.pack(f"<HBHH{address}", control, seq % 256, 0xFFFF, 0xFFFF, source)
    return with_checksum(header + payload)


def source_address(frame: bytes) -> str | None:
    """The sender in hex, most significant byte first, if the frame is sound and names one."""
    if not checksum_holds(frame):
        return None
    control, kind = int.from_bytes(frame[:2], "little"), frame[0] & 7
    if kind == _MULTIPURPOSE:
        place = _multipurpose_source(control)
    else:
        place = _general_source(control) if kind < 4 else None
    if place is None or sum(place) > len(frame) - 2:
        return None
    start, length = place
    return frame[start : start + length][::-1].hex()


def _multipurpose_source(control: int) -> tuple[int, int] | None:
    destination, source = (_ADDRESS_BYTES.get(control >> shift & 3) for shift in (4, 6))
    if destination is None or not source:
        return None
    if not control & 0x08:  # a control field of one byte, then the sequence number
        return 2 + destination, source
    has_pan, has_seq = bool(control & 0x100), not control & 0x400
    return 2 + has_seq + 2 * has_pan + destination, source


def _general_source(control: int) -> tuple[int, int] | None:
    destination, source = (_ADDRESS_BYTES.get(control >> shift & 3) for shift in (10, 14))
    version, compressed = control >> 12 & 3, bool(control & 0x40)
    if destination is None or not source or version == 3:
        return None
    if version < 2:
        has_seq, pans = True, 1 + (destination > 0 and not compressed)
    else:  # since 2015, a frame with no short address beside another address has one PAN ID less
        has_seq = not control & 0x100
        pans = (1 if destination == 0 or destination == source == 8 else 2) - compressed
    return 2 + has_seq + 2 * pans + destination, source
