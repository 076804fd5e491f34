/* The frames of firmware_models/byte_frames.py, a buffer at a time.
 *
 * Each part of a frame yields runs: a level and its ticks. Runs are joined into gaps, and gaps may
 * be packed into ticks. Every division here is of constants, so the compiler does it.
 */

/* An AVR would otherwise copy the tables into its RAM. */
#if defined(__AVR__) && defined(__FLASH) && !defined(__STRICT_ANSI__)
#define TXSIM_ROM __flash
#else
#define TXSIM_ROM
#endif

#include "txsim_encoder.h"

#define COUNT(array) ((uint32_t)(sizeof(array) / sizeof *(array)))
#define STEPS (UINT32_C(1) << TXSIM_STEP_BITS) /* in an interval */
#define PLACES COUNT(txsim_places)
#define MESSAGE_COLUMNS 8u                     /* seven of fields, and their CRC */
#define CARRIER_TICKS (TXSIM_ON_CARRIER ? 0x33u : 0u) /* those that it inverts, in a byte */
#define CORRECTION_SIZE \
    ((uint32_t)(TXSIM_CORRECTION_TICKS < 0 ? -TXSIM_CORRECTION_TICKS : TXSIM_CORRECTION_TICKS))

/* A small core has few registers. Inlined into its caller, a loop would lose most of them. */
#ifdef __GNUC__
#define HOT_LOOP __attribute__((noinline))
#else
#define HOT_LOOP
#endif

/* The parts of a frame in the order of sending, and then the states between frames. */
enum { OPENING, PREFIX, HEADER, SUFFIX, LEAD, EDGES, LAST_RUN, CLOSING, NOTHING, IDLE };

static uint32_t smaller(uint32_t a, uint32_t b) { return a < b ? a : b; }

/* ---- The header ---- */

/* The register holds the complement of the CRC. */
static inline uint32_t crc_step(uint32_t crc_register, uint32_t byte)
{
    return txsim_crc_table[(uint8_t)(crc_register ^ byte)] ^ crc_register >> 8;
}

HOT_LOOP static uint32_t crc_of_bytes(uint32_t crc, const uint8_t *bytes, uint32_t count)
{
    const uint8_t *end = bytes + count;
    crc = ~crc;
    for (; count & 3; count--)
        crc = crc_step(crc, *bytes++);
    for (; bytes != end; bytes += 4) { /* unrolled, since this is a frame's busiest loop */
        crc = crc_step(crc_step(crc, bytes[0]), bytes[1]);
        crc = crc_step(crc_step(crc, bytes[2]), bytes[3]);
    }
    return ~crc;
}

/* Also moves the stream on, past this frame. */
static void lay_out_header(txsim_encoder *e)
{
    uint32_t *columns = e->columns, crc_register = UINT32_MAX;
    columns[0] = TXSIM_FRAME_VERSION << 24 | (TXSIM_CONTENT + TXSIM_QUARTER_BITS) << 16 | e->length;
    columns[1] = UINT32_C(1) << 16 | TXSIM_INTERVAL_TICKS;
    columns[2] = e->crc_before;
    columns[3] = e->crc_after;
    columns[4] = e->number;
    columns[5] = e->sequel == TXSIM_END_UNKNOWN    ? 0
                 : e->sequel == TXSIM_MORE_FOLLOWS ? e->number + 2
                                                   : e->number + 1;
    columns[6] = e->position;
    for (unsigned k = 0; k < MESSAGE_COLUMNS - 1; k++) {
        crc_register = crc_step(crc_step(crc_register, columns[k] >> 24), columns[k] >> 16);
        crc_register = crc_step(crc_step(crc_register, columns[k] >> 8), columns[k]);
    }
    columns[MESSAGE_COLUMNS - 1] = ~crc_register;
    for (unsigned k = MESSAGE_COLUMNS; k < COUNT(e->columns); k++)
        columns[k] = 0;

    if (e->sequel == TXSIM_STREAM_ENDS) {
        e->number = e->position = e->crc_after = 0;
    } else {
        e->number++;
        e->position += e->length;
    }
    e->crc_before = e->crc_after;
}

