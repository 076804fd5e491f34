// An example for Arduino's "Raspberry Pi Pico/RP2040" core: what comes over USB goes out on GPIO 2.
// The second core feeds the pin, so the first may do anything. The LED lights if that ever fails.
#include <hardware/clocks.h>

#include "txsim_pico.h"

const unsigned OUTPUT_PIN = 2;
volatile bool is_clock_set, has_failed;

void setup()
{
    set_sys_clock_khz(TXSIM_PICO_CLOCK_HZ / 1000, true);
    is_clock_set = true;
    Serial.begin(TXSIM_PICO_BAUD);
    pinMode(LED_BUILTIN, OUTPUT);
}

void loop()
{
    while (txsim_pico_room() && Serial.available()) {
        const uint8_t value = Serial.read();
        txsim_pico_write(&value, 1);
    }
    digitalWrite(LED_BUILTIN, has_failed || txsim_pico_underruns() != 0);
}

void setup1()
{
    while (!is_clock_set) {
    }
    has_failed = txsim_pico_start(OUTPUT_PIN, clock_get_hz(clk_sys)) != TXSIM_PICO_OK;
}

void loop1() { txsim_pico_poll(); }
