"""Requests over a serial port that may lose, damage, repeat or delay anything."""

import errno
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from bitloop.errors import RunError, SpecError, ToolError
from bitloop.rig.protocol import OVERHEAD, REPLY, Frame, Kind, Parser

_POLL = 0.0002
"""Seconds between two reads that find nothing. Reads never block, because drivers differ in how a read ends
when its time is up."""
_READ_SIZE = 4096
_LEAST_WAIT = 0.01
_FIRST_WAIT = 0.25
"""Seconds to wait for a reply while the round trip is not yet known."""
_LONGEST_WAIT = 86400
_BITS = 10
"""On the wire for each byte."""


class SerialPort(Protocol):
    """What is needed of a pyserial port."""

    def read(self, size: int, /) -> bytes: ...

    def write(self, data: bytes, /) -> int | None: ...


class Link:
    """One session with a device. Each request takes effect once, however often it has to be sent."""

    def __init__(self, port: SerialPort, name: str, baud: int, timeout: float) -> None:
        self.name, self.baud = name, baud
        self.repeats = 0
        """How often a request after the first had to be sent again."""
        self._port, self._timeout, self._parser = port, timeout, Parser()
        self._session = 1 + secrets.randbelow(2**32 - 1)
        self._answered = 0
        self._round_trip, self._wait = 0.0, _FIRST_WAIT
        self._heard, self._echoed = 0, False

    def wait_for_boot(self, seconds: float) -> None:
        """Send nothing for this long, and drop what the device prints meanwhile.

        Many boards reset when their port opens, and then listen for a programmer for about a second. One
        byte in that time keeps an Arduino Mega in its bootloader until the line has been quiet for several
        seconds. So repeated hellos would never reach the firmware.
        """
        time.sleep(seconds)
        with self._connected():
            self._port.read(_READ_SIZE)

    def request(self, name: str, kind: int, payload: bytes, size: int) -> bytes:
        """The payload of the reply, which is expected to have about `size` bytes. `name` is for messages."""
        frame = Frame(kind, self._session, self._answered % 2**32, payload)
        with self._connected():
            reply = self._exchange(frame, OVERHEAD + size)
        if reply.kind == Kind.OUT_OF_STEP:
            raise ToolError(
                f"{self.name}: the device was reset, and has lost the controller's state. "
                "Check its power and its watchdog, and that no other program uses the port."
            )
        if reply.kind == Kind.REFUSED:
            raise RunError(f"{self.name}: the device refused the request {name}.")
        self._answered += 1
        return reply.payload

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ToolError(
                f"{self.name}: the connection to the device was lost ({error}). "
                "Check its cable and its power."
            ) from error

    def _exchange(self, frame: Frame, size: int) -> Frame:
        # perf_counter, because on Windows time.monotonic may tick only every 16 ms, longer than a round trip.
        wire = frame.encode()
        transit = (len(wire) + size) * _BITS / self.baud
        deadline = time.perf_counter() + self._timeout + transit
        self._heard, repeated = 0, False
        while (sent := time.perf_counter()) < deadline:
            self.repeats += repeated and self._answered > 0
            self._port.write(wire)
            if reply := self._listen(frame, min(sent + transit + self._wait, deadline)):
                if not repeated:  # after a repeat, it is not known which copy was answered
                    self._round_trip += (time.perf_counter() - sent - self._round_trip) / 4
                    self._wait = _LEAST_WAIT + 3 * self._round_trip
                return reply
            repeated = True
            self._wait = min(2 * self._wait, self._timeout / 16)
        raise ToolError(f"{self.name}: {self._no_reply_message()}")

    def _listen(self, request: Frame, until: float) -> Frame | None:
        """The reply to this very request. Replies to earlier ones, and all else, are dropped."""
        kinds = (request.kind + REPLY, Kind.OUT_OF_STEP, Kind.REFUSED)
        while True:
            data = self._port.read(_READ_SIZE)
            self._heard += len(data)
            for frame in self._parser.feed(data):
                self._echoed |= frame == request
                if frame.kind in kinds and frame[1:3] == request[1:3]:
                    return frame
            if time.perf_counter() >= until:
                return None
            if not data:
                time.sleep(_POLL)

    def _no_reply_message(self) -> str:
        waited = f"{self._timeout:g} s"
        if self._answered:
            return (
                f"the device stopped answering, and gave no valid reply for {waited}. "
                "Check its cable and its power, and whether its firmware has hung."
            )
        if self._echoed:
            found = "The port only echoes what is sent: check that it leads to the device"
        elif self._heard:
            found = f"{self._heard} bytes came, but no reply: check --baud, which is {self.baud}"
        else:
            found = "Nothing came: check the wiring"
        return (
            f"no device answered within {waited}. {found}, and that its firmware is the HIL build. "
            "If the board is slow to start after its port opens, give a longer --boot-time."
        )


@contextmanager
def open_link(name: str, baud: int, timeout: float, boot_time: float) -> Iterator[Link]:
    """A link through the port of this name or pyserial URL, once the device has had `boot_time` to start."""
    import serial

    if not 0 < baud < 2**31:
        raise SpecError(f"--baud {baud}: is no baud rate. Give one such as 115200.")
    if not 0 < timeout <= _LONGEST_WAIT:
        raise SpecError(
            f"--timeout {timeout:g}: is out of range. Give seconds, above 0 and up to {_LONGEST_WAIT}."
        )
    if not 0 <= boot_time <= _LONGEST_WAIT:
        raise SpecError(
            f"--boot-time {boot_time:g}: is out of range. Give seconds, from 0 to {_LONGEST_WAIT}."
        )
    write_timeout = None if name.lower().startswith("rfc2217://") else timeout  # that handler refuses any
    try:
        port = serial.serial_for_url(name, baud, timeout=0, write_timeout=write_timeout, exclusive=True)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno in (errno.ENOENT, errno.EACCES) else error
        raise ToolError(
            f"{name}: cannot open the port ({reason}). Check that the device is plugged in, "
            "that no other program has the port open, and that you may use it. "
            "`python -m serial.tools.list_ports` lists the ports."
        ) from error
    except Exception as error:  # pyserial's URL handlers raise whatever their parsing runs into
        raise SpecError(
            f"--port {name}: {error}. Give a name such as /dev/ttyACM0 or COM3, or a pyserial URL."
        ) from error
    try:
        link = Link(port, name, baud, timeout)
        link.wait_for_boot(boot_time)
        yield link
    finally:
        with suppress(OSError):
            port.close()
