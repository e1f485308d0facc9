/*
 * Two Unos in simavr, each on its own clock, with their UARTs wired to each other.
 *
 *     wired_unos CONTROLLER.bin READ_SENSORS_ADDRESS ACTUATOR.bin DRIVE_ADDRESS ACTUATOR_SPEED
 *
 * Each time that the controller enters read_sensors, a line of standard input gives an event and
 * six ADC inputs in millivolts. It prints what happens, with the time in the controller's cycles.
 */
#include <avr_adc.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <stdio.h>
#include <stdlib.h>

enum { PASS, LOSE_FRAME, HANG_ACTUATOR, HANG_CONTROLLER, STALL_CONTROLLER, DAMAGE_FRAME };
enum { DDRB = 0x24, PORTB = 0x25, ICR1 = 0x86, OCR1A = 0x88, LED = 1 << 5, ENABLE = 1, PWM = 2 };
enum { FLASH = 32768, ENDLESS_LOOP = FLASH - 16, STALL_CYCLES = 200000 };

static avr_t *controller, *actuator;
static int event;

static void say(const char *what, long value)
{
    printf("%s %llu %ld\n", what, (unsigned long long)controller->cycle, value);
}

static avr_irq_t *uart(avr_t *avr, int irq)
{
    return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), irq);
}

static void carry(avr_irq_t *irq, uint32_t byte, void *to)
{
    (void)irq;
    say(to == actuator ? "sent" : "reported", byte);
    if (to == actuator && event == DAMAGE_FRAME) {
        byte ^= 4;
        event = PASS;
    }
    if (to == controller || event != LOSE_FRAME) {
        avr_raise_irq(uart(to, UART_IRQ_INPUT), byte);
    }
}

static avr_t *uno(const char *path)
{
    static uint8_t jump_to_itself[] = {0xFF, 0xCF};
    avr_t *const avr = avr_make_mcu_by_name("atmega328p");
    FILE *const file = fopen(path, "rb");
    uint32_t no_flags = 0;
    if (!file || avr_init(avr) || !fread(avr->flash, 1, FLASH, file)) {
        exit(2);
    }
    avr_loadcode(avr, jump_to_itself, 2, ENDLESS_LOOP);
    avr->frequency = 16000000;
    avr->vcc = avr->avcc = avr->aref = 5000;
    avr->log = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    return avr;
}

static void step(avr_t *avr, const char *reset)
{
    if (avr_run(avr) != cpu_Running) {
        exit(3);
    }
    if (!avr->pc) {
        say(reset, 0);
    }
}

static void watch(const char *what, long value, long *last)
{
    if (value != *last) {
        say(what, *last = value);
    }
}

static long wide(int address)
{
    return actuator->data[address] | actuator->data[address + 1] << 8;
}

/* Whether it has just run the first instruction of the function. */
static int has_entered(avr_t *avr, avr_flashaddr_t before, avr_flashaddr_t function)
{
    return before == function && avr->pc != function;
}

static int next_sample(void)
{
    if (scanf("%d", &event) != 1) {
        return 0;
    }
    for (int pin = 0, millivolts; pin < 6 && scanf("%d", &millivolts) == 1; pin++) {
        avr_raise_irq(avr_io_getirq(controller, AVR_IOCTL_ADC_GETIRQ, pin), (uint32_t)millivolts);
    }
    say("sample", event);
    return 1;
}

int main(int count, char **arguments)
{
    if (count != 6) {
        return 2;
    }
    controller = uno(arguments[1]);
    actuator = uno(arguments[3]);
    const avr_flashaddr_t read_sensors = (avr_flashaddr_t)atol(arguments[2]);
    const avr_flashaddr_t drive = (avr_flashaddr_t)atol(arguments[4]);
    const double speed = atof(arguments[5]);
    avr_irq_register_notify(uart(controller, UART_IRQ_OUTPUT), carry, actuator);
    avr_irq_register_notify(uart(actuator, UART_IRQ_OUTPUT), carry, controller);
    long duty = -1, top = -1, leds[] = {-1, -1}, enabled = -1, driven = -1;
    avr_cycle_count_t stalled_until = 0, last_sample = 0;
    avr_flashaddr_t stalled_at = 0;

    while (controller->cycle < last_sample + 16000000) {
        avr_flashaddr_t before = controller->pc;
        step(controller, "controller_reset");
        if (has_entered(controller, before, read_sensors)) {
            if (!next_sample()) {
                return 0;
            }
            last_sample = controller->cycle;
        }
        /* Only the main loop is stopped: the interrupts go on. */
        if (event == HANG_ACTUATOR && actuator->sreg[S_I] && !actuator->interrupts.running_ptr) {
            actuator->pc = ENDLESS_LOOP;
            event = PASS;
        }
        if ((event == HANG_CONTROLLER || event == STALL_CONTROLLER) && !controller->interrupts.running_ptr) {
            stalled_at = controller->pc;
            stalled_until = event == STALL_CONTROLLER ? controller->cycle + STALL_CYCLES : 0;
            controller->pc = ENDLESS_LOOP;
            event = PASS;
        }
        if (stalled_until && controller->cycle > stalled_until && controller->pc == ENDLESS_LOOP) {
            controller->pc = stalled_at;
            stalled_until = 0;
        }
        while ((double)actuator->cycle < speed * (double)controller->cycle) {
            before = actuator->pc;
            step(actuator, "actuator_reset");
            if (has_entered(actuator, before, drive)) {
                say("tick", 0);
            }
            watch("duty", wide(OCR1A), &duty);
            watch("driven", !!(actuator->data[DDRB] & PWM), &driven);
            watch("enabled", actuator->data[PORTB] & actuator->data[DDRB] & ENABLE, &enabled);
            watch("top", wide(ICR1), &top);
            watch("actuator_led", !!(actuator->data[PORTB] & LED), &leds[0]);
        }
        watch("controller_led", !!(controller->data[PORTB] & LED), &leds[1]);
    }
    return 4;
}
