"""The plant as C: against closed forms, against the vectors, and that its check can fail."""

import csv
import ctypes
import math
import re
from dataclasses import replace

import pytest
from rig.devices import SPEC, STRICT, compile_c

import bitloop
from bitloop import templating
from bitloop.build import Build
from bitloop.rig.plant import ExportedPlant
from bitloop.run.compiler import Compiler


class Plant:
    def __init__(self, folder, scratch):
        compile_c(folder, "-O2", "-shared", "-fPIC", "loop_plant.c", "-o", scratch / "plant.so")
        self.c, self.state = ctypes.CDLL(scratch / "plant.so"), (ctypes.c_double * 100)(*[math.nan] * 100)
        self.c.loop_plant_output.restype = self.c.loop_plant_actuate.restype = ctypes.c_double
        self.c.loop_plant_holding_input.restype = ctypes.c_double
        self.c.loop_plant_init(self.state)

    def output(self):
        return self.c.loop_plant_output(self.state)

    def step(self, value):
        self.c.loop_plant_step(self.state, ctypes.c_double(value))

    def disturb(self, value):
        self.c.loop_plant_disturb(self.state, 0, ctypes.c_double(value))

    def sense(self, value):
        return self.c.loop_plant_sense(ctypes.c_double(value))


def test_the_step_response_is_the_closed_form(exported, tmp_path):
    plant = Plant(exported, tmp_path)
    for k in range(200):
        assert plant.output() == pytest.approx(-2 * math.expm1(-max(k / 100 - 0.025, 0) / 0.5), abs=1e-14)
        plant.step(1.0)


def test_the_sensor_rounds_to_nearest_and_stays_in_range(exported, tmp_path):
    plant, step = Plant(exported, tmp_path), 8 / 65535
    values = 4, 4 - 0.49 * step, 4 - 0.51 * step, -4, 1e300, -math.inf, math.nan
    assert [plant.sense(value) for value in values] == [0, 0, 1, 65535, 0, 65535, 0]


@pytest.mark.parametrize("name", ["1_step", "2_noisy"])
def test_the_plant_gives_the_bits_of_the_vectors(exported, tmp_path, name):
    plant = Plant(exported, tmp_path)
    with (exported / f"loop_q15_vectors_{name}.csv").open(newline="") as stream:
        for row in csv.DictReader(stream):
            assert plant.output() == float(row["plant_output (bar)"])
            assert plant.sense(plant.output() + float(row["noise (bar)"])) == int(row["measurement_raw"])
            plant.step(plant.c.loop_plant_actuate(int(row["output_raw"])) + float(row["disturbance (V)"]))


def written(**keys):
    build = Build.of(bitloop.load(SPEC).replace(scenarios=None, **keys), ["f64"])
    return ExportedPlant(build.spec, build.design.sampled_plant, build.realizations[0].program.interface)


OVEN = {
    "tf": "2 / (0.5*s + 1)",
    "delay": 0.025,
    "operating_point": {"output": 0.5, "measurement": -1},
    "disturbance_tf": "3 / (0.2*s + 1)",
}


@pytest.fixture(scope="module")
def oven(tmp_path_factory):
    folder = tmp_path_factory.mktemp("oven")
    for name, text in written(plant=OVEN).files.items():
        (folder / name).write_text(text)
    return folder


def test_the_operating_point_and_the_disturbances_path_give_the_closed_form(oven, tmp_path):
    plant = Plant(oven, tmp_path)
    plant.disturb(0.25)
    for k in range(100):
        from_input = -2 * math.expm1(-max(k / 100 - 0.025, 0) / 0.5)
        assert plant.output() == pytest.approx(-1 + from_input - 0.75 * math.expm1(-k / 100 / 0.2), abs=1e-14)
        plant.step(1.5)


def test_after_a_warm_start_the_holding_input_keeps_the_plant_at_rest(oven, tmp_path):
    plant = Plant(oven, tmp_path)
    plant.disturb(9.0)
    plant.c.loop_plant_init_at(plant.state, ctypes.c_double(2.0))
    assert plant.c.loop_plant_holding_input(ctypes.c_double(2.0)) == 2.0  # 0.5 + (2 - -1) / 2
    for _ in range(100):
        assert plant.output() == pytest.approx(2.0, abs=1e-14)
        plant.step(2.0)


