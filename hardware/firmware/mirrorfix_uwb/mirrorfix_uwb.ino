// A mirrorfix station or tag, on Makerfabs' ESP32 UWB DW3000 with their Dw3000 library.
// It has run only against a simulated chip. docs/firmware.md has the steps.

// Set this to 1 for a tag, and to 0 for a station.
#ifndef IS_TAG
#define IS_TAG 0
#endif
// Give each station its own slot, from 0 to 3, and each tag its own address.
#ifndef STATION_SLOT
#define STATION_SLOT 0
#endif
#ifndef TAG_ADDRESS
#define TAG_ADDRESS 0x00a1
#endif
// This is the power of Qorvo's examples for channel 5. It is not calibrated for this board, and
// YOU MUST SET IT TO YOUR COUNTRY'S LIMIT, which is commonly -41.3 dBm/MHz.
#define TX_POWER 0xfdfdfdfd

#include "dw3000.h"

#define MF_DRIVER_DW3000_ARDUINO
#include "dwt_radio.h"
#include "ranging.h"

static const uint8_t RESET_PIN = 27, INTERRUPT_PIN = 34, SELECT_PIN = 4;
// A line takes 18 ms at this rate, and 140 ms at 115,200 baud.
static const uint32_t BAUD = 921600;
// A tag rests for a random time, so that two that have collided do not go on colliding. With the
// exchange's 12 ms, it ranges ten times a second on average.
static const long LEAST_REST_MS = 38, MOST_REST_MS = 138;

static mf_tag tag = {TAG_ADDRESS, 0};
static mf_station station = {STATION_SLOT, 0, 0};

uint32_t mf_board_microseconds(void) { return micros(); }

void mf_board_write(const char *text, size_t length) { Serial.write((const uint8_t *)text, length); }

static void require(bool holds, const char *fault) {
    while (!holds) {
        Serial.println(fault);
        delay(1000);
    }
}

void setup() {
    // Channel 5 and preamble code 9, with the standard's SFD, so that an SDR can hear the tag too.
    dwt_config_t config = {
        5, DWT_PLEN_128, DWT_PAC8, 9, 9, DWT_SFD_IEEE_4A, DWT_BR_6M8, DWT_PHRMODE_STD,
        DWT_PHRRATE_STD, 129, DWT_STS_MODE_OFF, DWT_STS_LEN_64, DWT_PDOA_M0,
    };
    dwt_txconfig_t spectrum = {0x34, TX_POWER, 0};

    Serial.begin(BAUD);
    spiBegin(INTERRUPT_PIN, RESET_PIN);
    spiSelect(SELECT_PIN);
    delay(2);  // The chip takes this long to wake after its reset.
    require(dwt_checkidlerc(), "the DW3000 does not answer; check the board, and reset it");
    require(dwt_initialise(DWT_DW_INIT) == DWT_SUCCESS, "the DW3000 did not start; reset it");
    require(dwt_configure(&config) == DWT_SUCCESS, "the DW3000 did not calibrate; reset it");
    dwt_configuretxrf(&spectrum);
    mf_radio_start();
    Serial.println(IS_TAG ? "mirrorfix tag" : "mirrorfix station");
}

void loop() {
    if (IS_TAG) {
        mf_tag_range(&tag);
        delay(random(LEAST_REST_MS, MOST_REST_MS + 1));
    } else {
        mf_station_serve(&station);
    }
}
