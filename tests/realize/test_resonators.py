"""Controllers with many resonant terms: their anti-windup, and their arithmetic."""

import cmath
import csv
import math

import pytest

import bitloop
from bitloop.build import Build
from bitloop.synthesis import windup
from bitloop.verdicts.verify import VerifyOptions, verify_build


def inverter(controller, **keys):
    return bitloop.Spec(
        name="inverter",
        sample_rate="10 kHz",
        compute_delay=1,
        plant={"tf": "1/(5e-3*s + 10)"},
        controller=controller,
        measurement={"range": (-40, 40)},
        output={"range": (-350, 350)},
    ).replace(**keys)


def as_transfer_function(count):
    terms = (f"{600 if h > 1 else 3000}*s/(s^2 + ({100 * h}*pi)^2)" for h in range(1, 2 * count, 2))
    return {"type": "transfer_function", "tf": " + ".join(["12", *terms])}


def test_five_resonances_recover_from_saturation(monkeypatch):
    def verified(spec):
        windup._anti_windup.cache_clear()
        verification = bitloop.verify(spec, formats="f64")
        windup._anti_windup.cache_clear()
        return verification

    spec = inverter(as_transfer_function(5))
    overload = {"duration": 1.2, "setpoint": "max(14, min(39, 2000*(0.2 - t)))*sin(100*pi*t)"}
    found = verified(spec.replace(scenario=overload))
    assert found.results[0].response.ripple < 0.1 and not found.warnings

    monkeypatch.setattr(windup, "_without_lock_up", lambda tracking, *_: tracking)
    found = verified(spec.replace(require={"settling_time": 1}))
    (failure,) = next(result.failures for result in found.results if result.scenario == "limits")
    assert "still swinging" in failure and "from limit to limit" in failure


def harmonics(count, **keys):
    """Each with the lead that makes up for the lag of the loop under kp alone."""
    terms = []
    for h in range(1, 2 * count, 2):
        s = 100j * math.pi * h
        lead = round(math.degrees(cmath.phase((5e-3 * s + 10) * cmath.exp(1.5e-4 * s) + 12)))
        terms.append({"frequency": f"{50 * h} Hz", "gain": 600 if h > 1 else 3000, "lead": lead} | keys)
    return {"type": "resonant", "kp": 12, "resonances": terms}


def test_seven_harmonics_stay_on_their_frequencies_and_are_rejected():
    load = " + ".join(f"10*sin({100 * h}*pi*t)" for h in range(1, 14, 2))
    run = {"duration": 0.8, "setpoint": "10*sin(100*pi*t)", "disturbance": load}
    spec = inverter(harmonics(7), formats=["q31"], scenario=run | {"require": {"ripple": 0.15}})
    build = Build.of(spec)
    poles = sorted(
        (pole for pole in build.realizations[0].controller.poles() if pole.imag > 0), key=cmath.phase
    )
    assert [abs(pole) for pole in poles] == pytest.approx([1] * 7, abs=1e-15)
    assert [cmath.phase(pole) / math.tau * 1e4 for pole in poles] == pytest.approx(range(50, 700, 100), 1e-6)
    assert verify_build(build, VerifyOptions())


def test_resonators_with_an_integrator_damping_and_run_time_settings():
    keys = {"ki": 500, "tunable": {"gain": (0.5, 1.5), "bumpless": False}, "external_saturation": True}
    run = {"duration": 0.1, "initial": 20, "setpoint": 22, "start": "resume", "settles": False}
    run |= {"tune": [{"time": 0.02, "gain": 1.2}], "saturated": [(0.001, 1), (0.01, 0)]}
    spec = inverter(harmonics(2, damping=0.01) | keys, output={"range": (20, 350)}, scenario=run)
    assert bitloop.verify(spec, formats="q31")


@pytest.mark.parametrize("format", ["q15", "f32"])
def test_resume_is_bumpless_and_follows_the_ideal_controller(tmp_path, format):
    run = {"duration": 0.02, "initial": 20, "setpoint": 20, "start": "resume", "settles": False}
    (result,) = bitloop.verify(
        inverter(harmonics(5 if format == "q15" else 2), scenario=run), formats=format, trace=tmp_path
    ).results
    with next(tmp_path.iterdir()).open() as trace:
        assert float(next(csv.DictReader(trace))["output"]) == pytest.approx(200, abs=0.008)
    assert result.passed and result.deviation < 0.003


def test_a_transfer_function_gets_resonators_only_where_its_observer_form_is_refused():
    def form(count, format):
        (realization,) = Build.of(inverter(as_transfer_function(count)), [format]).realizations
        return "parallel" if realization.structure.resonators else "observer", realization.refusal

    assert form(2, "f32") == ("observer", None)
    assert form(7, "q15") == ("parallel", None)