/* The header needs the CRC of all the frame's data. So that no call stalls, that work keeps pace
 * with the opening. Its unit is the CRC of one byte, and the other steps are weighed in it. */
#define LAYOUT_WORK 48u
#define XOR_WORK 2u
#define HEADER_WORK (LAYOUT_WORK + XOR_WORK * COUNT(txsim_xor_targets))
#define RUN_SHARE (UINT32_C(0x10000) / COUNT(txsim_opening) + 1) /* of the work, in 65536ths */

static void prepare_header(txsim_encoder *e)
{
    const uint32_t coding_from = e->length + LAYOUT_WORK, all = e->length + HEADER_WORK;
    const uint32_t due = smaller(all * e->index * RUN_SHARE >> 16, all);
    uint32_t done = e->prepared;

    if (done < e->length) {
        const uint32_t count = smaller(due, e->length) - done;
        e->crc_after = crc_of_bytes(e->crc_after, e->data + done, count);
        done += count;
    }
    if (done == e->length && done < due) {
        lay_out_header(e);
        done = coding_from;
    }
    for (; done < due; done += XOR_WORK) {
        const uint32_t step = (done - coding_from) / XOR_WORK;
        const uint32_t source = e->columns[txsim_xor_sources[step]];
        const unsigned left = txsim_xor_rotations[step];
        e->columns[txsim_xor_targets[step]] ^= source << left | source >> (-left & 31);
    }
    e->prepared = done;
}

/* ---- Runs, joined into gaps ----
 *
 * Each send_ function goes on from e->index, and returns where the next gap goes. A run ends at
 * most one gap, so it may be sent wherever there is room for one.
 */

static void next_part(txsim_encoder *e)
{
    e->part++;
    e->index = e->part == PREFIX ? TXSIM_HEADER_INTERVALS - TXSIM_EXTENSION_INTERVALS : 0;
}

#if TXSIM_CORRECTION_TICKS
static inline int32_t end_shift_ticks(uint32_t level)
{
    return TXSIM_RISE_SHIFT_TICKS + (level ? TXSIM_CORRECTION_TICKS : 0);
}

/* Moves the run's end, as firmware_models/correction.py does. A closed pulse has no ticks left. */
static inline uint32_t corrected_ticks(txsim_encoder *e, uint32_t level, uint32_t ticks)
{
    const int32_t shift_ticks = end_shift_ticks(level);
    const int32_t start = e->late_ticks, end = (int32_t)ticks + shift_ticks;
    if (end <= start) {
        e->late_ticks = start - (int32_t)ticks;
        return 0;
    }
    e->late_ticks = shift_ticks;
    return (uint32_t)(end - start);
}
#endif

static inline txsim_gap *send_run(txsim_encoder *e, txsim_gap *out, uint32_t level, uint32_t ticks)
{
#if TXSIM_CORRECTION_TICKS
    /* The tables of the closing and of idling are corrected already. */
    if (e->part < CLOSING && (ticks = corrected_ticks(e, level, ticks)) == 0)
        return out;
#endif
    if (level != e->level) {
        *out++ = (txsim_gap)e->held_ticks;
        e->level = level;
        e->held_ticks = ticks;
    } else {
        e->held_ticks += ticks;
    }
    return out;
}

HOT_LOOP static txsim_gap *send_table(txsim_encoder *e, txsim_gap *out, const txsim_gap *end,
                                      const TXSIM_ROM txsim_run *runs, uint32_t count)
{
    uint32_t index = e->index;
    for (; index != count && out != end; index++)
        out = send_run(e, out, runs[index] & 1u, runs[index] >> 1);
    e->index = index;
    return out;
}

