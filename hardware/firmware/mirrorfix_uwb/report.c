#include "report.h"

/* mirrorfix measures the noise in the 24 taps before the first path. The rest hold 30 m of echoes. */
#define LEAD_TAPS 24
#define WINDOW_TAPS 128

/* A line is written in pieces, so that it needs little memory. Its checksum is the CRC-16/XMODEM. */
typedef struct {
    char text[64];
    size_t length;
    uint16_t crc;
} writer;

static void flush(writer *out) {
    mf_board_write(out->text, out->length);
    out->length = 0;
}

static void put_char(writer *out, char character) {
    if (out->length == sizeof out->text) flush(out);
    out->text[out->length++] = character;
    out->crc ^= (uint16_t)((uint8_t)character << 8);
    for (int bit = 0; bit < 8; bit++)
        out->crc = (uint16_t)(out->crc & 0x8000u ? out->crc << 1 ^ 0x1021 : out->crc << 1);
}

static void put_text(writer *out, const char *text) {
    while (*text) put_char(out, *text++);
}

static void put_hex(writer *out, const char *label, uint64_t value, int digits) {
    put_text(out, label);
    while (digits--) put_char(out, "0123456789abcdef"[value >> 4 * digits & 15]);
}

static void put_decimal(writer *out, const char *label, uint32_t value) {
    uint32_t place = 1;
    while (value / place >= 10) place *= 10;
    put_text(out, label);
    for (; place; place /= 10) put_char(out, (char)('0' + value / place % 10));
}

void mf_print_report(const mf_report *report) {
    uint16_t first_path = mf_radio_first_path();
    int start = first_path / 64 - LEAD_TAPS;
    if (start < 0) start = 0;
    if (start > MF_ACCUMULATOR_TAPS - WINDOW_TAPS) start = MF_ACCUMULATOR_TAPS - WINDOW_TAPS;

    writer out = {{0}, 0, 0};
    put_hex(&out, "CIR src=", report->tag, 4);
    if (report->range_mm) put_decimal(&out, " range_mm=", report->range_mm);
    put_decimal(&out, " time_ms=", report->uptime_ms);
    put_hex(&out, " rx_ts=0x", report->received, 10);
    put_decimal(&out, " fp=", first_path);
    put_decimal(&out, " start=", (uint32_t)start);
    put_char(&out, ' ');
    for (int tap = start; tap < start + WINDOW_TAPS; tap += MF_TAPS_PER_READ) {
        uint8_t bytes[MF_TAPS_PER_READ * MF_MAX_TAP_BYTES];
        size_t size = mf_radio_read_taps((uint16_t)tap, bytes);
        for (size_t n = 0; n < size; n++) put_hex(&out, "", bytes[n], 2);
    }
    put_hex(&out, " line_crc=", out.crc, 4);
    put_text(&out, "\r\n");
    flush(&out);
}
