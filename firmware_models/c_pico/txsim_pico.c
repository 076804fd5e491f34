/* One PIO instruction shifts a bit to the pin on each tick. Two DMA channels feed it in turn, each
 * from its own buffer. A channel is chained to the other only once that one's buffer is full, so a
 * late refill stops the pin and never plays old ticks.
 *
 * The registers are those of the RP2040's datasheet, so that this builds with any framework.
 */
#include "txsim_pico.h"

#include <stdbool.h>

#include "txsim_encoder.h"

#if defined(PICO_RP2350) && PICO_RP2350
#error "txsim_pico.c is for the RP2040: the RP2350's registers differ"
#endif

#if defined(__has_include)
#if __has_include("hardware/pio.h") && __has_include("hardware/dma.h")
#include "hardware/dma.h"
#include "hardware/pio.h"
#define HAS_SDK
#endif
#endif

/* Define these for your build to use other resources. The defaults are those that libraries take
 * last: the SDK hands out low numbers first, and loads programs from the top. */
#ifndef TXSIM_PICO_PIO
#define TXSIM_PICO_PIO 1u
#endif
#ifndef TXSIM_PICO_MACHINE
#define TXSIM_PICO_MACHINE 3u
#endif
#ifndef TXSIM_PICO_FIRST_DMA
#define TXSIM_PICO_FIRST_DMA 10u /* and the next one */
#endif

#define REGISTER(address) (*(volatile uint32_t *)(uintptr_t)(address))
#define SETTING 0x2000u /* added to an address: the bits that are written are set, or cleared */
#define CLEARING 0x3000u

#define RESETS 0x4000C000u
#define RESETS_DONE REGISTER(RESETS + 8u)
#define USED_BLOCKS (1u << 2 | 1u << 5 | 1u << 8 | 1u << (10u + TXSIM_PICO_PIO)) /* DMA, pins, PIO */
#define PIN_FUNCTION(pin) REGISTER(0x40014004u + 8u * (pin))
#define PIN_PAD(pin) REGISTER(0x4001C004u + 4u * (pin))
#define PINS 30u
#define FUNCTION_PIO (6u + TXSIM_PICO_PIO)
#define PAD_FAST_12_MA 0x71u

#define PIO_AT (0x50200000u + 0x100000u * TXSIM_PICO_PIO)
#define PIO_STALLS REGISTER(PIO_AT + 0x08u)
#define PIO_QUEUE_AT (PIO_AT + 0x10u + 4u * TXSIM_PICO_MACHINE)
#define PIO_LEVELS REGISTER(PIO_AT + 0x0Cu)
#define PIO_PROGRAM REGISTER(PIO_AT + 0x48u) /* its word 0 */
#define MACHINE(offset) REGISTER(PIO_AT + 0xC8u + 0x18u * TXSIM_PICO_MACHINE + (offset))
enum { DIVIDER = 0x00, WRAPPING = 0x04, SHIFTING = 0x08, EXECUTE = 0x10, PIN_MAP = 0x14 };
enum { JUMP_TO_0 = 0x0000, OUT_ONE_PIN = 0x6001, SET_PIN_LOW = 0xE000, SET_PIN_OUTPUT = 0xE081 };
#define JOINED_QUEUES (1u << 30)
#define AUTOPULL_HIGHEST_FIRST (1u << 17)
#define ENABLED (1u << TXSIM_PICO_MACHINE)
#define RESTARTED (0x110u << TXSIM_PICO_MACHINE)
#define STALLED (1u << (24u + TXSIM_PICO_MACHINE))

#define DMA_AT 0x50000000u
#define CHANNEL(half, offset) REGISTER(DMA_AT + 0x40u * (TXSIM_PICO_FIRST_DMA + (half)) + (offset))
enum { READ_AT = 0x00, WRITE_AT = 0x04, WORDS = 0x08, CONTROL = 0x10 /* which does not trigger */ };
#define DMA_TRIGGER REGISTER(DMA_AT + 0x430u)
#define DMA_ABORT REGISTER(DMA_AT + 0x444u)
#define CHANNEL_BIT(half) (1u << (TXSIM_PICO_FIRST_DMA + (half)))
#define BUSY (1u << 24)
#define SWAPPED_BYTES (1u << 22) /* the first tick is in a word's lowest byte, and must leave first */
#define QUIET (1u << 21)
#define PACED_BY_PIO ((8u * TXSIM_PICO_PIO + TXSIM_PICO_MACHINE) << 15)
#define URGENT_WORDS_FROM_MEMORY 0x1Bu
#define CHAINED_TO(half) /* a channel that is chained to itself just stops */ \
    (SWAPPED_BYTES | QUIET | PACED_BY_PIO | (TXSIM_PICO_FIRST_DMA + (half)) << 11 | \
     URGENT_WORDS_FROM_MEMORY)