HOT_LOOP static txsim_gap *send_header(txsim_encoder *e, txsim_gap *out, const txsim_gap *end,
                                       uint32_t count)
{
    uint32_t index = e->index;
    while (index != count && out != end) {
        const uint32_t column = index >> 5, stop = smaller((column + 1) << 5, count);
        uint32_t levels = ~(e->columns[column] ^ txsim_header_scrambler[column]) << (index & 31);
        for (; index != stop && out != end; index++, levels <<= 1)
            out = send_run(e, out, levels >> 31, TXSIM_INTERVAL_TICKS);
    }
    e->index = index;
    return out;
}

/* The code: one word for each edge. Zeros follow the data, so the tail needs no case of its own. */
HOT_LOOP static void make_words(txsim_encoder *e, txsim_gap *words, const txsim_gap *end)
{
    uint32_t bits = e->bits, quarters = e->quarter_bits, crc_register = e->symbol_crc;
    do {
        /* `quarters` counts what is left in `bits`. A bit goes out with its last quarter. */
        uint32_t symbol, count = (TXSIM_QUARTER_BITS + (-quarters & 3)) >> 2;
        if (TXSIM_QUARTER_BITS % 4 == 0)
            count = TXSIM_QUARTER_BITS / 4;
        if (quarters < TXSIM_QUARTER_BITS) {
            if (e->taken != e->length)
                bits |= (uint32_t)e->data[e->taken++] << (24 - ((quarters + 3) >> 2));
            quarters += 32;
        }
        quarters -= TXSIM_QUARTER_BITS;
        symbol = bits >> (32 - count);
        bits <<= count;
        *words++ = ((symbol << (TXSIM_PLACE_BITS - count)) + ~crc_register) & (PLACES - 1);
        crc_register = crc_step(crc_register, symbol);
    } while (words != end);
    e->bits = bits;
    e->quarter_bits = quarters;
    e->symbol_crc = crc_register;
}

/* The `sequential` recursion. It turns each word into the ticks of its run, in place. */
HOT_LOOP static void place_edges(txsim_encoder *e, txsim_gap *slot, const txsim_gap *end)
{
    uint32_t width_steps = e->width_steps, fraction = e->tick_fraction;
    do {
        const uint32_t place = txsim_places[*slot];
        const uint32_t steps = TXSIM_MIN_GAP_STEPS + (place * width_steps >> TXSIM_PLACE_BITS);
        width_steps += STEPS - steps;
        /* Only the fraction of a tick is carried on, so no time outgrows 32 bits. */
        fraction += steps * TXSIM_INTERVAL_TICKS;
        *slot++ = (txsim_gap)(fraction >> TXSIM_STEP_BITS);
        fraction &= STEPS - 1;
    } while (slot != end);
    e->width_steps = width_steps;
    e->tick_fraction = fraction;
}

/* The buffer holds words, then runs, and then gaps. */
HOT_LOOP static txsim_gap *send_edges(txsim_encoder *e, txsim_gap *out, const txsim_gap *end)
{
    const uint32_t left = e->edges - e->index;
    if ((size_t)(end - out) > left)
        end = out + left;
    make_words(e, out, end);
    place_edges(e, out, end);
    if (TXSIM_MIN_GAP_STEPS * TXSIM_INTERVAL_TICKS / STEPS > CORRECTION_SIZE) {
        /* No run can round to nothing or be closed, so each one ends the one before it. */
        txsim_gap held_ticks = (txsim_gap)e->held_ticks;
        int32_t growth_ticks = e->index & 1 ? -TXSIM_CORRECTION_TICKS : TXSIM_CORRECTION_TICKS;
        e->index += (uint32_t)(end - out);
        do {
            const txsim_gap ticks = (txsim_gap)(*out + (uint32_t)growth_ticks);
            *out++ = held_ticks;
            held_ticks = ticks;
            growth_ticks = -growth_ticks;
        } while (out != end);
        e->held_ticks = held_ticks;
        e->level = e->index & 1;
#if TXSIM_CORRECTION_TICKS
        e->late_ticks = end_shift_ticks(e->level);
#endif
    } else {
        for (const txsim_gap *run = out; run != end; run++) {
            e->index++;
            if (*run != 0)
                out = send_run(e, out, e->index & 1, *run);
        }
    }
    return out;
}

