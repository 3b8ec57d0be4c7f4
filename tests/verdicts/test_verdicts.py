"""Each verdict passes what is right, and fails what it is there to catch."""

import csv
import re
from dataclasses import replace

import pytest
from support.controllers import BENCH, FORMATS, compensator, pid, short, spec_of

import bitloop
from bitloop.realize import choose
from bitloop.realize.controller.structure import Rule
from bitloop.run import host

BUCK, PID, SERVO = BENCH


def verdicts(verification):
    return [
        all(getattr(r, key) for r in verification.results)
        for key in ("bit_exact", "faithful", "meets_requirements")
    ]


def edited(folder, format, old, new, spec=BUCK, **options):
    source = bitloop.generate(spec, folder, formats=format)[1]
    text, changes = re.subn(old, new, source.read_text(), count=1)
    assert changes
    source.write_text(text)
    return bitloop.verify(spec, formats=format, source=folder, **options)


@pytest.mark.parametrize("spec", BENCH, ids=short)
def test_the_benchmarks_pass_in_every_format(spec):
    found = bitloop.verify(spec, formats=FORMATS)
    assert found.passed
    assert {result.format for result in found.results} == set(FORMATS)


def one_more(match):
    return f"{match[1]}{int(match[2]) + 1}"


@pytest.mark.parametrize(
    ("format", "old", "new"),
    [
        pytest.param("q15", r"(k_difference1 = )(\d+)", one_more, id="constant"),
        pytest.param("q31", r"(k_integral = )(\d+)", one_more, id="last bit of a constant"),
        pytest.param("f32", r"0\.99225f", "0.9922501f", id="last bit of a float"),
        pytest.param("f64", r"lag1_pole = -", "lag1_pole = ", id="sign"),
        pytest.param("q15", r"terms \+ s->integral", "terms - s->integral", id="operator"),
        pytest.param("q15", r"(SHIFT\d+\(demand, )(\d+)", one_more, id="shift"),
        pytest.param("q31", r"demand = high;", "", id="clamp"),
        pytest.param("f32", r"demand = low;", "demand = -0.0f;", id="sign of zero"),
        pytest.param("q15", r"s->integral_residual = integral_sum.*", "", id="state update"),
        pytest.param("f32", r"s->last_output = demand;", "", id="state that no scenario reads"),
        pytest.param("f32", r"s->bad_input = 1u;", "", id="only NaN shows it"),
        pytest.param("q15", r"s->integral = demand - terms;", "(void)demand; (void)terms;", id="resume"),
        pytest.param("q15", r"s->lag1 = 0;", "", id="init"),
    ],
)
def test_changed_c_fails_the_first_verdict_alone(tmp_path, format, old, new):
    found = edited(tmp_path, format, old, new)
    assert verdicts(found) == [False, True, True]
    assert all(result.mismatch for result in found.results)


def test_a_mismatch_names_the_sample_and_both_values(tmp_path):
    spec = spec_of(
        pid(kp=0.5),
        output={"range": (-1, 1), "unit": "V"},
        scenario=[{"name": "late", "samples": 50, "setpoint": [[0.7, 0.25]]}],
    )
    trap = r"if (setpoint == 8192) { return 4097; }\n\g<0>"
    (result,) = edited(tmp_path, "q15", r"return C_Q15_SHIFT", trap, spec).results
    assert str(result.mismatch) == (
        'scenario "late", sample 7: output is 0x1001 (0.1250305176 V) in the C '
        "and 0x1000 (0.125 V) in the reference."
    )


@pytest.mark.parametrize(
    ("statement", "complaint"),
    [("not C at all;", "compile"), ("*(volatile int *)0 = 1;", "crashed"), ("for (;;) { }", "within")],
)
def test_c_that_does_not_run_is_a_clear_failure(tmp_path, monkeypatch, statement, complaint):
    monkeypatch.setattr(
        host.HostRunner.__init__, "__defaults__", (*host.HostRunner.__init__.__defaults__[:-1], 4)
    )
    found = edited(tmp_path, "q15", r"const int32_t error", rf"{statement} \g<0>")
    assert verdicts(found) == [False, True, True]
    assert complaint in found.results[0].failures[0]


@pytest.mark.parametrize("format", FORMATS)
def test_a_wrong_realization_that_c_and_reference_share_fails_the_second(monkeypatch, format):
    structure_of = choose.structure_of

    def with_another_anti_windup(*arguments):
        found = structure_of(*arguments)
        return replace(found, integral=replace(found.integral, rule=Rule.NONE, bound=4))

    monkeypatch.setattr(choose, "structure_of", with_another_anti_windup)
    assert verdicts(bitloop.verify(spec_of(pid(kp=2, ki=2), measurement=(-4, 4)), formats=format)) == [
        True,
        False,
        True,
    ]


