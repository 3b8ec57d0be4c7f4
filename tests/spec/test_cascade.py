"""`[[loop]]`: what is read, and what is refused."""

import pickle
import re

import pytest
from support.cascades import CURRENT, POSITION, SPEED, cascade, changed
from support.manual import blocks
from support.tools import ROOT

import bitloop
from bitloop.spec import starter

MOTOR = {"A": [[-0.5, 500], [-50, -500]], "B": [0, 1000], "C": [[1, 0], [0, 1]]}
BARE = [changed(loop, plant=None) for loop in (SPEED, CURRENT)]


def test_a_cascade_has_the_outermost_setpoint_and_the_innermost_output():
    spec = cascade(POSITION, SPEED, CURRENT)
    assert [(one.name, one.unit) for one in spec.measurements] == [
        ("position", "rad"),
        ("speed", "rad/s"),
        ("current", "A"),
    ]
    assert spec.output.unit == "V"
    assert spec.plant_model().den == (1, 500.5, 250, 0)
    assert spec.replace(compute_delay=1).loops == spec.loops == pickle.loads(pickle.dumps(spec)).loops


def test_the_digest_follows_what_bears_on_the_c():
    same = cascade(changed(SPEED, plant={"tf": "1000 / (2*s + 1)"}, require={"overshoot": 30}), CURRENT)
    others = [changed(SPEED, every=2), changed(SPEED, name="rate"), changed(SPEED, output={"range": (-9, 9)})]
    assert same.digest() == cascade().digest() and same.canonical() != cascade().canonical()
    assert len({cascade(loop, CURRENT).digest() for loop in (SPEED, *others)}) == 4


@pytest.mark.parametrize(
    ("loops", "keys", "message"),
    [
        ([CURRENT], {}, "loop: a cascade needs at least two"),
        ([SPEED] * 5, {}, "loop: there are 5, above the limit of 4"),
        ([SPEED, changed(CURRENT, name="Speed")], {}, r"loop\[2\].name: .* names an earlier loop"),
        ([changed(SPEED, name="output"), CURRENT], {}, r"loop\[1\].name: .* cannot be an argument"),
        ([CURRENT, SPEED], {}, r"loop\[1\].every: .* from the outermost to the innermost"),
        ([changed(POSITION, every=6), SPEED, CURRENT], {}, r"loop\[1\].every: .* whole multiple"),
        ([SPEED, changed(CURRENT, every=2)], {}, r"loop\[2\].every: must be 1"),
        ([changed(SPEED, output={"range": (-30, 30)}), CURRENT], {}, r"loop\[1\].output.range: goes beyond"),
        ([changed(SPEED, output={"unit": "mA"}), CURRENT], {}, r"loop\[1\].output.unit: "),
        ([changed(SPEED, output={"counts": (0, 9)}), CURRENT], {}, r"loop\[1\].output.counts: "),
        ([changed(SPEED, require={"fidelity": 1}), CURRENT], {}, r"require.fidelity: is for the whole"),
        ([changed(SPEED, controller={"external_saturation": True}), CURRENT], {}, "only for the last loop"),
        ([changed(SPEED, plant={"tf": "k/s"}), CURRENT], {}, r"^loop\[1\].plant.tf: "),
        ([changed(SPEED, plant={"tf": "1/(z - 1)"}), CURRENT], {}, r"loop\[1\].plant: is in z"),
        ([changed(SPEED, plant={"delay": 0.1}), CURRENT], {}, "800 steps, above the limit of 200"),
        ([changed(SPEED, plant={"operating_point": {"output": 1}}), CURRENT], {}, "the same signal"),
        ([SPEED, BARE[1]], {}, r"loop\[2\].plant: is missing"),
        ([SPEED, BARE[1]], {"plant": MOTOR}, r"loop\[1\].plant: contradicts \[plant\]"),
        (BARE, {"plant": {"tf": "1/s"}}, "plant: has 1 output.*there are 2 loops"),
        ([changed(BARE[0], E=[1, 2, 3]), BARE[1]], {"plant": MOTOR}, r"loop\[1\].E: must be one column"),
        (BARE, {"plant": MOTOR, "scenario": {"samples": 9, "disturbance": {"speed": 1}}}, "has no way into"),
        ([], {"output": {"range": (0, 1)}}, "output: belongs to one loop"),
        ([], {"split_step": True}, "split_step: is not available"),
        ([], {"scenario": {"samples": 9, "disturbance": {"sped": 1}}}, "disturbance.sped: .*mean speed"),
        ([], {"scenario": {"samples": 9, "noise": {"sped": 1}}}, "noise.sped: .*mean speed"),
        ([], {"scenario": {"samples": 9, "tune": {"time": 0, "kp": 1}}}, '"current" has no function tune'),
    ],
)
def test_a_fault_names_its_loop(loops, keys, message):
    with pytest.raises(bitloop.SpecError, match=message):
        cascade(*loops, **keys)


def test_a_fault_in_a_table_below_a_loop_has_its_own_line(tmp_path):
    text = starter("cascade", "drive").replace("ki = 1000", "ki = fast")
    (tmp_path / "drive.toml").write_text(text)
    line = text.splitlines().index("ki = fast") + 1
    with pytest.raises(bitloop.SpecError, match=rf"line {line}: loop\[2\].controller.ki: "):
        bitloop.load(tmp_path / "drive.toml")


def test_the_manual_has_every_key_and_its_example_takes_a_file_for_one_loop(tmp_path):
    page = (ROOT / "docs/cascades.md").read_text("utf-8")
    assert [key for key in bitloop.Loop.model_fields if not re.search(rf"^\| [^|]*`{key}`", page, re.M)] == []
    (tmp_path / "load.csv").write_text("time,disturbance\n0,0\n0.1,-3\n")
    (tmp_path / "a.toml").write_text(
        blocks("docs/cascades.md", "toml")[0].replace("[[0.2, -4]]", '"load.csv"')
    )
    assert bitloop.load(tmp_path / "a.toml").scenarios[0].disturbance == {"speed": ((0, 0), (0.1, -3))}