/* It ends two intervals after one interval for each edge. The window's width tells how far the
 * edges have fallen behind that pace. */
static uint32_t last_run_ticks(const txsim_encoder *e)
{
    const uint32_t steps = 2 * STEPS + e->width_steps - TXSIM_FIRST_WIDTH_STEPS;
    return (steps * TXSIM_INTERVAL_TICKS + e->tick_fraction - STEPS / 2) >> TXSIM_STEP_BITS;
}

#if TXSIM_ON_CARRIER
static /* they are the stream's, and not the pin's */
#endif
size_t txsim_fill_gaps(txsim_encoder *e, txsim_gap *gaps, size_t capacity)
{
    txsim_gap *out = gaps;
    const txsim_gap *end;
    if (capacity == 0)
        return 0;
    for (end = gaps + capacity; out != end && e->part != NOTHING;) {
        uint32_t count;
        switch (e->part) {
        case OPENING:
            out = send_table(e, out, end, txsim_opening, count = COUNT(txsim_opening));
            prepare_header(e);
            break;
        case PREFIX:
        case HEADER:
        case SUFFIX:
            count = e->part == SUFFIX ? TXSIM_EXTENSION_INTERVALS : TXSIM_HEADER_INTERVALS;
            out = send_header(e, out, end, count);
            break;
        case LEAD:
            out = send_table(e, out, end, txsim_lead, count = COUNT(txsim_lead));
            break;
        case EDGES:
            out = send_edges(e, out, end);
            count = e->edges;
            break;
        case LAST_RUN:
            out = send_run(e, out, 0, last_run_ticks(e));
            count = 0;
            break;
        case CLOSING:
            out = send_table(e, out, end, txsim_closing, count = COUNT(txsim_closing));
            break;
        default:
            out = send_table(e, out, end, txsim_idle, COUNT(txsim_idle));
            if (e->index == COUNT(txsim_idle)) {
                e->index = 0;
                if (--e->idle_repeats == 0)
                    e->part = NOTHING;
            }
            continue;
        }
        if (e->index == count)
            next_part(e);
    }
    return (size_t)(out - gaps);
}

#if !TXSIM_ON_CARRIER
txsim_gap txsim_held_ticks(const txsim_encoder *e) { return (txsim_gap)e->held_ticks; }
#endif

/* ---- Gaps, packed into ticks ---- */

static bool refill_queue(txsim_encoder *e)
{
    size_t count = txsim_fill_gaps(e, e->queue, TXSIM_QUEUED_GAPS);
    if (count == 0 && e->held_ticks != 0) {
        /* The last run goes out too. If the next has its level, a gap of 0 undoes this edge. */
        e->queue[count++] = (txsim_gap)e->held_ticks;
        e->held_ticks = 0;
        e->level ^= 1;
    }
    e->queue_next = 0;
    e->queue_end = (uint8_t)count;
    return count != 0;
}

/* Packs until the buffer is full or the queue is empty. */
HOT_LOOP static uint8_t *pack_queue(txsim_encoder *e, uint8_t *out, uint8_t *end)
{
    const txsim_gap *gap = e->queue + e->queue_next, *last = e->queue + e->queue_end;
    uint32_t ahead_ticks = e->ahead_ticks;
    unsigned byte = e->byte, level_byte = e->level_byte;
    for (;;) {
        if (ahead_ticks >= 8) {
            uint8_t *stop;
            if ((ahead_ticks >> 3) + 3 > (size_t)(end - out))
                break;
            /* Four at a time is quicker. What goes too far is written again later. */
            stop = out + (ahead_ticks >> 3);
            *out++ = (uint8_t)byte;
            for (; out < stop; out += 4)
                out[0] = out[1] = out[2] = out[3] = (uint8_t)level_byte;
            out = stop;
            byte = level_byte;
            ahead_ticks &= 7;
        }
        if (gap == last)
            break;
        byte ^= 0xFFu >> ahead_ticks;
        level_byte ^= 0xFFu;
        ahead_ticks += *gap++;
    }
    for (; ahead_ticks >= 8 && out != end; ahead_ticks -= 8) { /* near the buffer's end */
        *out++ = (uint8_t)byte;
        byte = level_byte;
    }
    e->queue_next = (uint8_t)(gap - e->queue);
    e->ahead_ticks = ahead_ticks;
    e->byte = (uint8_t)byte;
    e->level_byte = (uint8_t)level_byte;
    return out;
}

