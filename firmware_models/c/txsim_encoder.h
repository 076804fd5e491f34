/* Turns bytes into the waveform of one pin, which `txsim receive` decodes.
 *
 * Call txsim_init once. Then begin a frame or a stretch of idling, and fill buffers until one
 * comes back short. Begin the next, and fill the rest of that buffer: the waveform has no seam.
 * Take either gaps or ticks from one encoder, not both. Calls on one encoder must not interrupt
 * each other; separate encoders share nothing.
 *
 * Each high pulse is made TXSIM_CORRECTION_TICKS longer, and each low pulse as much shorter, to make
 * up for a switch that is slower one way than the other. `txsim firmware` sets that number.
 *
 * If TXSIM_ON_CARRIER is 1, the ticks hold a carrier at a quarter of their rate. There are then no
 * gaps, since the pin toggles far too often for a timer.
 */
#ifndef TXSIM_ENCODER_H
#define TXSIM_ENCODER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "txsim_design.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The ticks from one edge to the next. For a DMA channel that moves 32 bits at a time, define
 * TXSIM_WIDE_GAPS for every file that includes this one. */
#if TXSIM_LONGEST_GAP_TICKS > 0xFFFF || defined(TXSIM_WIDE_GAPS)
typedef uint32_t txsim_gap;
#else
typedef uint16_t txsim_gap;
#endif

/* What follows a frame. */
typedef enum {
    TXSIM_STREAM_ENDS,  /* nothing: a further frame starts a new stream */
    TXSIM_MORE_FOLLOWS, /* another frame, which the receiver will miss if it does not come */
    TXSIM_END_UNKNOWN
} txsim_sequel;

/* A call that fails changes nothing. */
typedef enum {
    TXSIM_OK = 0,
    TXSIM_BUSY,           /* a frame or a stretch of idling is still being handed out */
    TXSIM_FRAME_TOO_LONG, /* more than TXSIM_FRAME_BYTES */
    TXSIM_STREAM_FULL,    /* a header counts bytes and frames in 32 bits */
    TXSIM_BAD_ARGUMENT    /* no data for a length above 0, or no such sequel */
} txsim_status;

#define TXSIM_QUEUED_GAPS 16

/* All of an encoder's state. The members are private. */
typedef struct {
    uint8_t part;              /* of the frame */
    uint8_t sequel;
    uint8_t byte, level_byte;  /* packed: the byte under way, and eight ticks of its last level */
    uint8_t queue_next, queue_end;
    uint32_t ahead_ticks;      /* from the start of `byte` to the next edge */
    uint32_t index;            /* within the part */
    uint32_t level, held_ticks; /* the run that no edge has ended yet */
    const uint8_t *data;
    uint32_t length, taken;    /* in bytes */
    uint32_t edges;
    uint32_t bits, quarter_bits; /* taken from the data, and not sent yet */
    uint32_t symbol_crc, width_steps, tick_fraction;
    uint32_t prepared;         /* units of work on the header */
    uint32_t idle_repeats;
    uint32_t number, position, crc_before, crc_after; /* in the stream */
    txsim_gap queue[TXSIM_QUEUED_GAPS];               /* waiting to be packed */
    uint32_t columns[TXSIM_HEADER_COLUMNS + 1];
#if TXSIM_CORRECTION_TICKS
    int32_t late_ticks;        /* by which edge correction moved the last run's end */
#endif
} txsim_encoder;

/* Starts a stream, with the pin at +1. It also abandons whatever was being sent. */
void txsim_init(txsim_encoder *encoder);

/* Begins a frame of 0 to TXSIM_FRAME_BYTES bytes. They are not copied, and are read twice, so they
 * must stay unchanged while txsim_busy is true. */
txsim_status txsim_begin_frame(txsim_encoder *encoder, const void *data, size_t length,
                               txsim_sequel sequel);

/* Begins `repeats` times TXSIM_IDLE_TICKS ticks of a pattern that has no DC. */
txsim_status txsim_begin_idle(txsim_encoder *encoder, uint32_t repeats);

/* Whether it is too early to begin something. It is false once a buffer has come back short. */
bool txsim_busy(const txsim_encoder *encoder);

#if !TXSIM_ON_CARRIER
/* Writes up to `capacity` gaps, and returns how many. The pin toggles after each.
 * The last run of a frame has no edge to end it, so it becomes part of the next gap. */
size_t txsim_fill_gaps(txsim_encoder *encoder, txsim_gap *gaps, size_t capacity);

/* For the end of a transmission of gaps: how long the pin must keep its level after the last. */
txsim_gap txsim_held_ticks(const txsim_encoder *encoder);
#endif

/* Writes up to `capacity` bytes of 8 ticks, the first tick highest and 1 for +1, and returns how
 * many. Ticks that do not fill a byte wait for what is begun next. If the buffer comes back short,
 * the rest of it may have been written to. */
size_t txsim_fill_ticks(txsim_encoder *encoder, uint8_t *bytes, size_t capacity);

/* For the end of a transmission of ticks, once a buffer has come back short: writes the ticks that
 * still wait, filled up with the last level. Returns the number of bytes, 0 or 1. */
size_t txsim_last_byte(txsim_encoder *encoder, uint8_t *byte);

#ifdef __cplusplus
}
#endif

#endif
