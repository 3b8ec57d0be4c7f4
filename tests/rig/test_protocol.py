"""The frames, and both parsers under arbitrary bytes."""

import re
import struct
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rig.devices import SPEC, build_device
from support.tools import ROOT, need_sanitizers

from bitloop.build import Build
from bitloop.program.interface import layout
from bitloop.program.runner import Call, Steps
from bitloop.rig.protocol import Frame, Kind, Parser
from bitloop.simulate.reference import Reference

awkward = st.lists(st.sampled_from(b"\xc0\xdb\xdc\xdd\x00\xff") | st.integers(0, 255), max_size=40).map(bytes)
words = st.sampled_from([0, 0xC0C0C0C0, 0xDBDCDBDD, 2**32 - 1]) | st.integers(0, 2**32 - 1)
frames = st.builds(Frame, st.integers(0, 255), words, words, awkward)


def crc32(data):
    """By long division, apart from zlib."""
    bits = "".join(f"{byte:08b}"[::-1] for byte in data)
    rest = (int(bits, 2) << 32) ^ (0xFFFFFFFF << len(bits))
    while rest >> 32:
        rest ^= 0x104C11DB7 << (rest.bit_length() - 33)
    return int(f"{rest:032b}"[::-1], 2) ^ 0xFFFFFFFF


def test_the_documented_frames_are_what_is_sent():
    assert crc32(b"123456789") == 0xCBF43926  # the catalogued check value of CRC-32
    text = (ROOT / "docs" / "hil-protocol.md").read_text("utf-8")
    hello, step = (bytes.fromhex(line) for line in re.findall(r"^c0 .* c0$", text, re.MULTILINE))
    assert Frame(Kind.HELLO, 0x12345678, 0, b"\x01").encode() == hello
    assert Frame(Kind.STEP, 0x12345678, 2, struct.pack("<hh", 192, -37)).encode() == step
    assert hello[-5:-1] == struct.pack("<I", crc32(hello[1:-5]))


@given(st.lists(st.tuples(awkward, frames), max_size=8), st.integers(1, 50))
def test_frames_are_found_among_junk_however_the_stream_is_cut(parts, size):
    stream, parser = b"".join(junk + frame.encode() for junk, frame in parts), Parser()
    found = [frame for at in range(0, len(stream), size) for frame in parser.feed(stream[at : at + size])]
    assert found == [frame for _, frame in parts]


@given(frames)
def test_no_flipped_bit_and_no_lost_byte_leaves_a_frame(frame):
    wire = frame.encode()
    for at in range(1, len(wire) - 1):
        for middle in (b"", *(bytes([wire[at] ^ 1 << bit]) for bit in range(8))):
            assert Parser().feed(wire[:at] + middle + wire[at + 1 :]) == []


def test_endless_text_does_not_pile_up():
    parser, frame = Parser(), Frame(0x85, 1, 2, b"abc")
    for _ in range(1000):
        assert parser.feed(b"boot log " * 100) == []
    assert len(parser._pending) < 10_000
    assert parser.feed(frame.encode()) == [frame]


class Model:
    """The device as docs/hil-protocol.md describes it, around the reference controller."""

    def __init__(self, program):
        self.program, self.reference, interface = program, Reference(program), program.interface
        self.session, self.sequence, self.last = 0, 0, None
        self.sizes = {
            Kind[name.upper()]: layout(fields).size for name, fields in interface.procedures.items()
        }
        self.sizes |= dict.fromkeys((Kind.STEP, Kind.SPLIT_STEP), layout(interface.inputs).size)

    def answer(self, frame):
        kind, session, sequence, payload = frame
        if kind >= 0x80 or len(payload) > max(16, *self.sizes.values()):
            return b""
        if kind == Kind.HELLO:
            if session != self.session:
                self.session, self.sequence, self.last = session, sequence, None
            identity = struct.pack("<BI", 1, self.program.hash) + self.program.interface.prefix.encode()
            return Frame(0x81, session, sequence, identity).encode()
        ours = session == self.session != 0
        if ours and self.last and self.last[:3] == (kind + 0x80, session, sequence):
            return self.last.encode()
        if not ours or sequence != (self.sequence + 1) % 2**32:
            return Frame(0xFE, session, sequence).encode()
        if self.sizes.get(kind) != len(payload):
            return Frame(0xFF, session, sequence).encode()
        if kind in (Kind.STEP, Kind.SPLIT_STEP):
            result = self.reference.run(Steps(payload))[len(payload) :]
        else:
            result = self.reference.run(Call(Kind(kind).name.lower(), payload))
        self.sequence, self.last = sequence, Frame(kind + 0x80, session, sequence, result)
        return self.last.encode()


@pytest.mark.parametrize("format", ["q15", "f64"])
def test_the_device_answers_any_stream_as_documented_under_sanitizers(exported, tmp_path, format):
    need_sanitizers()
    flags = "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
    device = build_device(exported, f"loop_{format}", tmp_path / "device", *flags)
    program, kinds = Build.of(SPEC, [format]).realizations[0].program, set()

    @settings(max_examples=40)
    @given(st.randoms(use_true_random=True), st.lists(awkward, min_size=1, max_size=5))
    def check(draw, junk):
        model, parser, stream, expected = Model(program), Parser(), b"", b""
        for _ in range(150):
            kind = draw.choice([*Kind, *model.sizes, *model.sizes, 0, 0x7F, 0x85])
            session = draw.choice([model.session] * 8 + [0, 0xC0DB, draw.getrandbits(32)])
            sequence = (model.sequence + draw.choice([1, 1, 1, 1, 0, 0, 2, -1])) % 2**32
            if kind == Kind.HELLO or not stream:
                kind, session = Kind.HELLO, draw.choice([session, 7])
                sequence = draw.choice([0, 2**32 - 2])
            size = draw.choice([model.sizes.get(kind, 1)] * 4 + [draw.randrange(30), 300])
            wire = Frame(kind, session, sequence, draw.randbytes(size)).encode()
            if draw.random() < 0.2:
                at = draw.randrange(len(wire) + 1)
                wire = wire[:at] + draw.choice(junk)[: draw.choice([1, 99])] + wire[at + draw.randrange(3) :]
            stream += wire
            expected += b"".join(map(model.answer, parser.feed(wire)))
        done = subprocess.run(
            [device], input=stream, capture_output=True, env={"ASAN_OPTIONS": "detect_leaks=0"}
        )
        assert (done.returncode, done.stderr) == (0, b"")
        assert done.stdout == expected
        kinds.update(frame.kind for frame in Parser().feed(done.stdout))

    check()
    assert kinds == {kind | 0x80 for kind in Kind}
