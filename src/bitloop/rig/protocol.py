"""The frames between the PC and a device, as docs/hil-protocol.md defines them."""

import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

from bitloop.program.interface import Interface, layout

VERSION = 1
REPLY = 0x80
"""Is added to a request's kind in the reply to it."""

_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_HEADER = struct.Struct("<BII")
_CHECK_SIZE = 4
_LONGEST_HELLO = 16
"""The payload of a hello, in any version of the protocol."""
_LONGEST = 8192
"""Far more than the escaped state of the largest controller."""

OVERHEAD = _HEADER.size + _CHECK_SIZE + 2 * len(_END)
"""The least number of bytes on the wire around a payload."""


class Kind(IntEnum):
    """The kinds of frame that have a fixed number. The template of the device's C takes them from here."""

    HELLO = 0x01
    INIT = 0x02
    RESUME = 0x03
    TUNE = 0x04
    STEP = 0x05
    SPLIT_STEP = 0x06
    OUT_OF_STEP = 0xFE
    REFUSED = 0xFF


_NUMBERED_PROCEDURES = {"init": Kind.INIT, "resume": Kind.RESUME, "tune": Kind.TUNE}
_FIRST_OTHER_PROCEDURE = 0x07


def procedure_kinds(interface: Interface) -> dict[str, int]:
    """The kind of the request for each of `interface.procedures`.

    Those without a fixed number follow in alphabetical order. P_HASH covers their names, so a PC and a
    device that agree on the hash also agree on these numbers.
    """
    others = sorted(interface.procedures.keys() - _NUMBERED_PROCEDURES.keys())
    kinds = {name: kind for kind, name in enumerate(others, _FIRST_OTHER_PROCEDURE)} | _NUMBERED_PROCEDURES
    return {name: int(kinds[name]) for name in interface.procedures}


def longest_request(interface: Interface) -> int:
    """The bytes that a device must be able to hold of one frame, without its delimiters and escapes."""
    payloads = (layout(fields).size for fields in (interface.inputs, *interface.procedures.values()))
    return _HEADER.size + max(_LONGEST_HELLO, *payloads) + _CHECK_SIZE


class Frame(NamedTuple):
    kind: int
    session: int
    sequence: int
    payload: bytes = b""

    def encode(self) -> bytes:
        body = _HEADER.pack(self.kind, self.session, self.sequence) + self.payload
        body += _check(body)
        return _END + body.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


class Parser:
    """Finds the whole, undamaged frames in any stream of bytes, however it is cut up."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame]:
        *ended, rest = (self._pending + data).split(_END)
        self._pending = rest[: _LONGEST + 1]
        return [frame for escaped in ended if (frame := _decode(escaped))]


def _decode(escaped: bytes) -> Frame | None:
    escapes = escaped.count(_ESCAPED_END) + escaped.count(_ESCAPED_ESCAPE)
    if len(escaped) > _LONGEST or escaped.count(_ESCAPE) != escapes:
        return None
    whole = escaped.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
    body, check = whole[:-_CHECK_SIZE], whole[-_CHECK_SIZE:]
    if len(body) < _HEADER.size or check != _check(body):
        return None
    kind, session, sequence = _HEADER.unpack_from(body)
    return Frame(kind, session, sequence, body[_HEADER.size :])


def _check(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(_CHECK_SIZE, "little")
