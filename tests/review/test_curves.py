"""What the plots draw, against python-control, closed forms and the exact routines of bitloop.lti."""

from fractions import Fraction

import control
import numpy as np
import pytest

import bitloop
from bitloop import lti
from bitloop.build import Build
from bitloop.review.page import canvas, response_plots, traces, wording
from bitloop.review.page.loop_gain import Factors, LoopResponse

PID = {"type": "pid", "kp": 2, "ki": 1, "kd": 0.3, "setpoint_weight": 0.7, "derivative_weight": 1}


def spec(tf, controller, delay=0, sample_time=0.1, **keys):
    signal = {"range": [-10, 10]}
    return bitloop.Spec(
        sample_time=sample_time,
        plant={"tf": tf, "delay": delay},
        controller=controller,
        measurement=signal,
        output=signal,
        **keys,
    )


def test_the_linear_responses_are_those_of_python_control():
    design = bitloop.design(spec("1 / ((s + 1) * (s + 2))", PID))
    plant = control.c2d(control.tf([1], [1, 3, 2]), 0.1)
    feedback, forward = (control.tf(m.num, m.den, 0.1) for m in (design.controller, design.setpoint_path))
    disturbed = control.feedback(plant, feedback)
    for inputs, systems in (
        ((1, 0), (forward * disturbed, forward * control.feedback(1, feedback * plant))),
        ((0, 1), (disturbed, -feedback * disturbed)),
    ):
        found = traces.linear_response(design, *inputs)
        for values, system in zip(found, systems, strict=True):
            wanted = control.step_response(system, 0.1 * np.arange(len(values))).outputs
            assert values == pytest.approx(wanted, abs=1e-7)
        assert found[0][-1] == pytest.approx(inputs[0], abs=0.005)


def test_the_output_between_samples_shows_the_ripple_of_a_deadbeat_loop(monkeypatch):
    design = bitloop.design(spec("1 / (s*(s + 1))", {"type": "deadbeat", "variant": "minimum_time"}, 0, 1))
    monkeypatch.setattr(response_plots, "finished", lambda figure, *_: figure)
    between, samples, *_ = response_plots.setpoint_plot(design).axes[0].lines
    size, (time, output) = samples.get_ydata()[-1], between.get_data()
    assert samples.get_ydata()[1:] == pytest.approx(size)
    first = time <= 1  # the first held output, size * e, through the plant
    assert output[first] == pytest.approx(size * np.e * (time[first] - 1 + np.exp(-time[first])), abs=1e-12)
    assert output.max() > 1.3 * size

    between, samples, *_ = response_plots.disturbance_plot(design).axes[0].lines
    assert np.interp(samples.get_xdata(), *between.get_data()) == pytest.approx(samples.get_ydata())


LOOPS = [
    spec("1 / ((s + 1) * (s + 2))", PID, 0.25),
    spec("(1 - s) / (s^2 + 0.01s + 4)", {"type": "pid", "kp": -0.1, "ki": 0.1}),
    spec("1 / (s^2 + s + 1)", {"type": "pid", "kp": 1, "ki": 0.3}, 0, 1e-6),
    spec("1 / (s + 1)", {"type": "deadbeat"}, 0.8),
]


@pytest.mark.parametrize("given", LOOPS)
def test_the_frequency_response_is_the_exact_one(given):
    loop = bitloop.design(given).analysis
    response = LoopResponse.of(loop)
    wanted = np.array(lti.frequency_response(loop.loop_gain, response.frequencies[::500].tolist()))
    assert response.values[::500] == pytest.approx(wanted, rel=1e-6)
    assert np.exp(1j * np.radians(response.phase[::500])) == pytest.approx(wanted / abs(wanted), abs=1e-6)


def test_the_phase_of_a_long_dead_time_is_not_wrapped():
    loop = bitloop.design(spec("1 / s", {"type": "pid", "kp": 0.01}, 50)).analysis
    response = LoopResponse.of(loop)
    assert response.phase == pytest.approx(-90 - np.degrees(response.frequencies * 50.05))


@pytest.mark.parametrize("given", LOOPS[:2])
def test_the_locus_holds_the_poles_of_positive_gains_only(given):
    loop = bitloop.design(given).analysis
    positive, negative = (
        Factors.of(loop).locus(np.ravel(lti.root_locus(loop.loop_gain, gains).branches) + 1e-9j)
        for gains in ([0.5, 3, 20], [-0.5, -3])
    )
    assert positive.count() > positive.size * 0.8 and np.abs(positive).max() < 1e-3
    assert negative.count() == 0


def test_a_thinned_curve_is_short_and_keeps_every_peak():
    values = np.random.default_rng(0).normal(size=100_000)
    values[[12_345, 77_777, 90_000]] = 50, -60, np.nan
    curve = traces.Curve(len(values))
    for part in np.array_split(np.arange(len(values)), 7):
        curve.add(part.astype(float), values[part])
    assert len(curve.x) <= 2 * traces.COLUMNS + 2 and np.all(np.diff(curve.x) > 0)
    assert {(12_345, 50), (77_777, -60)} <= set(zip(curve.x, curve.y, strict=True))
    assert np.array_equal(curve.y, values[curve.x.astype(int)])


def test_a_scenario_is_drawn_in_physical_units_across_chunks():
    scenario = {"samples": 40_000, "setpoint": [[0, 1], [3500, 2]]}
    build = Build.of(spec("0.5 / (s + 1)", {"type": "pid", "kp": 1, "ki": 1}, scenario=scenario), ["q15"])
    curves = traces.scenario_curves(build.realizations[0], build.scenarios[0])
    for name, last in {"setpoint": 2, "output": 2, "effort": 4, "ideal effort": 4, "deviation": 0}.items():
        assert (curves[name].x[-1], curves[name].y[-1]) == (39_999, pytest.approx(last, abs=0.01))


def test_numbers_are_printed_without_misleading():
    assert wording.bounds(Fraction("-1.23412"), Fraction("1.23412")) == "−1.235 to 1.235"
    assert wording.bounds(Fraction("1.23499"), Fraction(2)) == "1.234 to 2"
    assert wording.root(1 - 3e-9 + 0j) == "0.999999997"
    assert wording.quantity(0.00096, "s") == "960\xa0µs"
    assert wording.polynomial([-1, 0, 2.5e-7, -1], "z", 6).replace("\xa0", " ") == "−z³ + 2.5e−7 z − 1"
    assert canvas.Ticks().format_ticks([-2e-7, 1e-23, 2e-7]) == ["−2e−7", "0", "2e−7"]
    assert canvas.Ticks().format_ticks([300.0001, 300.0002]) == ["300.0001", "300.0002"]
