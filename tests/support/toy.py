"""A small hand-made controller for testing the runners: its C, faulty variants, and a Python model."""

import random
import struct

import jinja2

from bitloop.program.interface import CType, Field, Interface, Setter, Setting, layout, single_loop
from bitloop.program.runner import Call, Steps
from support.tools import ROOT

FIXTURES = ROOT / "tests" / "run" / "fixtures"
INIT = Call("init")
FORMATS = {
    "q15": (CType.I16, CType.I32, 30_000),
    "q31": (CType.I32, CType.I64, 2_000_000_000),
    "f32": (CType.F32, CType.F32, 100),
    "f64": (CType.F64, CType.F64, 100),
}


def interface(format):
    word, wide, _ = FORMATS[format]
    state = (Field("sum", wide), Field("gain", word), Field("calls", CType.U16))
    tune = Setter("tune", (Setting("gain", word, -8, 8, 3),))
    return Interface("toy", format, *single_loop(word, word), state, (tune,), split=True)


def write(folder, format, edits=None):
    """Write the C into `folder`, with each key of `edits` replaced by its value."""
    word, wide, limit = FORMATS[format]
    names = {"P": f"toy_{format}", "T": word.value, "SUM": wide.value, "LIMIT": limit}
    texts = {
        suffix: jinja2.Template(
            (FIXTURES / f"toy.{suffix}.j2").read_text(), keep_trailing_newline=True
        ).render(names, is_float=word.is_float)
        for suffix in "hc"
    }
    for old, new in (edits or {}).items():
        assert old in texts["h"] + texts["c"]
        texts = {suffix: text.replace(old, new) for suffix, text in texts.items()}
    folder.mkdir(parents=True, exist_ok=True)
    for suffix, text in texts.items():
        (folder / f"toy_{format}.{suffix}").write_text(text)
    return interface(format)


def steps(format, count, split=False, seed=0):
    """Seeded inputs over the whole range, and beyond the controller's limits."""
    word, _, limit = FORMATS[format]
    draw, pack = random.Random(seed), layout(interface(format).inputs).pack

    def value():
        return (
            draw.uniform(-limit, limit) if word.is_float else draw.randint(*word.limits) >> draw.randrange(8)
        )

    return Steps(b"".join(pack(value(), value()) for _ in range(count)), split)


def session(format, count):
    """Every kind of action, in an order where each depends on those before it."""
    face = interface(format)
    return [
        INIT,
        steps(format, count),
        Call("tune", layout(face.procedures["tune"]).pack(5)),
        steps(format, count // 3, split=True, seed=1),
        Steps(b""),
        Call("resume", layout(face.procedures["resume"]).pack(7, -2, 40)),
        steps(format, 1, seed=2),
        INIT,
    ]


class Model:
    """A runner that does what the C should do."""

    def __init__(self, format):
        self.interface = interface(format)
        self.word, _, self.limit = FORMATS[format]
        self.record = layout(self.interface.record)
        self.init()

    def cast(self, value):
        if self.word is CType.F32:
            return struct.unpack("f", struct.pack("f", value))[0]
        return float(value) if self.word.is_float else int(value)

    def limited(self, value):
        return max(-self.limit, min(self.limit, self.cast(value)))

    def init(self):
        self.sum, self.gain, self.calls = 0, 3, 0

    def tune(self, gain):
        self.gain = gain

    def resume(self, setpoint, measurement, output):
        self.sum = self.limited(output - setpoint + 2 * measurement)

    def step(self, setpoint, measurement):
        """The output, and the packed record."""
        error = self.limited(setpoint - measurement)
        output = self.limited(self.cast(self.cast(self.gain * error) + self.sum) / 8)
        self.sum, self.calls = self.limited(self.sum + error), (self.calls + 1) % 65536
        return output, self.record.pack(setpoint, measurement, output, self.sum, self.gain, self.calls)

    def run(self, action):
        if isinstance(action, Steps):
            pairs = layout(self.interface.inputs).iter_unpack(action.inputs)
            return b"".join(self.step(*pair)[1] for pair in pairs)
        arguments = layout(self.interface.procedures[action.function]).unpack(action.arguments)
        getattr(self, action.function)(*arguments)
        return layout(self.interface.state).pack(self.sum, self.gain, self.calls)
