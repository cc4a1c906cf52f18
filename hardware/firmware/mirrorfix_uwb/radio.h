/* What the core needs from a board. dwt_radio.h supplies the radio's part for Qorvo's drivers. */
#ifndef MF_RADIO_H
#define MF_RADIO_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Times are in the chip's ticks of 15.65 ps. Its counter has 40 bits. */
#define MF_TICKS_PER_MS 63897600u
#define MF_TICKS_MASK 0xFFFFFFFFFFull

/* The accumulator has this many taps at a PRF of 64 MHz. */
#define MF_ACCUMULATOR_TAPS 1016
/* The accumulator is read in pieces of 16 taps, which with the dummy byte are at most 97 bytes. A
 * DWM3001CDK's SPI layer refuses over 200 bytes, and a DWM1001's takes lengths of 8 bits. */
#define MF_TAPS_PER_READ 16
#define MF_MAX_TAP_BYTES 6

/* Frames are given without their checksum, which the chip adds and checks. */
#define MF_MAX_FRAME 64

/* Sends a frame at once, and waits until it has gone. */
bool mf_radio_send(const uint8_t *frame, size_t length, uint64_t *sent);

/* The timestamp that a frame will have, if it is sent by mf_radio_send_at(when). */
uint64_t mf_radio_stamp_for(uint64_t when);

/* Sends a frame at a time of the chip's clock, and waits. It fails if that time has passed. */
bool mf_radio_send_at(const uint8_t *frame, size_t length, uint64_t when);

/* Listens for one frame, for 1 to 60,000 microseconds. It gives the frame's length, or 0 if none
 * came whole. The receiver is off afterwards, so the accumulator keeps that frame's response. */
size_t mf_radio_receive(uint8_t frame[MF_MAX_FRAME], uint32_t timeout_us, uint64_t *received);

/* Where the chip found the last frame's first path, in 64ths of a tap. */
uint16_t mf_radio_first_path(void);

/* Reads MF_TAPS_PER_READ taps as signed little-endian I and Q. It gives their size in bytes. */
size_t mf_radio_read_taps(uint16_t first, uint8_t taps[MF_TAPS_PER_READ * MF_MAX_TAP_BYTES]);

/* The application supplies these two. The first is a clock that may wrap. The second must write to
 * the port that mirrorfix reads: in Qorvo's SDKs printf goes to the debugger instead. */
uint32_t mf_board_microseconds(void);
void mf_board_write(const char *text, size_t length);

#ifdef __cplusplus
}
#endif

#endif
