"""The plant as C: against closed forms, against the vectors, and that its check can fail."""

import csv
import ctypes
import math
import re

import pytest
from rig.devices import SPEC, STRICT, compile_c

import bitloop
from bitloop import templating
from bitloop.rig.plant import check_plant, plant_context
from bitloop.run.compiler import Compiler


class Plant:
    def __init__(self, folder, scratch):
        compile_c(folder, "-O2", "-shared", "-fPIC", "loop_plant.c", "-o", scratch / "plant.so")
        self.c, self.state = ctypes.CDLL(scratch / "plant.so"), (ctypes.c_double * 100)(*[math.nan] * 100)
        self.c.loop_plant_output.restype = self.c.loop_plant_actuate.restype = ctypes.c_double
        self.c.loop_plant_init(self.state)

    def output(self):
        return self.c.loop_plant_output(self.state)

    def step(self, value):
        self.c.loop_plant_step(self.state, ctypes.c_double(value))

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
    design = bitloop.design(bitloop.load(SPEC).replace(scenarios=None, **keys))
    context = plant_context(design)
    return design, {f"loop_plant.{kind}": templating.render(f"rig/plant.{kind}.j2", context) for kind in "hc"}


@pytest.mark.parametrize(
    "keys",
    [
        {"plant": {"tf": "3", "delay": 0.01}},
        {"plant": {"tf": "(s + 3) / (s + 1)", "delay": 0.3}, "measurement": {"range": [-1, 1]}},
        {"plant": {"tf": "1 / (s^2 - 20*s + 5000)"}, "output": {"range": [0, 1]}},
        {"plant": {"tf": "1 / (s * (s/9 + 1)^4 * (s^2 + s + 50))"}, "compute_delay": 0.3},
        {"plant": {"tf": "1 / (z - 2)"}, "measurement": {"range": [-1, 1], "counts": [-(2**31), 2**31 - 1]}},
    ],
    ids=["no state", "feedthrough", "unstable", "high order", "overflows"],
)
def test_plants_of_every_shape_are_clean_c_and_bit_exact(keys):
    flags = " ".join(
        ["-std=c99 -O2 -fsanitize=undefined,float-cast-overflow -fno-sanitize-recover=all", *STRICT]
    )
    assert check_plant(*written(**keys), Compiler.find("gcc", flags)) is None


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("+ 0.5;", "+ 0.25;", "its sensor code is"), ("= input;", "= input * (1 + 0x1p-52);", "its output is")],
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
        check_plant(*written(), Compiler.find("gcc", "-O2 -ffast-math"))


def test_no_multiply_and_add_are_fused_on_a_chip_that_would(exported, tmp_path):
    def fused(source):
        flags = ["-O2", "-mthumb", "-mcpu=cortex-m7", "-mfpu=fpv5-d16", "-mfloat-abi=hard", "-I.", "-S"]
        arm = {"program": "arm-none-eabi-gcc", "package": "gcc-arm-none-eabi"}
        compile_c(exported, *flags, source, "-o", tmp_path / "plant.s", **arm)
        return re.findall(r"\bvfn?m[as]", (tmp_path / "plant.s").read_text())

    (tmp_path / "bare.c").write_text(re.sub("#pragma.*", "", (exported / "loop_plant.c").read_text()))
    assert fused(tmp_path / "bare.c")
    assert not fused("loop_plant.c")