#define MEMORY_BARRIER() __asm__ volatile("dmb" ::: "memory")
#define IDLE_REPEATS 8u

static txsim_encoder encoder;
static uint32_t buffers[2][TXSIM_PICO_BUFFER_BYTES / 4];
static unsigned filling; /* which of them */
static size_t filled_bytes;
static bool is_started, is_claimed;
static volatile uint32_t underruns;

/* Both counts run on for ever. A frame's bytes are released only when the encoder is done. */
static uint8_t queue[TXSIM_PICO_QUEUE_BYTES];
static volatile uint32_t written, released;
static uint32_t frame_bytes;

static size_t smaller(size_t a, size_t b) { return a < b ? a : b; }

static uint32_t address_of(unsigned half) { return (uint32_t)(uintptr_t)buffers[half]; }

size_t txsim_pico_room(void) { return TXSIM_PICO_QUEUE_BYTES - (written - released); }

size_t txsim_pico_write(const void *data, size_t length)
{
    const uint32_t start = written;
    length = smaller(length, txsim_pico_room());
    MEMORY_BARRIER();
    for (size_t k = 0; k < length; k++)
        queue[(start + k) % TXSIM_PICO_QUEUE_BYTES] = ((const uint8_t *)data)[k];
    MEMORY_BARRIER();
    written = start + (uint32_t)length;
    return length;
}

static void begin_next(void)
{
    const uint32_t start = (released += frame_bytes) % TXSIM_PICO_QUEUE_BYTES;
    const size_t in_a_row = smaller(written - released, TXSIM_PICO_QUEUE_BYTES - start);
    MEMORY_BARRIER();
    frame_bytes = (uint32_t)smaller(in_a_row, TXSIM_FRAME_BYTES);
    if (frame_bytes == 0) {
        txsim_begin_idle(&encoder, IDLE_REPEATS);
    } else if (txsim_begin_frame(&encoder, queue + start, frame_bytes, TXSIM_END_UNKNOWN)) {
        frame_bytes = 0; /* the stream is full: end it, and the next frame starts another */
        txsim_begin_frame(&encoder, NULL, 0, TXSIM_STREAM_ENDS);
    }
}

/* Returns whether the buffer is full now. */
static bool fill_a_little(void)
{
    uint8_t *bytes = (uint8_t *)buffers[filling];
    const size_t stop = filled_bytes + TXSIM_PICO_STEP_BYTES;
    while ((filled_bytes += txsim_fill_ticks(&encoder, bytes + filled_bytes, stop - filled_bytes)) <
           stop)
        begin_next();
    return filled_bytes == TXSIM_PICO_BUFFER_BYTES;
}

/* From the moment that it is handed over, until its last word has been read. */
static bool is_in_use(unsigned half)
{
    return CHANNEL(half, READ_AT) != address_of(half) + TXSIM_PICO_BUFFER_BYTES;
}

static void hand_over(void)
{
    const unsigned other = filling ^ 1u;
    MEMORY_BARRIER();
    CHANNEL(filling, CONTROL) = CHAINED_TO(filling);
    CHANNEL(filling, READ_AT) = address_of(filling);
    CHANNEL(other, CONTROL) = CHAINED_TO(filling);
    /* If the other had finished by then, nothing else will start this one. */
    if (!(CHANNEL(other, CONTROL) & BUSY) && !(CHANNEL(filling, CONTROL) & BUSY) &&
        CHANNEL(filling, READ_AT) == address_of(filling))
        DMA_TRIGGER = CHANNEL_BIT(filling);
    filling = other;
    filled_bytes = 0;
}

static bool has_ticks_queued(void) { return (PIO_LEVELS >> 8u * TXSIM_PICO_MACHINE & 0xFu) != 0; }

void txsim_pico_poll(void)
{
    if (!is_started)
        return;
    /* The flag comes straight back while the machine still waits, so it is counted afterwards. */
    if ((PIO_STALLS & STALLED) && has_ticks_queued()) {
        PIO_STALLS = STALLED;
        underruns++;
    }
    if (!is_in_use(filling) && fill_a_little())
        hand_over();
}