@pytest.mark.parametrize("counted", [(True, True, True), (True, False, True), (False, True, True)])
def test_three_measurements_and_two_disturbances_are_bit_exact(counted):
    build = Build.of(bitloop.load(SPEC).replace(scenarios=None, plant=OVEN), ["q15"])
    single, interface = build.design.sampled_plant, build.realizations[0].program.interface
    plant = replace(
        single,
        C=tuple(tuple(entry * k + (k - 1) for entry in single.C[0]) for k in (1, 2, 3)),
        D=(0.0, 0.5, 0.0),
        E=tuple((*row, 0.0) for row in single.E),
        F=((0.0, 0.0), (0.0, 0.0), (0.25, 0.0)),
        at_input=(False, True),
        output_offsets=(-1.0, 0.0, 2.0),
    )
    (port,) = interface.measurements
    sensors = [
        replace(port, name=f"y{k}", counted=flag, converter=replace(port.converter, offset=4.0 + k))
        for k, flag in enumerate(counted)
    ]
    exported = ExportedPlant(build.spec, plant, replace(interface, inputs=(interface.setpoint, *sensors)))
    compiler = Compiler.find("gcc", " ".join(["-std=c99", *STRICT]))
    exported.check(compiler)
    assert ("loop_plant_sense_of" in exported.files["loop_plant.h"]) == all(counted)
    exported.files["loop_plant.c"] = exported.files["loop_plant.c"].replace(
        "-1.0, 0.0, 2.0", "-1.0, 0.0, 2.5"
    )
    with pytest.raises(bitloop.RunError, match="at sample 0 its output for y2 is"):
        exported.check(compiler)


def test_the_plants_of_two_specs_fit_in_one_unit(oven, tmp_path):
    for name, text in written(name="pump").files.items():
        (tmp_path / name).write_text(text)
    compile_c(tmp_path, *STRICT, "-fsyntax-only", "-include", oven / "loop_plant.c", "pump_plant.c")


@pytest.mark.parametrize(
    "keys",
    [
        {"plant": {"tf": "3", "delay": 0.01}},
        {"plant": {"tf": "(s + 3) / (s + 1)", "delay": 0.3}, "measurement": {"range": [-1, 1]}},
        {"plant": {"tf": "1 / (s^2 - 20*s + 5000)"}, "output": {"range": [0, 1]}},
        {"plant": {"tf": "1 / (s * (s/9 + 1)^4 * (s^2 + s + 50))"}, "compute_delay": 0.3},
        {"plant": {"tf": "1 / (z - 2)"}, "measurement": {"range": [-1, 1], "counts": [-(2**31), 2**31 - 1]}},
        {"plant": {**OVEN, "disturbance_tf": "(s + 2) / (s + 9)"}},
        {"plant": {"tf": "s / (s + 1)^2"}, "controller": {"type": "pid", "kp": 1}},
    ],
    ids=["no state", "feedthrough", "unstable", "high order", "overflows", "own path", "no warm start"],
)
def test_plants_of_every_shape_are_clean_c_and_bit_exact(keys):
    flags = " ".join(
        ["-std=c99 -O2 -fsanitize=undefined,float-cast-overflow -fno-sanitize-recover=all", *STRICT]
    )
    assert written(**keys).check(Compiler.find("gcc", flags)) is None


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("value, sensors[", "value + 1e-5, sensors[", "its sensor count is"),
        ("oldest, input,", "oldest, input * (1 + 0x1p-52),", "its output is"),
        ("s->line[i] = distance *", "s->line[i] = 2 * distance *", "after a warm start its output is"),
    ],
)
def test_a_plant_that_is_off_is_refused_and_nothing_is_written(tmp_path, old, new, words):
    text = (templating.folder() / "rig" / "plant.c.j2").read_text()
    assert old in text
    (tmp_path / "rig").mkdir()
    (tmp_path / "rig" / "plant.c.j2").write_text(text.replace(old, new))
    with pytest.raises(bitloop.RunError, match=f"not bit-exact.*{words}"):
        bitloop.export(SPEC, tmp_path / "out", formats=["f32"], templates=tmp_path)
    assert not (tmp_path / "out").exists()


def test_fast_math_is_refused():
    with pytest.raises(bitloop.RunError, match="-ffast-math"):
        written().check(Compiler.find("gcc", "-O2 -ffast-math"))


def test_no_multiply_and_add_are_fused_on_a_chip_that_would(exported, tmp_path):
    def fused(source):
        flags = ["-O2", "-mthumb", "-mcpu=cortex-m7", "-mfpu=fpv5-d16", "-mfloat-abi=hard", "-I.", "-S"]
        arm = {"program": "arm-none-eabi-gcc", "package": "gcc-arm-none-eabi"}
        compile_c(exported, *flags, source, "-o", tmp_path / "plant.s", **arm)
        return re.findall(r"\bvfn?m[as]", (tmp_path / "plant.s").read_text())

    (tmp_path / "bare.c").write_text(re.sub("#pragma.*", "", (exported / "loop_plant.c").read_text()))
    assert fused(tmp_path / "bare.c")
    assert not fused("loop_plant.c")
