/* The radio of radio.h, on one of Qorvo's drivers. Include it in exactly one file, after the
 * driver's headers and after defining one of these:
 *
 *     MF_DRIVER_DW3000_ARDUINO  the DW3000 driver of 2020, as in Makerfabs' Arduino library
 *     MF_DRIVER_DW3000_08       the DW3xxx driver 08.02, as in Qorvo's SDK for the DWM3001CDK
 *     MF_DRIVER_DW1000          the DW1000 driver, as in the examples for the DWM1001
 *
 * It is a header because the Arduino library is compiled as C++, and the others as C. */
#include <string.h>

#include "radio.h"

/* Qorvo's examples use this delay for either direction. mirrorfix learns what is left over. */
#ifndef MF_ANTENNA_DELAY
#ifdef MF_DRIVER_DW1000
#define MF_ANTENNA_DELAY 16436
#else
#define MF_ANTENNA_DELAY 16385
#endif
#endif

/* These bits of SYS_STATUS are the same on both chips. The failures are a bad header, a bad
 * checksum, a lost frame, no first path, and the timeouts of the preamble and the SFD. */
#define MF_SENT 0x80u
#define MF_RECEIVED 0x4000u
#define MF_RECEIVE_FAILED (0x1000u | 0x8000u | 0x10000u | 0x40000u | 0x200000u | 0x4000000u)
#define MF_ALL_EVENTS (0x7FF8u | MF_RECEIVE_FAILED)

#define MF_CHECKSUM_BYTES 2u
/* No frame is due later than this, so a chip that has not sent by then never will. */
#define MF_SEND_WAIT_US 20000u

#if defined(MF_DRIVER_DW3000_08)

#define mf_status() dwt_readsysstatuslo()
#define mf_clear_status() dwt_writesysstatuslo(MF_ALL_EVENTS)
#define mf_read_rx_stamp(bytes) dwt_readrxtimestamp(bytes, DWT_COMPAT_NONE)

static size_t mf_frame_length(void) {
    uint8_t is_ranging;
    return dwt_getframelength(&is_ranging);
}

uint16_t mf_radio_first_path(void) {
    dwt_cirdiags_t diagnostics;
    memset(&diagnostics, 0, sizeof diagnostics);
    dwt_readdiagnostics_acc(&diagnostics, DWT_ACC_IDX_IP_M);
    return diagnostics.FpIndex;
}

size_t mf_radio_read_taps(uint16_t first, uint8_t taps[MF_TAPS_PER_READ * MF_MAX_TAP_BYTES]) {
    /* The driver drops the dummy byte. Its header asks for two words of room for each tap. */
    uint32_t words[2 * MF_TAPS_PER_READ];
    dwt_readcir_48b((uint8_t *)words, DWT_ACC_IDX_IP_M, first, MF_TAPS_PER_READ);
    memcpy(taps, words, 6 * MF_TAPS_PER_READ);
    return 6 * MF_TAPS_PER_READ;
}

#elif defined(MF_DRIVER_DW3000_ARDUINO) || defined(MF_DRIVER_DW1000)

#define mf_status() dwt_read32bitreg(SYS_STATUS_ID)
#define mf_clear_status() dwt_write32bitreg(SYS_STATUS_ID, MF_ALL_EVENTS)
#define mf_read_rx_stamp(bytes) dwt_readrxtimestamp(bytes)
#define mf_frame_length() (dwt_read32bitreg(RX_FINFO_ID) & 0x3FFu)

/* A DW3000's driver counts the accumulator's offset in taps, and a DW1000's in bytes. */
#ifdef MF_DRIVER_DW1000
#define MF_TAP_BYTES 4
#define MF_OFFSET_PER_TAP 4
#define MF_FIRST_PATH firstPath
#else
#define MF_TAP_BYTES 6
#define MF_OFFSET_PER_TAP 1
#define MF_FIRST_PATH ipatovFpIndex
#endif

uint16_t mf_radio_first_path(void) {
    dwt_rxdiag_t diagnostics;
    dwt_readdiagnostics(&diagnostics);
    return diagnostics.MF_FIRST_PATH;
}

