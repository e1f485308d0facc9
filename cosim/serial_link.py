"""Asks a target and waits for its answer, over a link that may lose, repeat or change bytes."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import serial
from serial import Serial

from ..firmware_templates.protocol import Deframer, Message
from ..spec.errors import InputError, VerificationError

# With no answer for this long, the target is taken to be gone. A boot loader takes less.
PATIENCE_SECONDS = 5.0
# A link is given up once repeats have taken this long, and longer than all else.
WASTED_SECONDS = 15.0
_POLL_SECONDS = 0.003
_FIRST_WAIT, _LEAST_WAIT, _LONGEST_WAIT = 0.1, 0.01, 0.5


def _ports_here() -> str:
    from serial.tools.list_ports import comports

    found = sorted(port.device for port in comports())[:8]
    return f"The ports here are {', '.join(found)}." if found else "No serial port was found here."


@contextmanager
def open_port(url: str, baud: int, flag: str = "--port") -> Iterator[Serial]:
    try:
        port = serial.serial_for_url(url, baud, timeout=_POLL_SECONDS, do_not_open=True)
        # That handler refuses a deadline for writes, and its socket has one of its own.
        if not url.lower().startswith("rfc2217:"):
            port.write_timeout = PATIENCE_SECONDS / 2
        port.exclusive = True
        port.open()
    except Exception as error:  # each of pyserial's URL handlers fails in a way of its own
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if isinstance(number, int) else str(error)
        if "lock" in str(error).partition(" port ")[0]:
            cause = "another program has it open"
        remedy = f"Give a serial device or a pyserial URL. {_ports_here()}"
        if "://" in url:
            remedy = "Check the URL, such as socket://localhost:7777, and that its server runs."
        elif cause == os.strerror(13):
            remedy = "On Linux, join the group that owns it, often dialout, and log in again."
        raise InputError(f"{flag} {url}: cannot be opened ({cause}). {remedy}") from None
    try:
        yield port
    finally:
        # Closing waits for whatever is still unsent.
        with suppress(Exception):
            port.reset_output_buffer()
        with suppress(OSError):
            port.close()


class SerialLink:
    def __init__(self, port: Serial, label: str) -> None:
        self.label, self._port = label, port
        self.requests = self.repeats = 0
        self._deframer = Deframer()
        self._round_trip = self._wait = _FIRST_WAIT
        self._useful = self._wasted = 0.0
        self._heard, self._has_echo = bytearray(), False

    def _silence(self, seconds: float, is_first: bool) -> VerificationError:
        if not is_first:
            cause = "only damaged bytes came" if self._heard else "the port fell silent"
            remedy = "Check the cable and the target's power, and run hil again."
        elif self._has_echo:
            cause, remedy = "the port only echoes what is sent", "Check that TX is not wired to RX."
        elif self._heard:
            cause = f"the port sends something else, starting {bytes(self._heard[:40])!r}"
            remedy = "Flash what `noiseshaper firmware` made, and check --baud."
        else:
            cause = "the port is silent"
            remedy = "Check the port, the wiring, and that the board runs this design's firmware."
        return VerificationError(f"{self.label}: no answer in {seconds:g} s: {cause}. {remedy}")

    def _send_and_listen(
        self, request: Message, is_answer: Callable[[Message], bool], deadline: float
    ) -> Message | None:
        frame = request.framed()
        self._port.write(frame)
        # The answer is about as long as the request, and a byte takes ten bits.
        until = min(time.monotonic() + self._wait + 20 * len(frame) / self._port.baudrate, deadline)
        while time.monotonic() < until:
            data = self._port.read(min(max(self._port.in_waiting, 1), 4096))
            self._heard += data[: 40 - len(self._heard)]
            for message in self._deframer.feed(data):
                if is_answer(message):
                    return message
                self._has_echo |= message == request
        return None

    def _account(self, start: float, last_sent: float, tries: int) -> None:
        now = time.monotonic()
        self._useful += now - last_sent
        # Waiting for the target to boot is no fault of the link's.
        if self.requests:
            self._wasted += last_sent - start
            self.repeats += tries - 1
        # The answer to a repeated request may be to any of the tries, so it times nothing.
        if tries == 1:
            self._round_trip += (now - start - self._round_trip) / 4
            self._wait = max(3 * self._round_trip, _LEAST_WAIT)
        self.requests += 1
        if self._wasted > max(WASTED_SECONDS, self._useful):
            raise VerificationError(
                f"{self.label}: the link is too faulty to go on: {self.requests:,} requests took "
                f"{self.repeats:,} repeats. Check the cable, the ground and --baud."
            )

    def ask(
        self,
        request: Callable[[int], Message],
        is_answer: Callable[[Message], bool],
        patience: float | None = None,
    ) -> Message:
        """Sends `request(n)` after n failed tries, until a message passes `is_answer`."""
        start, tries, patience = time.monotonic(), 0, patience or PATIENCE_SECONDS
        self._heard.clear()
        while (sent := time.monotonic()) < start + patience:
            try:
                answer = self._send_and_listen(request(tries), is_answer, start + patience)
            except OSError as error:
                raise VerificationError(
                    f"{self.label}: the link broke ({error}). Check the cable, and that no other "
                    "program uses the port."
                ) from None
            tries += 1
            if answer:
                self._account(start, sent, tries)
                return answer
            self._wait = max(min(1.3 * self._wait, _LONGEST_WAIT), self._wait)
        raise self._silence(patience, is_first=not self.requests)
