/* Sends bytes from one pin of an RP2040, through PIO and DMA, with no gap between ticks.
 *
 * Call txsim_pico_start once, and then txsim_pico_poll again and again. It takes one state machine,
 * one word of PIO program, two DMA channels and 32 KiB of RAM, and no interrupt. With the pico-sdk
 * or Arduino it claims the machine and the channels, so start it before other users of them.
 *
 * txsim_pico_write may run on the other core or in an interrupt, while txsim_pico_poll runs.
 */
#ifndef TXSIM_PICO_H
#define TXSIM_PICO_H

#include <stddef.h>
#include <stdint.h>

#include "txsim_pico_design.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    TXSIM_PICO_OK = 0,
    TXSIM_PICO_NO_SUCH_PIN,
    TXSIM_PICO_WRONG_CLOCK, /* no whole divider makes TXSIM_PICO_TICK_HZ of it, or it is too slow */
    TXSIM_PICO_STARTED_ALREADY
} txsim_pico_status;

/* Starts a stream on GPIO `pin`, which idles until there are bytes. `clock_hz` is the system
 * clock's rate: TXSIM_PICO_CLOCK_HZ will do. A call that fails leaves the pin alone. */
txsim_pico_status txsim_pico_start(unsigned pin, uint32_t clock_hz);

/* Queues as many of the bytes as there is room for, and returns how many. It never waits. */
size_t txsim_pico_write(const void *data, size_t length);

/* How many bytes txsim_pico_write would take now. */
size_t txsim_pico_room(void);

/* Encodes a little, if there is room for ticks. Give it TXSIM_PICO_LOAD_PERCENT of the core's time,
 * and never leave it for longer than TXSIM_PICO_SPARE_MICROSECONDS. */
void txsim_pico_poll(void);

/* How often the pin has stood still for lack of ticks. Each time spoils the frame that was going
 * out. Nothing is ever sent twice. */
uint32_t txsim_pico_underruns(void);

/* Holds the pin low at once. Whatever was queued is lost. */
void txsim_pico_stop(void);

#ifdef __cplusplus
}
#endif

#endif