uint32_t txsim_pico_underruns(void) { return underruns; }

static void claim(void)
{
#ifdef HAS_SDK
    static const uint16_t instruction = OUT_ONE_PIN;
    static const pio_program_t program = {.instructions = &instruction, .length = 1, .origin = 0};
    if (!is_claimed) {
        pio_sm_claim(TXSIM_PICO_PIO ? pio1 : pio0, TXSIM_PICO_MACHINE);
        pio_add_program(TXSIM_PICO_PIO ? pio1 : pio0, &program);
        dma_claim_mask(CHANNEL_BIT(0) | CHANNEL_BIT(1));
    }
#endif
    is_claimed = true;
}

/* A fractional divider would move each edge by up to a cycle. Returns 0 if no whole one fits. */
static uint32_t divider_for(uint32_t clock_hz)
{
    const uint32_t slack_hz = TXSIM_PICO_CLOCK_HZ / 100000u;
    uint32_t divider = 0, left_hz = clock_hz + slack_hz;
    if (clock_hz == TXSIM_PICO_CLOCK_HZ)
        return TXSIM_PICO_DIVIDER;
    for (; left_hz >= TXSIM_PICO_TICK_HZ; left_hz -= TXSIM_PICO_TICK_HZ) /* the core cannot divide */
        divider++;
    return left_hz <= 2 * slack_hz && divider >= TXSIM_PICO_DIVIDER && divider >> 16 == 0 ? divider : 0;
}

txsim_pico_status txsim_pico_start(unsigned pin, uint32_t clock_hz)
{
    const uint32_t divider = divider_for(clock_hz);
    if (is_started)
        return TXSIM_PICO_STARTED_ALREADY;
    if (pin >= PINS)
        return TXSIM_PICO_NO_SUCH_PIN;
    if (divider == 0)
        return TXSIM_PICO_WRONG_CLOCK;
    REGISTER(RESETS + CLEARING) = USED_BLOCKS;
    while (~RESETS_DONE & USED_BLOCKS) {
    }
    claim();

    PIO_PROGRAM = OUT_ONE_PIN;
    MACHINE(DIVIDER) = divider << 16;
    MACHINE(WRAPPING) = 0;
    MACHINE(SHIFTING) = 0; /* joining the queues anew also empties them */
    MACHINE(SHIFTING) = JOINED_QUEUES | AUTOPULL_HIGHEST_FIRST;
    MACHINE(PIN_MAP) = 1u << 26 | 1u << 20 | pin << 5 | pin; /* one pin, for SET and for OUT */
    REGISTER(PIO_AT + SETTING) = RESTARTED;
    MACHINE(EXECUTE) = SET_PIN_LOW;
    MACHINE(EXECUTE) = SET_PIN_OUTPUT;
    MACHINE(EXECUTE) = JUMP_TO_0;
    PIN_PAD(pin) = PAD_FAST_12_MA;
    PIN_FUNCTION(pin) = FUNCTION_PIO;

    txsim_init(&encoder);
    filling = 0;
    filled_bytes = frame_bytes = underruns = 0;
    for (unsigned half = 0; half < 2; half++) {
        CHANNEL(half, WRITE_AT) = PIO_QUEUE_AT;
        CHANNEL(half, WORDS) = TXSIM_PICO_BUFFER_BYTES / 4;
    }
    for (unsigned half = 0; half < 2; half++) {
        while (!fill_a_little()) {
        }
        hand_over();
    }
    while (!has_ticks_queued()) {
    }
    PIO_STALLS = STALLED;
    REGISTER(PIO_AT + SETTING) = ENABLED;
    is_started = true;
    return TXSIM_PICO_OK;
}

void txsim_pico_stop(void)
{
    if (!is_started)
        return;
    is_started = false;
    REGISTER(PIO_AT + CLEARING) = ENABLED;
    MACHINE(EXECUTE) = SET_PIN_LOW;
    CHANNEL(0, CONTROL) = 0; /* so that an abort starts no chain */
    CHANNEL(1, CONTROL) = 0;
    DMA_ABORT = CHANNEL_BIT(0) | CHANNEL_BIT(1);
    while ((CHANNEL(0, CONTROL) | CHANNEL(1, CONTROL)) & BUSY) {
    }
    released = written;
}
