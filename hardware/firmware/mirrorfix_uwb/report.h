/* Prints the line that `mirrorfix receive --serial` reads. */
#ifndef MF_REPORT_H
#define MF_REPORT_H

#include "radio.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    uint16_t tag;
    uint32_t range_mm; /* 0 if there is none */
    uint32_t uptime_ms;
    uint64_t received;
} mf_report;

/* Prints it with the response of the frame that was received last. */
void mf_print_report(const mf_report *report);

#ifdef __cplusplus
}
#endif

#endif
