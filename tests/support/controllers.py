"""Specs for tests, and their generated C compiled and ready to call."""

from itertools import starmap

import bitloop
from bitloop.build import Build
from bitloop.program.interface import layout
from bitloop.program.runner import Call, Steps
from bitloop.run.host import HostRunner
from bitloop.run.targets import open_target
from bitloop.simulate.fidelity import unpack
from support.tools import ROOT

FORMATS = ("q15", "q31", "f32", "f64")
BENCH = sorted((ROOT / "benchmarks" / "specs").glob("*.toml"))
EXAMPLES = sorted((ROOT / "firmware_examples").glob("*/*.toml"))


def short(path):
    """A test id for a spec file."""
    return f"{'bench' if path in BENCH else 'example'}-{path.stem}"


def spec_of(controller, plant="1/(s + 1)", sample_time=0.1, measurement=(-1, 1), output=(-1, 1), **keys):
    sides = {"measurement": measurement, "output": output}
    return bitloop.Spec(
        **{"name": "c", **keys},
        sample_time=sample_time,
        plant={"tf": plant},
        controller=controller,
        **{key: side if isinstance(side, dict) else {"range": side} for key, side in sides.items()},
    )


def pid(**keys):
    return {"type": "pid", "integral": "backward_euler", **keys}


def compensator(tf, **keys):
    return {"type": "transfer_function", "tf": tf, **keys}


class Compiled:
    """One controller after `init`. Arguments and results are the C's own, unless a method says otherwise."""

    def __init__(self, spec, format, folder, cflags=None, target="host"):
        self.build = Build.of(spec, [format])
        self.build.write(folder)
        self.realization = self.build.realizations[0]
        self.program = self.realization.program
        self.interface = self.program.interface
        self.sensor, self.actuator = self.interface.measurements[0].converter, self.interface.output.converter
        if target == "host":
            self.runner = HostRunner(self.interface, folder, None, cflags)
        else:
            self.runner = open_target(target, self.interface, folder, None, cflags)
        self.call("init")

    def call(self, function, *arguments):
        packed = layout(self.interface.procedures[function]).pack(*arguments)
        self.state = unpack(self.interface.state, self.runner.run(Call(function, packed)))[0]

    def steps(self, pairs):
        packed = b"".join(starmap(layout(self.interface.inputs).pack, pairs))
        records = unpack(self.interface.record, self.runner.run(Steps(packed)))
        self.state = records[-1]
        return records["output"].tolist()

    def errors(self, errors):
        return self.steps((error, 0) for error in errors)

    def physical(self, pairs):
        """Steps in physical units."""
        arguments = ([self.sensor.argument(value) for value in pair] for pair in pairs)
        return [self.actuator.physical(result) for result in self.steps(arguments)]

    def resume(self, setpoint, measurement, output):
        """In physical units."""
        sensor, actuator = self.sensor, self.actuator
        self.call(
            "resume", sensor.argument(setpoint), sensor.argument(measurement), actuator.argument(output)
        )

    def tune(self, **gains):
        """In physical units."""
        values = (gains[gain.name] / gain.scale for gain in self.interface.gains)
        self.call("tune", *(values if self.interface.setpoint.ctype.is_float else map(round, values)))

    @property
    def lsb(self):
        """One step of the output in fixed point, and about as much as float32 resolves otherwise."""
        actuator = self.actuator
        return max(abs(actuator.step), (actuator.high - actuator.low) * 2**-20)
