"""The floating-point screen against the exact analysis, which shares no numerical method with it."""

import math
from fractions import Fraction

import pytest
from support.hard_loops import KINDS, family

import bitloop
from bitloop.lti import TransferFunction, analyse, discretize
from bitloop.review.metrics import METRICS
from bitloop.review.tolerance import evaluate
from bitloop.review.tolerance.screen.loops import APPROXIMATE, EXACT, Screen, estimates


def screened(feedback, forward, plants):
    found = estimates({"": Screen(feedback, forward)}, dict(enumerate(plants)), Fraction(1), Fraction(0))
    return {index: estimate for (index, _), estimate in found.items()}


@pytest.mark.parametrize("kind", KINDS)
def test_every_estimate_agrees_with_the_exact_analysis(kind):
    compared = 0
    for seed in range(4):
        feedback, forward, plants = family(kind, seed, 2)
        for index, estimate in screened(feedback, forward, plants).items():
            loop = analyse(discretize(plants[index], 1), feedback, forward)
            compared += 1
            assert loop.stable == (estimate.unstable_pole is None)
            if not loop.stable:
                assert estimate.unstable_pole == pytest.approx(abs(loop.poles[0]), rel=1e-10)
                continue
            exact = {m.key: math.inf if (value := m.read(loop)) is None else value for m in METRICS}
            assert estimate.figures == pytest.approx(exact, rel=1e-7, abs=1e-7)
            assert [estimate.figures[key] for key in EXACT] == [exact[key] for key in EXACT]
    assert compared >= (3 if kind == "near_unstable" else 7)


def test_the_screen_knows_every_figure_of_a_sweep():
    assert {*APPROXIMATE, *EXACT} == {metric.key for metric in METRICS}


@pytest.mark.parametrize(
    ("plant", "num", "den"),
    [
        pytest.param(TransferFunction([1], [1, 0]), [2], [1], id="a pole on the circle"),
        pytest.param(
            TransferFunction([1], [1, 0]), [Fraction(2 * 10**16 - 1, 10**16)], [1], id="just inside"
        ),
        pytest.param(TransferFunction([1], [1, 0]), [1, -1], [1, 0.5], id="a hidden integrator"),
        pytest.param(TransferFunction([1], [1, 1]), [1], [1], id="a gain that touches 1"),
        pytest.param(TransferFunction([1], [1, 0]), [0.98], [1], id="a sample on the settling band"),
        pytest.param(TransferFunction([1], [1, -1, 0], 1), [0.25], [1], id="a double closed-loop pole"),
        pytest.param(TransferFunction([1], [1, 0]), [1e-8], [1], id="a very long response"),
        pytest.param(TransferFunction([1, 0], [1, 2, 1]), [1], [1], id="a response that ends at zero"),
        pytest.param(TransferFunction([1, 2], [1, 1]), [0.1], [1], id="no delay at all"),
        pytest.param(TransferFunction([1e40], [1, 1e40]), [0.1], [1], id="a pole that is refused"),
        pytest.param(TransferFunction([1], [1, -1000]), [0.1], [1], id="growth that is refused"),
    ],
)
def test_where_rounding_could_decide_there_is_no_estimate(plant, num, den):
    controller = TransferFunction(num, den, 1)
    assert screened(controller, controller, [plant]) == {}


SPEC = """
sample_time = 0.1
compute_delay = 0.3
formats = ["q15", "f32"]
[parameters]
k = { value = 2, tolerance = 0.9 }
lag = { value = 0.2, tolerance = 0.6 }
[plant]
A = [[-1, 0], [4, -4]]
B = ["k", 0]
C = [0, 1]
delay = "lag"
[controller]
type = "pid"
kp = 1
ki = 1
kd = 0.02
setpoint_weight = 0.7
[require]
phase_margin = 30
overshoot = 20
settling_time = 6
"""


def test_a_sweep_reports_what_a_wholly_exact_one_does(write, monkeypatch):
    fast = bitloop.sweep(write(SPEC), plants=12, jobs=1).to_dict()
    monkeypatch.setattr(evaluate, "estimates", lambda *_: {})
    exact = bitloop.sweep(write(SPEC), plants=12, jobs=1).to_dict()
    assert exact["formats"]["q15"]["unstable"] and exact["formats"]["q15"]["meeting"]
    assert sum(not result["exact"] for result in fast["results"]) > 20
    for one, other in zip(fast.pop("results"), exact.pop("results"), strict=True):
        assert one == other | {"exact": one["exact"], "metrics": pytest.approx(other["metrics"])}
    assert fast == exact


@pytest.mark.parametrize("key", ["phase_margin", "gain_margin_db", "overshoot"])
def test_a_limit_one_bit_from_the_figure_is_decided_exactly(write, key):
    spec = bitloop.load(write(SPEC.replace("0.9 }", "0.2 }"))).replace(formats=["f32"])
    middling = sorted(bitloop.sweep(spec, plants=4, jobs=1).results[1:], key=lambda r: r.metrics[key])[4]
    assert not middling.exact
    figure = bitloop.sweep(spec, at=middling.values).results[0].metrics[key]
    beyond = math.nextafter(figure, 0 if key == "overshoot" else math.inf)
    for limit, passed in ((figure, True), (beyond, False)):
        results = bitloop.sweep(spec.replace(require={key: limit}), plants=4, jobs=1).results
        assert [(r.passed, r.exact) for r in results if r.values == middling.values] == [(passed, True)]


def test_peak_sensitivity_is_required_of_every_plant(write):
    spec = bitloop.load(write(SPEC.replace("0.9 }", "0.2 }"))).replace(require={"peak_sensitivity": 2})
    results = bitloop.sweep(spec, formats="f32", plants=20, jobs=1).results
    assert {result.passed for result in results if not result.exact} == {True, False}
    assert all(result.passed == (result.metrics["peak_sensitivity"] <= 2) for result in results)


def test_a_resonant_loop_is_swept_by_its_sine_and_not_by_a_step():
    spec = bitloop.Spec(
        sample_rate=5000,
        parameters={"L": {"value": 2e-3, "tolerance": 0.2}},
        plant="1 / (L*s + 0.1)",
        controller={"type": "resonant", "kp": 3, "resonances": [{"frequency": "50 Hz", "gain": 600}]},
        measurement={"range": [-20, 20]},
        output={"range": [-400, 400]},
        require={"steady_state_error": 0.001},
    )
    assert bitloop.design(spec).analysis.step.steady_state_error > 0.03
    found = bitloop.sweep(spec, formats="f64", plants=2)
    assert found.passed and all(result.exact for result in found.results)
