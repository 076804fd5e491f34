/* The emulated chip has no PLL to wait for. */
#include <stdbool.h>
#include <stdint.h>

enum { clk_sys };
static uint32_t system_clock_hz;

static inline bool set_sys_clock_khz(uint32_t khz, bool required)
{
    system_clock_hz = 1000 * khz;
    return required;
}
static inline uint32_t clock_get_hz(int clock) { return clock == clk_sys ? system_clock_hz : 0; }