size_t mf_radio_read_taps(uint16_t first, uint8_t taps[MF_TAPS_PER_READ * MF_MAX_TAP_BYTES]) {
    uint8_t read[1 + MF_TAP_BYTES * MF_TAPS_PER_READ]; /* Each read starts with a dummy byte. */
    dwt_readaccdata(read, sizeof read, (uint16_t)(MF_OFFSET_PER_TAP * first));
    memcpy(taps, read + 1, sizeof read - 1);
    return sizeof read - 1;
}

#else
#error "define MF_DRIVER_DW3000_ARDUINO, MF_DRIVER_DW3000_08 or MF_DRIVER_DW1000"
#endif

/* Call it once, after dwt_configure and dwt_configuretxrf. */
static void mf_radio_start(void) {
    dwt_setrxantennadelay(MF_ANTENNA_DELAY);
    dwt_settxantennadelay(MF_ANTENNA_DELAY);
    dwt_setrxtimeout(0);
#ifndef MF_DRIVER_DW1000
    dwt_configciadiag(DW_CIA_DIAG_LOG_ALL); /* Without this the first path's index reads 0. */
#endif
}

static uint64_t mf_stamp(const uint8_t bytes[5]) {
    uint64_t stamp = 0;
    for (int n = 4; n >= 0; n--) stamp = stamp << 8 | bytes[n];
    return stamp;
}

/* Waits for one of the events. If the wanted one does not come, the radio is turned off. */
static bool mf_await(uint32_t wanted, uint32_t failures, uint32_t timeout_us) {
    uint32_t since_us = mf_board_microseconds(), status;
    do status = mf_status();
    while (!(status & (wanted | failures)) && mf_board_microseconds() - since_us < timeout_us);
    bool has_come = (status & wanted) && !(status & failures);
    if (!has_come) {
        dwt_forcetrxoff();
#ifdef MF_DRIVER_DW1000
        dwt_rxreset(); /* Without this the DW1000's next timestamp may be wrong. */
#endif
    }
    mf_clear_status();
    return has_come;
}

static bool mf_transmit(const uint8_t *frame, size_t length, uint8_t mode) {
    uint8_t whole[MF_MAX_FRAME + MF_CHECKSUM_BYTES] = {0};
    uint16_t size = (uint16_t)(length + MF_CHECKSUM_BYTES);
    memcpy(whole, frame, length);
    dwt_writetxdata(size, whole, 0);
    dwt_writetxfctrl(size, 0, 1);
    return dwt_starttx(mode) == DWT_SUCCESS && mf_await(MF_SENT, 0, MF_SEND_WAIT_US);
}

bool mf_radio_send(const uint8_t *frame, size_t length, uint64_t *sent) {
    uint8_t stamp[5];
    if (!mf_transmit(frame, length, DWT_START_TX_IMMEDIATE)) return false;
    dwt_readtxtimestamp(stamp);
    *sent = mf_stamp(stamp);
    return true;
}

/* The chip ignores the low 9 bits of a delayed frame's time, and adds the antenna's delay. */
uint64_t mf_radio_stamp_for(uint64_t when) {
    return ((when & ~(uint64_t)0x1FF) + MF_ANTENNA_DELAY) & MF_TICKS_MASK;
}

bool mf_radio_send_at(const uint8_t *frame, size_t length, uint64_t when) {
    dwt_setdelayedtrxtime((uint32_t)(when >> 8));
    return mf_transmit(frame, length, DWT_START_TX_DELAYED);
}

size_t mf_radio_receive(uint8_t frame[MF_MAX_FRAME], uint32_t timeout_us, uint64_t *received) {
    uint8_t stamp[5];
    dwt_rxenable(DWT_START_RX_IMMEDIATE);
    if (!mf_await(MF_RECEIVED, MF_RECEIVE_FAILED, timeout_us)) return 0;
    size_t length = mf_frame_length();
    if (length <= MF_CHECKSUM_BYTES || length > MF_MAX_FRAME + MF_CHECKSUM_BYTES) return 0;
    length -= MF_CHECKSUM_BYTES;
    dwt_readrxdata(frame, (uint16_t)length, 0);
    mf_read_rx_stamp(stamp);
    *received = mf_stamp(stamp);
    return length;
}
