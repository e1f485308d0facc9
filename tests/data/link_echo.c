/* Takes a flag and a sample's codes, sends them to itself, and gives the frame and the levels. */
#include "core/core_link.h"
#include "uart.h"

static core_sender sender;
static core_receiver receiver;

int main(void)
{
    uart_open();
    core_sender_init(&sender);
    core_receiver_init(&receiver);
    uart_write('>'); /* what came before the UART was open is lost */
    for (;;) {
        int32_t words[CORE_CHANNELS];
        uint8_t frame[CORE_FRAME_BYTES];
        const uint8_t is_lost = uart_read();
        for (size_t n = 0; n < sizeof words; n++) {
            ((uint8_t *)words)[n] = uart_read();
        }
        const size_t length = core_send_all(&sender, words, frame);
        for (size_t n = 0; n < length; n++) {
            uart_write(frame[n]);
            if (!is_lost) {
                core_receive(&receiver, frame[n]);
            }
        }
        core_next_levels(&receiver, words);
        for (size_t n = 0; n < sizeof words; n++) {
            uart_write(((uint8_t *)words)[n]);
        }
    }
}
