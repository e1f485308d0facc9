/* Prints a checksum of a core's codes and overloads: on standard output, or on an AVR's UART. */
#define JOIN2(a, b) a##_##b
#define JOIN(a, b) JOIN2(a, b)

#ifdef __AVR__
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>

static void put(char letter)
{
    UCSR0B = 1 << TXEN0;
    while (!(UCSR0A & (1 << UDRE0))) {
    }
    UDR0 = (uint8_t)letter;
}

/* Sleeping with interrupts off ends the simulation. */
#define FINISH() (cli_and_sleep(), 0)
static void cli_and_sleep(void)
{
    cli();
    sleep_mode();
}
#else
#include <stdio.h>
#define put putchar
#define FINISH() 0
#endif

int main(void)
{
    JOIN(NAME, state) state;
    uint32_t random = 1, sum = 0;

    JOIN(NAME, init)(&state);
    for (uint16_t n = 0; n < 6000; n++) {
        /* Small inputs first, then ones of twice full scale. */
        const int bits = n < 4000 ? BITS - 2 : BITS + 1;
        int32_t word;
        random = random * UINT32_C(1664525) + UINT32_C(1013904223);
        word = (int32_t)(random >> (32 - bits)) - (INT32_C(1) << (bits - 1));
        sum = sum * 31u + (uint32_t)JOIN(NAME, step)(&state, word);
    }
    sum += JOIN(NAME, overloads)(&state);
    for (int shift = 28; shift >= 0; shift -= 4) {
        put("0123456789abcdef"[(sum >> shift) & 15u]);
    }
    put('\n');
    return FINISH();
}
