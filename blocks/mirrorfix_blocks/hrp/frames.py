"""IEEE 802.15.4 MAC frames: their checksum, and who sent them."""

import binascii
import struct

# A blink starts with this byte: a multipurpose frame with no destination and a 64-bit source.
_BLINK = 0xC5
# This is the standard's number for the multipurpose type of frame.
_MULTIPURPOSE = 5
# Each addressing mode has an address of this many bytes. Mode 1 is reserved.
_ADDRESS_BYTES = {0: 0, 2: 2, 3: 8}
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def with_checksum(body: bytes) -> bytes:
    """Append the frame check sequence: the ITU-T CRC-16, least significant bit first."""
    crc = binascii.crc_hqx(body.translate(_MIRRORED), 0)
    return body + crc.to_bytes(2, "big").translate(_MIRRORED)


def checksum_holds(frame: bytes) -> bool:
    """Whether the last two bytes are the check sequence of the others."""
    return len(frame) > 2 and with_checksum(frame[:-2]) == frame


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
