// Plays rows of (left, right, button, mute, present) from standard input to a top level as I2S,
// on a clock of its own. Writes the probe's outputs once in every DIVIDE clocks.
#include <cstdio>
#include <cstdlib>

#include "model.h"

int main(int, char **arguments)
{
    const double half_bits_a_clock = atof(arguments[1]);
    const int slot = atoi(arguments[2]), divide = atoi(arguments[3]);
    const bool holds = atoi(arguments[4]);
    static Model top;
    int32_t row[5] = {0}, next_bit = 0;
    for (long clock = 0, half_bit = -1;; clock++) {
        if (long(clock * half_bits_a_clock) != half_bit) {
            const int bit = ++half_bit / 2 % (2 * slot);
            if (half_bit % (4 * slot) == 0 && fread(row, sizeof row, 1, stdin) != 1) {
                return 0;
            }
            top.i2s_clock = half_bit % 2 && row[4];
            if (half_bit % 2 == 0) {
                // The data follows the word select by one bit.
                top.i2s_select = bit >= slot;
                top.i2s_data = next_bit;
                next_bit = row[bit / slot] >> (31 - bit % slot) & 1;
            }
            if (half_bit % 2 && !holds) {
                // The clock has just risen, and with no hold time the other lines are free.
                top.i2s_select = !top.i2s_select;
                top.i2s_data = !top.i2s_data;
            }
            top.pressed = row[2];
            top.mute_n = !row[3];
        }
        top.clock = 0;
        top.settle();
        top.clock = 1;
        top.settle();
        if (clock % divide == 0) {
            const int32_t seen[4] = {int32_t(top.pins), int32_t(top.left_sample), int32_t(top.right_sample), top.is_lit};
            fwrite(seen, sizeof seen, 1, stdout);
        }
    }
}
