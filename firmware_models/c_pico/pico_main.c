/* An example for the pico-sdk: what comes to GPIO 1 as a serial port goes out on GPIO 2.
 * The board's LED lights for good if a byte or a tick was ever late. */
#ifndef ARDUINO

#include "hardware/clocks.h"
#include "pico/stdlib.h"
#include "txsim_pico.h"

enum { SERIAL_PIN = 1, OUTPUT_PIN = 2, LED_PIN = 25 };

int main(void)
{
    bool has_failed;
    set_sys_clock_khz(TXSIM_PICO_CLOCK_HZ / 1000, true);
    uart_init(uart0, TXSIM_PICO_BAUD);
    gpio_set_function(SERIAL_PIN, GPIO_FUNC_UART);
    gpio_pull_up(SERIAL_PIN);
    gpio_init(LED_PIN);
    gpio_set_dir(LED_PIN, GPIO_OUT);

    has_failed = txsim_pico_start(OUTPUT_PIN, clock_get_hz(clk_sys)) != TXSIM_PICO_OK;
    for (;;) {
        uint8_t bytes[32];
        size_t count = 0;
        while (count < sizeof bytes && uart_is_readable(uart0))
            bytes[count++] = (uint8_t)uart_getc(uart0);
        has_failed |= txsim_pico_write(bytes, count) < count;
        txsim_pico_poll();
        gpio_put(LED_PIN, has_failed || txsim_pico_underruns() != 0);
    }
}

#endif
