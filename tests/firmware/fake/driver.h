/* The calls that the firmware may make, with the types that each driver's public header gives them.
 * What a driver lacks or deprecates is not declared for it, so using it does not compile. */
#pragma once
#include <stdint.h>

enum { DWT_SUCCESS = 0, DWT_ERROR = -1 };
enum { DWT_START_TX_IMMEDIATE = 0, DWT_START_TX_DELAYED = 1, DWT_START_RX_IMMEDIATE = 0 };

void dwt_setrxantennadelay(uint16_t ticks);
void dwt_settxantennadelay(uint16_t ticks);
int dwt_writetxdata(uint16_t length, uint8_t *bytes, uint16_t offset);
void dwt_writetxfctrl(uint16_t length, uint16_t offset, uint8_t is_ranging);
void dwt_setdelayedtrxtime(uint32_t high_bits);
int dwt_starttx(uint8_t mode);
void dwt_readtxtimestamp(uint8_t *stamp);
int dwt_rxenable(int mode);
void dwt_forcetrxoff(void);
void dwt_readrxdata(uint8_t *bytes, uint16_t length, uint16_t offset);

#ifdef FAKE_DW1000
typedef struct { uint16_t firstPath; } dwt_rxdiag_t;
void dwt_setrxtimeout(uint16_t microseconds);
void dwt_rxreset(void);
#else
enum { DW_CIA_DIAG_LOG_ALL = 1 };
void dwt_setrxtimeout(uint32_t microseconds);
void dwt_configciadiag(uint8_t mask);
#endif

#ifdef FAKE_DW3000_08
typedef enum { DWT_COMPAT_NONE = 0xFF } dwt_ip_sts_segment_e;
typedef enum { DWT_ACC_IDX_IP_M } dwt_acc_idx_e;
typedef struct { uint16_t FpIndex; } dwt_cirdiags_t;
uint32_t dwt_readsysstatuslo(void);
void dwt_writesysstatuslo(uint32_t mask);
uint16_t dwt_getframelength(uint8_t *is_ranging);
void dwt_readrxtimestamp(uint8_t *stamp, dwt_ip_sts_segment_e segment);
int dwt_readdiagnostics_acc(dwt_cirdiags_t *diagnostics, dwt_acc_idx_e accumulator);
void dwt_readcir_48b(uint8_t *bytes, dwt_acc_idx_e accumulator, uint16_t first, uint16_t count);
#else
enum { SYS_STATUS_ID = 0x44, RX_FINFO_ID = 0x4C };
#ifndef FAKE_DW1000
typedef struct { uint16_t ipatovFpIndex; } dwt_rxdiag_t;
#endif
uint32_t dwt_read32bitreg(int id);
void dwt_write32bitreg(int id, uint32_t value);
void dwt_readrxtimestamp(uint8_t *stamp);
void dwt_readdiagnostics(dwt_rxdiag_t *diagnostics);
void dwt_readaccdata(uint8_t *bytes, uint16_t length, uint16_t offset);
#endif
