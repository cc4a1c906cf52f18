/* Boards that run the core. With SKETCH, one of them runs the Arduino sketch instead. */
#include <cstdlib>

#include "air.h"

#ifdef SKETCH
#include "mirrorfix_uwb.ino"
#else
#include "driver.h"
#include "dwt_radio.h"
#include "ranging.h"

uint32_t mf_board_microseconds(void) { return board_microseconds(); }
void mf_board_write(const char *text, size_t length) { port_write(text, length); }
#endif

void run_board(int number) {
#ifdef SKETCH
    if (number == (IS_TAG ? 100 : 0))
        for (setup();;) loop();
#endif
    mf_radio_start();
#ifdef GREEDY
    uint8_t window[1 + 128 * 6];
    dwt_readaccdata(window, sizeof window, 720);
#endif
    mf_tag own_tag = {(uint16_t)(0xa1 + number - 100), 0};
    mf_station own_station = {(uint8_t)number, 0, 0};
    while (number < 100) mf_station_serve(&own_station);
    for (;;) {
        pass(1e-3 * (38 + rand() % 101));
        mf_tag_range(&own_tag);
    }
}
