"""The gains of state feedback, against closed forms and python-control."""

from decimal import Decimal

import control
import numpy as np
import pytest
from support.state_feedback import CART, CART_LQR, MASS, feedback_spec

import bitloop
from bitloop.synthesis.state_feedback import riccati

DEADBEAT = {"poles": "deadbeat", "observer": {"poles": "deadbeat"}}


def gains(*arguments, **keys):
    law = bitloop.design(feedback_spec(*arguments, **keys)).law
    return np.array(law.K, float), np.array(law.L, float)


def random_plant(seed):
    """Its keys, and python-control's sampled model of it."""
    draw = np.random.default_rng(seed)
    n, rows = 2 + seed % 5, 1 + seed % 3
    a, b, c = draw.normal(size=(n, n)), draw.normal(size=(n, 1)), draw.normal(size=(min(rows, n - 1), n))
    return {"A": a, "B": b, "C": c}, control.c2d(control.ss(a, b, c, 0), 0.1), draw


def test_the_double_integrator():
    design = bitloop.design(feedback_spec(MASS, DEADBEAT))
    assert (design.law.K, design.law.N, design.law.L) == ((100, 15), 100, ((2,), (10,)))
    assert design.analysis.poles == (0,) * 4 and design.analysis.step.settling_time == 0.2
    placed, _ = gains(MASS, DEADBEAT | {"poles": ["0.8 ± 0.25j"], "domain": "z"})
    assert list(placed) == [10.25, 3.4875]


def test_the_cart_and_pendulum():
    document = bitloop.design(feedback_spec(CART, CART_LQR, 0.01)).to_dict()
    found = document["state_feedback"]
    assert found["K"] == pytest.approx([-61.99331, -33.50387, 95.05944, 18.82995], abs=5e-6)
    assert found["N"] == found["K"][0] and np.shape(found["L"]) == (4, 2)
    assert document["closed_loop"]["step"]["steady_state_error"] == 0


