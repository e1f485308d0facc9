// Runs SKETCH on a simulated clock. Standard input has lines of a time in microseconds and a byte
// that arrives then. Each line that the sketch prints, or frame that it writes, gets its time.
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

// The clock wraps soon after the start.
static const uint32_t START = UINT32_MAX - 100000;
static unsigned long now;
static uint32_t micros() { return (uint32_t)(START + now); }
uint32_t millis() { return (uint32_t)(now / 10); }  // fast, so that the sine moves

static struct {
  unsigned long arrival = 0;
  int next = -1;
  void begin(long) {}
  bool available() {
    return (next >= 0 || scanf("%lu %d", &arrival, &next) == 2) && arrival <= now;
  }
  int read() {
    const int byte = next;
    next = -1;
    return byte;
  }
  void print(double value, int) { printf("%.17g", value); }
  void print(const char *text) { *text == '\r' ? printf(" @%lu\n", now) : printf("%s", text); }
  void println(const char *text) { printf("%s @%lu\n", text, now); }
  void write(const uint8_t *bytes, size_t length) {
    for (size_t n = 0; n < length; n++) {
      printf("%02x", bytes[n]);
    }
    if (length) {
      print("\r\n");
    }
  }
} Serial;

#include SKETCH

int main(int, char **arguments) {
  setup();
  for (const unsigned long end = strtoul(arguments[1], NULL, 10); now < end; now += 20) {
    loop();
  }
}