size_t txsim_fill_ticks(txsim_encoder *e, uint8_t *bytes, size_t capacity)
{
    uint8_t *out = bytes;
    if (capacity == 0)
        return 0;
    do
        out = pack_queue(e, out, bytes + capacity);
    while (out != bytes + capacity && (e->queue_next != e->queue_end || refill_queue(e)));
#if TXSIM_ON_CARRIER
    for (uint8_t *byte = bytes; byte != out; byte++)
        *byte ^= CARRIER_TICKS;
#endif
    return (size_t)(out - bytes);
}

size_t txsim_last_byte(txsim_encoder *e, uint8_t *byte)
{
    const bool drained = e->part == NOTHING && e->held_ticks == 0 && e->queue_next == e->queue_end;
    if (!drained || e->ahead_ticks == 0 || e->ahead_ticks >= 8)
        return 0;
    *byte = (uint8_t)(e->byte ^ CARRIER_TICKS);
    e->byte = e->level_byte;
    e->ahead_ticks = 0;
    return 1;
}

/* ---- Beginning ---- */

void txsim_init(txsim_encoder *e)
{
    e->part = NOTHING;
    e->level = 1;
    e->held_ticks = e->ahead_ticks = 0;
    e->byte = e->level_byte = 0; /* the packer puts an edge before each gap, the first included */
    e->queue_next = e->queue_end = 0;
    e->number = e->position = e->crc_before = e->crc_after = 0;
}

bool txsim_busy(const txsim_encoder *e) { return e->part != NOTHING; }

static uint32_t body_edges(uint32_t length)
{
    /* A product comes within an edge or two of the quotient, and small cores cannot divide. */
    uint32_t edges = length * ((UINT32_C(32) << 12) / TXSIM_QUARTER_BITS) >> 12;
    while (edges * TXSIM_QUARTER_BITS < 32 * length)
        edges++;
    return (edges + TXSIM_TAIL_EDGES) | 1;
}

txsim_status txsim_begin_frame(txsim_encoder *e, const void *data, size_t length,
                               txsim_sequel sequel)
{
    if (txsim_busy(e))
        return TXSIM_BUSY;
    if (length > TXSIM_FRAME_BYTES)
        return TXSIM_FRAME_TOO_LONG;
    if ((data == NULL && length != 0) || (unsigned)sequel > TXSIM_END_UNKNOWN)
        return TXSIM_BAD_ARGUMENT;
    if (length > UINT32_MAX - e->position || e->number > UINT32_MAX - 2)
        return TXSIM_STREAM_FULL;
    e->data = (const uint8_t *)data;
    e->length = (uint32_t)length;
    e->sequel = (uint8_t)sequel;
    e->edges = body_edges(e->length);
    e->index = e->prepared = e->taken = e->bits = e->quarter_bits = 0;
    e->symbol_crc = UINT32_MAX;
    e->width_steps = TXSIM_FIRST_WIDTH_STEPS;
    e->tick_fraction = STEPS / 2; /* so that edges go to the nearest tick */
#if TXSIM_CORRECTION_TICKS
    e->late_ticks = 0; /* a frame's start stays where it is */
#endif
    e->part = OPENING;
    return TXSIM_OK;
}

txsim_status txsim_begin_idle(txsim_encoder *e, uint32_t repeats)
{
    if (txsim_busy(e))
        return TXSIM_BUSY;
    e->index = 0;
    e->idle_repeats = repeats;
    e->part = repeats != 0 ? IDLE : NOTHING;
    return TXSIM_OK;
}
