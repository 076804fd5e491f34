/* The few calls of the pico-sdk that the example makes, on the emulated chip's registers. */
#include <stdbool.h>
#include <stdint.h>

#define WORD_AT(address) (*(volatile uint32_t *)(address))
enum { uart0 = 0x40034000, GPIO_FUNC_UART = 2, GPIO_FUNC_SIO = 5, GPIO_OUT = 1 };

static inline void uart_init(unsigned uart, unsigned baud) { WORD_AT(uart + 0x30) = baud ? 0x301 : 0; }
static inline bool uart_is_readable(unsigned uart) { return !(WORD_AT(uart + 0x18) & 0x10); }
static inline char uart_getc(unsigned uart) { return (char)WORD_AT(uart); }
static inline void gpio_set_function(unsigned pin, unsigned function)
{
    WORD_AT(0x40014004 + 8 * pin) = function;
}
static inline void gpio_pull_up(unsigned pin) { WORD_AT(0x4001C004 + 4 * pin) = 0x5A; }
static inline void gpio_init(unsigned pin) { gpio_set_function(pin, GPIO_FUNC_SIO); }
static inline void gpio_set_dir(unsigned pin, bool out) { WORD_AT(out ? 0xD0000024 : 0xD0000028) = 1u << pin; }
static inline void gpio_put(unsigned pin, bool high) { WORD_AT(high ? 0xD0000014 : 0xD0000018) = 1u << pin; }