def test_a_wrong_linear_part_is_refused_before_any_c(monkeypatch):
    structure_of = choose.structure_of
    monkeypatch.setattr(
        choose,
        "structure_of",
        lambda design, law, _: structure_of(design, replace(law, kp=law.kp * 101 / 100)),
    )
    with pytest.raises(bitloop.DesignError, match="frequency response is off"):
        bitloop.verify(PID)


@pytest.mark.parametrize(
    "spec",
    [spec_of(pid(kp=20.1)), spec_of(compensator("(z - 1.25)/(z - 1)"), "0.1/(z - 1.25)")],
    ids=["too much gain", "a cancelled unstable pole"],
)
def test_an_unstable_loop_fails_the_third(spec):
    found = bitloop.verify(spec, formats="q15")
    assert all(result.bit_exact and not result.meets_requirements for result in found.results)
    assert "unstable" in found.results[0].failures[-1]


@pytest.mark.parametrize(
    ("key", "met", "missed"),
    [
        ("phase_margin", 31.5, 31.6),
        ("gain_margin_db", 8.9, 9),
        ("overshoot", 50, 30),
        ("settling_time", 20, 5),
    ],
)
def test_each_requirement_is_held(key, met, missed):
    def verify(limit):
        spec = spec_of(pid(kp=1), "2/(s^3 + 3*s^2 + 2*s)", 0.05, require={key: limit})
        return bitloop.verify(
            spec.replace(scenario=[{"name": "short", "samples": 10, "setpoint": 0.1}]), formats="f32"
        )

    assert verify(met)
    assert f"require.{key}" in verify(missed).results[0].failures[0]


def test_a_steady_state_error_is_held():
    passed = [
        bool(bitloop.verify(spec_of(pid(kp=3), require={"steady_state_error": e}), formats="f64"))
        for e in (0.26, 0.24)
    ]
    assert passed == [True, False]


def test_an_unfaithful_format_is_refused_with_the_way_out(tmp_path):
    spec = bitloop.load(SERVO).replace(require={"fidelity": 1e-6})
    with pytest.raises(
        bitloop.DesignError, match=r"no q15 controller is faithful.* q31 or .* would be faithful"
    ):
        bitloop.generate(spec, tmp_path, formats=["q15", "f64"])
    assert not list(tmp_path.iterdir())
    assert verdicts(bitloop.verify(spec, formats=["q15", "f64"], output=tmp_path)) == [True, False, True]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["servo.json", "servo_f64.c", "servo_f64.h"]


def test_an_unstable_plant_at_the_end_of_its_sensor_gets_a_scenario_that_it_survives():
    sides = {"measurement": {"range": (0, 10), "counts": (0, 4095)}, "output": (-24, 24)}
    found = bitloop.verify(spec_of(pid(kp=5, ki=20), "1/(0.1*s - 1)", 0.001, **sides))
    assert found.passed
    assert any(result.scenario.startswith("limits at 1/") for result in found.results)


def test_the_header_of_an_unstable_loop_says_so(tmp_path):
    headers = (
        bitloop.generate(spec_of(pid(kp=kp)), tmp_path, formats="f64")[0].read_text() for kp in (20, 20.1)
    )
    assert ["UNSTABLE" in header for header in headers] == [False, True]


def test_a_limit_cycle_is_reported_with_its_amplitude():
    """With an integrator, an actuator of 16 steps can never rest between two of them."""
    spec = spec_of(pid(kp=1, ki=2), output={"range": (-1, 1), "counts": (0, 16)}, require={"fidelity": 0.1})
    (note,) = bitloop.verify(spec, formats="q15").notes
    assert re.search(r"limit cycle of 0\.0\d+ at the plant's output and 0\.062 at its input", note)


def test_a_run_goes_on_across_chunks_and_is_traced(tmp_path):
    long = {"name": "../long", "samples": 70_000, "setpoint": [[0, 0.5], [5000, -0.25]]}
    assert bitloop.verify(spec_of(pid(kp=1, ki=1), scenario=[long]), formats="f64", trace=tmp_path)
    (trace,) = tmp_path.iterdir()
    rows = list(csv.DictReader(trace.open()))
    assert [int(row["sample"]) for row in rows] == list(range(70_000))
    outputs = [float(row["plant_output"]) for row in rows]
    assert outputs[1000:50_000] == pytest.approx([0.5] * 49_000)
    assert outputs[-1] == pytest.approx(-0.25)