@pytest.mark.parametrize("seed", range(10))
def test_lqr_and_kalman_agree_with_python_control(seed):
    plant, peer, draw = random_plant(seed)
    n, rows = peer.nstates, peer.noutputs
    q, noise, sensors = (m @ m.T for m in (draw.normal(size=(size, size)) for size in (n, n, rows)))
    keys = {"Q": q, "R": 0.3, "observer": {"Q": noise, "R": sensors}}
    k, gain = gains(plant, keys)
    predicting = control.dlqe(peer.A, np.eye(n), peer.C, noise, sensors)[0]
    assert k == pytest.approx(control.dlqr(peer, q, 0.3)[0][0], rel=1e-7)
    assert gain == pytest.approx(predicting, rel=1e-7)
    keys["observer"]["form"] = "current"
    assert peer.A @ gains(plant, keys)[1] == pytest.approx(predicting, rel=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_placed_poles_and_margins_agree_with_python_control(seed):
    plant, peer, _ = random_plant(seed)
    poles = np.array([-1 + 1j, -1 - 1j, -2, -2.5, -3, -3.5][: peer.nstates])
    design = bitloop.design(feedback_spec(plant, {"poles": poles, "observer": {"poles": 3 * poles}}))
    k, gain = np.array([design.law.K], float), np.array(design.law.L, float)
    assert k == pytest.approx(control.place(peer.A, peer.B, np.exp(0.1 * poles)), rel=1e-6)
    assert np.poly(peer.A - gain @ peer.C) == pytest.approx(np.poly(np.exp(0.3 * poles)).real, abs=1e-8)
    loop = control.ss(peer.A - peer.B @ k - gain @ peer.C, gain, k, 0, 0.1) * peer
    margins = design.analysis.margins
    at_crossover = loop(np.exp(0.1j * margins.phase_frequency))
    assert at_crossover == pytest.approx(-np.exp(1j * np.radians(margins.phase)), abs=1e-5)
    assert loop(np.exp(0.1j * margins.gain_frequency)) == pytest.approx(-1 / margins.gain, abs=1e-5)


def test_the_integral_and_whole_samples_of_delay_are_those_of_the_augmented_lqr():
    peer = control.c2d(control.ss(CART["A"], CART["B"], CART["C"], 0), 0.01)
    g, h = np.zeros((7, 7)), np.eye(7)[:, 5:6]  # the states, the integral, and two earlier outputs
    g[:4, :4], g[:4, 6:], g[4, 0], g[4, 4], g[6, 5] = peer.A, peer.B, -0.01, 1, 1
    (expected,), _, _ = control.dlqr(g, h, np.diag([5000, 0, 100, 0, 900, 0, 0]), 1)
    keys = CART_LQR | {"Q": [5000, 0, 100, 0, 900], "integral": True}
    law = bitloop.design(feedback_spec(CART | {"delay": 0.01}, keys, 0.01, compute_delay=1)).law
    found = np.array([*law.state_gain, law.integral_gain, *law.past_gains], float)
    assert found == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("form", ["predicting", "current"])
@pytest.mark.parametrize("delay", [0.03, 0.2, 0.47])
def test_any_delay_leaves_the_poles_where_they_were_put(delay, form):
    keys = {"poles": [-1, -2, -3], "integral": True, "observer": {"poles": [-8, -9], "form": form}}
    design = bitloop.design(feedback_spec(MASS | {"D": 0.1, "delay": delay}, keys))
    assert [p for p in design.analysis.poles if p] == pytest.approx(np.exp([-0.1, -0.2, -0.3, -0.8, -0.9]))
    given = {"K": design.to_dict()["state_feedback"]["K"], "poles": None}
    again = bitloop.design(design.spec.replace(controller=design.spec.controller.replace(**given)))
    assert np.array(again.law.past_gains, float) == pytest.approx(np.array(design.law.past_gains, float))


@pytest.mark.parametrize(
    ("plant", "poles"),
    [
        (CART, [0.5] * 4),
        (CART, [0] * 4),
        ({"A": [[-1, 0], [0, -2]], "B": [1, 1], "C": [[1, 0], [0, 1]]}, [0.5 + 0.2j, 0.5 - 0.2j]),
        ({"A": [[0.5, 1], [0, 0]], "B": [0, 1], "C": [[1, 0], [0, 1]], "domain": "z"}, [0.5, 0]),
    ],
    ids=["repeated", "deadbeat", "no measurement sees both", "those of the plant"],
)
def test_an_observer_with_several_measurements_takes_any_poles(plant, poles):
    keys = {"Q": [1] * len(poles), "R": 1, "observer": {"poles": poles, "domain": "z"}}
    law = bitloop.design(feedback_spec(plant, keys)).law
    g, gain, c = (np.array(m, float) for m in (law.model.G, law.L, law.model.C))
    assert np.poly(g - gain @ c) == pytest.approx(np.poly(poles).real, abs=1e-9) and abs(gain).max() < 100


def test_the_gains_do_not_depend_on_the_last_bits_of_scipy(monkeypatch):
    spec = feedback_spec(CART, CART_LQR | {"observer": {"Q": [0, 1, 0, 1], "R": [0.01, 0.01]}}, 0.01)
    law, estimate = bitloop.design(spec).law, riccati._estimate
    monkeypatch.setattr(riccati, "_estimate", lambda *given: estimate(*given) * Decimal("1.000001"))
    assert bitloop.design(spec).law == law
    monkeypatch.setattr(riccati, "_estimate", lambda *given: estimate(*given) * 0)  # as when scipy fails
    assert bitloop.design(spec).law == law


def test_very_different_units_and_a_fast_rate_change_nothing():
    units = np.array([1e-9, 1e6, 1e9, 1e-3])
    scaled = {"A": units[:, None] * CART["A"] / units, "B": units * CART["B"], "C": CART["C"] / units}
    keys = {"poles": [-3, -4, -5, -6], "observer": CART_LQR["observer"]}
    assert gains(scaled, keys, 1e-6)[0] * units == pytest.approx(gains(CART, keys, 1e-6)[0], rel=1e-9)


TWO = {"poles": [-1, -2], "observer": {"poles": [-5, -6]}}
SPLIT = {"A": [[-1, 0], [0, 2]], "B": [1, 1], "C": [1, 1], "states": ["flow", "tilt"]}
TURN = np.array([[0.6, -0.8], [0.8, 0.6]]) / 3


@pytest.mark.parametrize(
    ("plant", "controller", "message"),
    [
        (SPLIT | {"B": [1, 0]}, TWO, "plant: it is not controllable.* at s = 2, in the state tilt"),
        (SPLIT | {"C": [0, 1]}, TWO, "plant: it is not observable.* at s = -1, in the state flow"),
        (
            {"A": TURN @ SPLIT["A"] @ np.linalg.inv(TURN), "B": TURN[:, 0], "C": [1, 0]},
            TWO,
            "not controllable.* at s = 2, in the states x1 and x2",
        ),
        (CART | {"C": [0, 0, 1, 0]}, CART_LQR, "not observable.* at s = 0, in the state x1"),
        (MASS | {"A": [[0, 1], [-((10 * np.pi) ** 2), 0]]}, TWO, "alias the mode at s = 0 \\+/- 31.4159j"),
        (CART | {"C": CART["C"][::-1]}, CART_LQR, "y1 away from the operating point.* Put first"),
        (
            CART,
            CART_LQR | {"Q": [0, 0, 1, 0]},
            "controller: Q gives no weight to the mode at s = 0, in .* x1",
        ),
        (CART, CART_LQR | {"Q": [1, 0, 1, 0, 0], "integral": True}, "no weight to .* the state integral"),
        (CART, CART_LQR | {"observer": None}, "controller.observer: is missing.* do not give x2 and x4"),
        (
            MASS,
            TWO | {"observer": {"L": [20, 100]}},
            "controller.observer: with this L the estimate diverges",
        ),
        (MASS | {"delay": 6}, TWO, "delay is 60 samples"),
    ],
)
def test_a_plant_that_cannot_be_controlled_so_is_refused(plant, controller, message):
    with pytest.raises(bitloop.DesignError, match=message):
        bitloop.design(feedback_spec(plant, controller))


@pytest.mark.parametrize(
    ("controller", "message"),
    [
        ({"poles": [-1]}, "controller.poles: has 1 entry. Give 2"),
        ({"integral": True}, "Give 3: for each state of the plant and the integral, last"),
        ({"poles": [0.8, 0.9]}, 'is not stable.* set domain = "z"'),
        ({"poles": ["-1+2j", -2]}, "conjugate"),
        ({"poles": ["-1 ± 40j"]}, "Nyquist"),
        ({"K": [1, 2]}, "contradicts"),
        ({"poles": None, "Q": [1, 1]}, "controller.R: is missing"),
        ({"poles": None, "Q": [1, 1], "R": 0}, "positive definite"),
        ({"poles": None, "Q": [[1, 2], [2, 1]], "R": 1}, "positive semidefinite"),
        ({"poles": None, "Q": [[1, 1], [0, 1]], "R": 1}, "not symmetric"),
        ({"observer": {"Q": [1, 1], "R": [1, 1]}}, "controller.observer.R: has 2 entries. Give 1"),
        ({"deadband": 0.1}, "deadband: is not for state feedback, because"),
        ({"integral_limit": 1}, "without an integral"),
    ],
)
def test_keys_that_do_not_fit_are_refused(controller, message):
    with pytest.raises(bitloop.SpecError, match=message):
        feedback_spec(MASS, TWO | controller)


def test_a_fragile_loop_and_an_unstable_gain_get_warnings():
    fast = CART_LQR | {"Q": None, "R": None, "poles": [-80] * 4}
    assert "stable but fragile" in bitloop.design(feedback_spec(CART, fast, 0.01)).warnings[0]
    wrong_sign = bitloop.design(feedback_spec(MASS, {"K": [-1, 2], "observer": TWO["observer"]}))
    assert "unstable" in wrong_sign.warnings[0]
