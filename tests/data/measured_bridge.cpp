// A full bridge with diodes, a rippling supply and a second-order sensor, round amp_driver's ports.
// It shares no code with the product's model. Samples come in as 32-bit words. For each clock, the
// bridge's voltage and the driver's outputs go out as two floats.
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "model.h"

int main(int, char **argv)
{
    const double supply = atof(argv[1]), pole = atof(argv[2]), ripple_hertz = atof(argv[3]);
    const char *const failure = argv[4];
    const long fails_at = atol(argv[5]);
    const double period = 1 / 49.152e6, rate = 1 - exp(-2 * M_PI * pole * period);
    const double henries = 22e-6, farads = 680e-9, ohms = 4;
    double amperes = 0, heard = 0, slow = 0, slower = 0, x1 = 0, x2 = 0;
    bool was_high = false, bit = false;
    long now = 0;
    Model top;
    auto fails = [&](const char *how) { return now >= fails_at && !strcmp(failure, how); };
    auto edge = [&] {
        top.clk = 0;
        top.settle();
        top.clk = 1;
        top.settle();
    };
    top.rst = top.enable = 1;
    top.in_valid = top.fault = top.sense_data = top.current_positive = 0;
    edge();
    top.rst = 0;
    for (int word; fread(&word, sizeof word, 1, stdin) == 1;) {
        for (int clock = 0; clock < 8; clock++, now++) {
            top.in_valid = !clock;
            top.in_data = word & 0xffffff;
            top.fault = fails("comparator") && now == fails_at;
            top.sense_data = fails("high") || (!fails("low") && bit != fails("inverted"));
            // An over-range sensor still gives one other bit in 128.
            if (fails("over-range")) top.sense_data = now / 4 % 128 != 0;
            if (fails("floating")) top.sense_data = rand() & 1;
            edge();

            const double v = (fails("sag") ? 0.7 : fails("dead") ? 0 : supply) *
                             (1 + 0.02 * sin(2 * M_PI * ripple_hertz * now * period));
            auto leg = [&](bool high, bool low, double out, double sign) {
                return high ? v - 0.05 * out : low ? -0.05 * out : sign > 0 ? -0.03 : v + 0.03;
            };
            auto across = [&](double sign) {
                return leg(top.high_a, top.low_a, amperes, sign) -
                       leg(top.high_b, top.low_b, -amperes, -sign);
            };
            const double stopping = heard - amperes * henries / period;
            const double volts = fmin(fmax(stopping, across(1)), across(-1));
            amperes += (volts - heard) * period / henries;
            heard += (amperes - heard / ohms) * period / farads;

            slow += rate * ((fails("open") ? 0 : volts) - slow);
            slower += rate * (slow - slower);
            if (top.sense_clock && !was_high) {
                bit = x2 >= 0;
                x2 += x1 - (bit ? 2 : -2);
                x1 += 0.6 * slower - (bit ? 1 : -1);
            }
            was_high = top.sense_clock;
            const int outputs = (top.high_a || top.low_a || top.high_b || top.low_b) | top.faulted << 1;
            const float row[] = {float(volts), float(outputs)};
            fwrite(row, sizeof row, 1, stdout);
        }
    }
}
