/* Double-sided two-way ranging between one tag and up to MF_STATIONS stations.
 *
 * The tag broadcasts a poll, each station answers in its own slot, and the tag broadcasts a final
 * frame with its timestamps. Each station then prints its range, with the final frame's response:
 *
 *     CIR src=00a1 range_mm=3712 time_ms=5100 rx_ts=0x5fd2a78b28 fp=47654 start=720 0800... line_crc=1d0f
 *
 * It is C99, with no heap, no floating point and no stdio. */
#ifndef MF_RANGING_H
#define MF_RANGING_H

#include "radio.h"

#ifdef __cplusplus
extern "C" {
#endif

#define MF_STATIONS 4

typedef struct {
    uint16_t address; /* mirrorfix names the tag by it, in hex */
    uint8_t sequence;
} mf_tag;

typedef struct {
    uint8_t slot; /* from 0 to MF_STATIONS - 1, and different for each station */
    /* The uptime lets mirrorfix date a saved log across the wraps of the chip's counter. */
    uint32_t uptime_ms, counted_us;
} mf_station;

/* Runs one exchange, which takes 12 ms. It gives the number of stations that answered. */
int mf_tag_range(mf_tag *tag);

/* Waits up to 50 ms for a poll, and serves it. It tells whether a line was printed. */
bool mf_station_serve(mf_station *station);

#ifdef __cplusplus
}
#endif

#endif
