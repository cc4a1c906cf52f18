/* Stands in for Makerfabs' library and the Arduino core, as far as the sketch uses them. */
#pragma once
#include <cstdlib>
#include <cstring>

#include "air.h"
#include "driver.h"

enum { DWT_PLEN_128 = 5, DWT_PAC8 = 0, DWT_SFD_IEEE_4A = 0, DWT_BR_6M8 = 1, DWT_DW_INIT = 0 };
enum { DWT_PHRMODE_STD = 0, DWT_PHRRATE_STD = 0, DWT_STS_MODE_OFF = 0, DWT_PDOA_M0 = 0 };
enum dwt_sts_lengths_e { DWT_STS_LEN_64 = 1 };

struct dwt_config_t {
    uint8_t chan, txPreambLength, rxPAC, txCode, rxCode, sfdType, dataRate, phrMode, phrRate;
    uint16_t sfdTO;
    uint8_t stsMode;
    dwt_sts_lengths_e stsLength;
    uint8_t pdoaMode;
};
struct dwt_txconfig_t {
    uint8_t PGdly;
    uint32_t power;
    uint16_t PGcount;
};

inline void spiBegin(uint8_t interrupt, uint8_t reset) {
    if (interrupt != 34 || reset != 27) refuse("those are not the board's pins");
}
inline void spiSelect(uint8_t select) {
    if (select != 4) refuse("that is not the board's select pin");
}
inline uint8_t dwt_checkidlerc() { return 1; }
inline int dwt_initialise(int) { return DWT_SUCCESS; }
inline int dwt_configure(dwt_config_t *config) {
    bool is_known = (config->chan == 5 || config->chan == 9) && config->txCode == config->rxCode;
    return is_known && config->txCode >= 9 && config->txCode <= 12 ? DWT_SUCCESS : DWT_ERROR;
}
inline void dwt_configuretxrf(dwt_txconfig_t *) {}

inline unsigned long micros() { return board_microseconds(); }
inline void delay(uint32_t milliseconds) { pass(milliseconds * 1e-3); }
inline long random(long least, long beyond) { return least + rand() % (beyond - least); }

static struct {
    void begin(unsigned long) {}
    void write(const uint8_t *bytes, size_t length) { port_write((const char *)bytes, length); }
    void println(const char *text) {
        port_write(text, strlen(text));
        port_write("\r\n", 2);
    }
} Serial;
