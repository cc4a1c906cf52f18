/* A board's own file, as docs/firmware.md describes it. It is only cross-compiled. */
#include "driver.h"
#include "dwt_radio.h"
#include "ranging.h"

void run_station(void) {
    mf_station station = {0, 0, 0};
    mf_radio_start();
    for (;;) mf_station_serve(&station);
}
