"""Fits of simulated logs give back the plants that made them."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.logs import noisy, random_sequence, respond, steps, write_csv

import bitloop

OVEN = ([2], [120, 1])


@pytest.fixture
def fit(tmp_path):
    def run(inputs, readings, period=1.0, times=None, **options):
        times = period * np.arange(len(inputs)) if times is None else times
        return bitloop.fit(
            write_csv(tmp_path / "log.csv", "time (s),u,y", times, inputs, readings), **options
        )

    return run


def values(found):
    return {name: parameter.value for name, parameter in found.parameters.items()}


def says(found, words):
    return any(words in warning for warning in found.warnings)


def test_a_log_without_noise_gives_the_exact_plant(fit):
    inputs = steps(300, 20, 5)
    found = fit(30 + inputs, 293 + respond(*OVEN, inputs, 4, delay=7.6), period=4)
    assert found.to_dict()["plant"] == {
        "num": [2],
        "den": [120, 1],
        "delay": 7.6,
        "operating_point": {"output": 30, "measurement": 293},
    }
    assert found and found.model == "first_order" and found.rms < 1e-4 and not found.warnings


@pytest.mark.parametrize("seed", range(8))
def test_gain_and_time_constant_are_within_three_percent(fit, seed):
    random = np.random.default_rng(seed)
    gain, tau = random.choice([-1, 1]) * 10 ** random.uniform(-3, 3), 10 ** random.uniform(-4, 3)
    period, lag = tau / 60, round(random.uniform(2, 40), 1)
    inputs = random_sequence(1500, 60, seed) if seed % 2 else steps(1500, 1, 0, 0.5)
    readings = noisy(respond([gain], [tau, 1], inputs, period, lag * period), 0.02, seed)
    found = fit(inputs + 4, readings + 100 * gain, period)
    assert found.model == "first_order" and not found.warnings
    for name, true in {"K": gain, "tau": tau, "L": lag * period}.items():
        assert abs(true / found.parameters[name].value - 1) <= found.parameters[name].tolerance
    assert (values(found)["K"], values(found)["tau"]) == pytest.approx((gain, tau), rel=0.03)
    assert found.rms == pytest.approx(0.02 * np.ptp(readings) / 1.1, rel=0.15)


@pytest.mark.parametrize(
    ("model", "num", "den", "inputs", "period", "delay", "expected"),
    [
        ("second_order", [2], [3600, 150, 1], steps(1000, 1), 1, 5, {"K": 2, "tau1": 120}),
        ("second_order", [2], [2500, 100, 1], steps(1000, 1), 1, 0, {"K": 2, "wn": 0.02, "zeta": 1}),
        (
            "second_order",
            [-3],
            [0.01, 0.01, 1],
            steps(1000, 1),
            0.01,
            0.02,
            {"K": -3, "wn": 10, "zeta": 0.05},
        ),
        ("integrating", [0.5], [1, 0], steps(500, 1, -1, 0), 0.1, 0.5, {"K": 0.5, "L": 0.5}),
        ("integrating", [5], [0.3, 1, 0], steps(900, 1, -1, 0), 0.01, 0, {"K": 5, "tau": 0.3}),
        ("1/2", [-2, 1], [3, 4, 1], steps(600, 1), 0.05, 0, {"K": 1, "tau1": 3, "tz": -2}),
        ("first_order", [2], [1.5, 1], steps(40, 1, 0, 1), 1, 0.4, {"K": 2, "tau": 1.5}),
        ("first_order", [2], [10, 1], random_sequence(1000, 3), 1, 83.4, {"K": 2, "tau": 10, "L": 83.4}),
    ],
    ids=["two lags", "critical", "resonant", "tank", "servo", "inverse", "slow sampling", "long delay"],
)
def test_the_model_is_chosen(fit, model, num, den, inputs, period, delay, expected):
    found = fit(inputs + 3, 20 + noisy(respond(num, den, inputs, period, delay), 0.005), period)
    assert found.model == model and not found.warnings
    assert {name: values(found)[name] for name in expected} == pytest.approx(expected, rel=0.03)


TWO_MASSES = np.array([1 / 100**2, 0.04 / 100, 1]), [1 / 150**2, 0.04 / 150, 1, 0]
THERE_AND_BACK = steps(600, 1, -1, 0, -1, 1, 0)


@pytest.mark.parametrize(
    ("num", "den", "model", "cut"),
    [
        (*TWO_MASSES, None, 0),
        (*TWO_MASSES, "2/3", 0),
        ([1], [1 / 60**2, 0.1 / 60, 1, 0], None, 0),
        ([1], [1, 0, 0], None, 0),
        ([1], [1, 0, 0], "0/2", 0),
        ([1], [1, 0, 0], None, 100),
        ([1], [0.05, 1, 0, 0], None, 0),
        ([0.2, 1], [0.05, 1, 0, 0], "1/3", 0),
    ],
)
def test_poles_that_are_slower_than_the_log_are_integrators(fit, num, den, model, cut):
    readings = 20 + noisy(respond(50 * np.array(num), den, THERE_AND_BACK, 0.002), 0.0005)
    found = fit(3 + THERE_AND_BACK[cut:], readings[cut:], 0.002, model=model)
    assert found and not found.warnings
    assert found.den == pytest.approx(den, rel=0.03) and found.num[-1] == pytest.approx(50, rel=0.01)
    assert found.operating_point["output"] == pytest.approx(3, abs=0.01)


SHARE = np.arange(900) / 900


@pytest.mark.parametrize(
    "drift", [0.3 * SHARE, -5 * SHARE, 1 - np.exp(-5 * SHARE)], ids=["slight", "strong", "curved"]
)
def test_drift_is_named_and_stays_out_of_the_model(fit, drift):
    inputs = steps(900, 50)
    found = fit(inputs, 22 + drift + noisy(respond([0.5], [60, 1], inputs, 1, 5), 0.002))
    assert found and len(found.warnings) == 1 and says(found, "the response drifts by")
    assert values(found) == pytest.approx({"K": 0.5, "tau": 60, "L": 5}, rel=0.03)
    assert found.operating_point["measurement"] == pytest.approx(22, abs=0.1)


def test_a_wandering_ambient_makes_no_integrator(fit):
    inputs = steps(900, 50, 0)
    found = fit(inputs, 0.5 * np.sin(6 * SHARE) + noisy(respond([0.5], [60, 1], inputs, 1, 5), 0.002))
    assert says(found, "drifts") and values(found)["K"] == pytest.approx(0.5, rel=0.03)


def test_a_slow_lag_of_the_plant_is_not_called_drift(fit):
    inputs = steps(900, 50)
    found = fit(inputs, noisy(respond([160, 0.65], [18_000, 360, 1], inputs, 1, 5), 0.002))
    assert values(found)["K"] == pytest.approx(0.65, rel=0.01) and not found.warnings


def test_a_model_can_be_asked_for(fit):
    inputs = steps(400, 1)
    readings = respond([1], [1, 3, 3, 1], inputs, 0.05)
    assert fit(inputs, readings, 0.05, model="0/3").den == pytest.approx([1, 3, 3, 1], rel=1e-3)
    rough = fit(inputs, readings, 0.05, model="First-Order")
    assert rough.model == "first_order" and values(rough)["tau"] + rough.delay == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize(
    ("den", "inputs", "cut"),
    [
        ([120, 1], steps(1500, 1, 0.3, 0.8), 200),
        ([10, 1], random_sequence(1200, 5), 333),
        ([50, 0], steps(600, 1, -1, 0.4), 90),
    ],
)
def test_a_log_that_does_not_start_at_rest(fit, den, inputs, cut):
    found = fit(30 + inputs[cut:], 20 + noisy(respond([2], den, inputs, 1, 13.4), 0.01)[cut:])
    assert np.array(found.den) / found.num[0] == pytest.approx(np.array(den) / 2, rel=0.03)
    output, measurement = found.operating_point.values()
    if den[1]:
        assert measurement == pytest.approx(20 + 2 * (output - 30), abs=0.02)
    else:
        assert output == pytest.approx(30, abs=0.01)


def test_a_closed_loop_whose_controller_passes_the_noise_on(tmp_path):
    noise, state, integral, rows = 0.1 * np.random.default_rng(1).standard_normal(1500), 0.0, 0.0, []
    for k in range(1500):
        setpoint, reading = 50 + 5 * (k // 200 % 2), 50 + state + noise[k]
        integral += 0.05 * (setpoint - reading)
        rows.append((k, setpoint, 40 + 2 * (setpoint - reading) + integral, reading))
        state += (1 - np.exp(-1 / 40)) * (1.5 * (rows[max(k - 3, 0)][2] - 40) - state)
    found = bitloop.fit(write_csv(tmp_path / "loop.csv", "time (s),setpoint,duty,temp", *np.transpose(rows)))
    assert values(found) == pytest.approx({"K": 1.5, "tau": 40, "L": 3}, rel=0.03) and not found.warnings


def test_a_log_as_a_notebook_saves_it(tmp_path):
    """Index columns, two rows at time 0 around the step, uneven times and a quantized sensor."""
    random = np.random.default_rng(3)
    times = np.concatenate([[0, 0], np.cumsum(random.uniform(0.7, 1.4, 800))])
    true = 21 + 35 * (1 - np.exp(-np.maximum(times - 15, 0) / 140))
    readings = 0.32 * np.round((true + 0.1 * random.standard_normal(802)) / 0.32)
    index, heater = np.arange(802), np.where(np.arange(802) > 0, 50, 0)
    log = write_csv(tmp_path / "step.csv", ",Unnamed: 0,Time,T1,Q1", index, index, times, readings, heater)
    found = bitloop.fit(log)
    assert values(found) == pytest.approx({"K": 0.7, "tau": 140, "L": 15}, rel=0.1) and not found.warnings
    assert (values(found)["K"], values(found)["tau"]) == pytest.approx((0.7, 140), rel=0.03)


def test_very_uneven_times(fit):
    times = np.sort(np.random.default_rng(0).uniform(0, 30, 120))
    inputs = np.where((times > 3) & (times < 16), 1.0, 0.0)

    def slope(t, x):
        return x[1], 4 * (3 * inputs[max(np.searchsorted(times, t - 0.3) - 1, 0)] - x[0]) - x[1]

    readings = solve_ivp(slope, (0, 30), [0, 0], t_eval=times, rtol=1e-7, atol=1e-9, max_step=0.1).y[0]
    assert values(fit(inputs, readings, times=times)) == pytest.approx(
        {"K": 3, "wn": 2, "zeta": 0.25, "L": 0.3}, rel=1e-3
    )


def test_an_oscilloscope_whose_input_is_noisy_too(fit):
    inputs = steps(20_000, 5, 0)
    found = fit(noisy(inputs, 0.02, 1), noisy(respond([0.8], [1e-3, 1], inputs, 1e-6, fine=1), 0.02), 1e-6)
    assert (values(found)["K"], values(found)["tau"]) == pytest.approx((0.8, 1e-3), rel=0.01)


def test_a_long_log_of_a_fast_plant(fit):
    inputs = random_sequence(30_000, 4)
    found = fit(inputs, noisy(respond([2], [5, 1], inputs, 1, 2, fine=1), 0.03))
    assert values(found) == pytest.approx({"K": 2, "tau": 5, "L": 2}, rel=0.01) and not found.warnings


@pytest.mark.parametrize(("inputs", "low", "high"), [(steps(800, 1), -9, 1.8), (steps(1200, 1, -1), -1, 1.5)])
def test_a_clipped_sensor_is_named_and_does_not_bias_the_fit(fit, inputs, low, high):
    found = fit(inputs, np.clip(noisy(respond(*OVEN, inputs, 1, 5), 0.005), low, high))
    assert says(found, f"clipped at {high}") and says(found, "clipped at -") == (low == -1)
    assert (values(found)["K"], values(found)["tau"]) == pytest.approx((2, 120), rel=0.03)


def test_a_coarse_sensor_at_rest_is_not_called_clipped(fit):
    inputs = steps(1200, 1)
    found = fit(inputs, np.round(8 * respond(*OVEN, inputs, 1, 5)) / 8)
    assert (values(found)["K"], values(found)["tau"]) == pytest.approx((2, 120), rel=0.03)
    assert not found.warnings


def test_error_codes_of_a_sensor_are_left_out(fit):
    inputs = steps(800, 1)
    readings = 20 + noisy(respond(*OVEN, inputs, 1, 5), 0.01)
    readings[[0, 300, 301, 799]] = 85, -127, -127, 2
    found = fit(inputs, readings)
    assert found.warnings == ('left out 4 outliers in "y", first 85 in line 2.',)
    assert (values(found)["K"], values(found)["tau"]) == pytest.approx((2, 120), rel=0.03)


STAIRS = steps(1600, 0.3, 0.6, 1, 0.3)


@pytest.mark.parametrize(
    ("inputs", "readings", "words", "passed"),
    [
        (steps(100, 1), respond(*OVEN, steps(100, 1), 1), "too short", True),
        (steps(100, 1), respond([2], [9000, 1], steps(100, 1), 1), "too short", True),
        (steps(600, 1), noisy(respond(*OVEN, steps(600, 1), 1), 30), "too little excitation", False),
        (STAIRS, respond([2], [50, 1], STAIRS**2, 1), "the plant is not linear", True),
        (STAIRS, respond([2], [50, 1], np.minimum(STAIRS, 0.7), 1), "the plant is not linear", True),
        (
            STAIRS,
            respond([2], [50, 1], STAIRS + 0.3 * (np.arange(1600) // 100 == 7), 1),
            "misses the data",
            True,
        ),
        (steps(200, 1, 0), respond([2], [0.01, 1], steps(200, 1, 0), 1), "sampled too slowly", True),
    ],
    ids=["short", "a ramp", "noise", "square law", "saturation", "disturbance", "static"],
)
def test_warnings(fit, inputs, readings, words, passed):
    found = fit(inputs, noisy(readings, 0.005))
    assert says(found, words) and found.passed == passed, found.warnings


def test_constant_signals_are_refused(fit):
    with pytest.raises(
        bitloop.SpecError, match=r'log\.csv: has no excitation: the input "u" is 1 throughout'
    ):
        fit(np.ones(50), respond(*OVEN, np.ones(50), 1))
    with pytest.raises(bitloop.SpecError, match='the response "y" is 7 throughout'):
        fit(steps(50, 1), np.full(50, 7))


@pytest.mark.parametrize(
    ("model", "num", "den", "delay", "band", "expected"),
    [
        ("first_order", [2], [1, 1], 1, (0.05, 100), {"K": 2, "tau": 1, "L": 1}),
        ("first_order", [-2], [1, 1], 0, (0.05, 100), {"K": -2, "tau": 1}),
        ("integrating", [5], [0.1, 1, 0], 0.02, (0.5, 300), {"K": 5, "tau": 0.1, "L": 0.02}),
        (
            "1/2",
            [24e-6, 12],
            [1e-9, 1e-5, 1],
            1e-6,
            (600, 2e6),
            {"K": 12, "wn": 31623, "tz": 2e-6, "L": 1e-6},
        ),
        ("1/2", [-24e-5, 24], [1e-8, 1e-5, 1], 0, (600, 1e6), {"K": 24, "wn": 1e4, "tz": -1e-5}),
        ("2/2", [-24e-11, -216e-6, 24], [1e-8, 1e-5, 1], 0, (600, 3e6), {"K": 24, "tz1": -1e-5, "tz2": 1e-6}),
        ("0/3", [5], [0.001, 0.111, 1.11, 1], 0, (0.1, 1000), {"K": 5, "tau1": 1, "tau2": 0.1}),
        ("2/3", *TWO_MASSES, 0.001, (0.6, 600), {"K": 1, "wn": 150, "wz": 100}),
        ("integrating", [500], [1, 0, 0], 0.001, (0.6, 600), {"K": 500, "L": 0.001}),
    ],
    ids=[
        "many wraps",
        "inverting",
        "servo",
        "buck",
        "boost",
        "boost with ESR",
        "three lags",
        "two masses",
        "mass",
    ],
)
def test_frequency_responses(tmp_path, model, num, den, delay, band, expected):
    s = 1j * np.geomspace(*band, 80)
    errors = 0.02 * np.random.default_rng(0).standard_normal((2, 80))
    response = np.polyval(num, s) / np.polyval(den, s) * np.exp(errors[0] + 1j * errors[1] - s * delay)
    columns = s.imag / (2 * np.pi), 20 * np.log10(np.abs(response)), np.angle(response, deg=True)
    found = bitloop.fit(write_csv(tmp_path / "bode.csv", "Frequency (Hz),Gain (dB),Phase (deg)", *columns))
    assert found.model == model and not found.warnings
    assert {name: values(found)[name] for name in expected} == pytest.approx(expected, rel=0.03)
    assert found.rms == pytest.approx(0.02 * 2**0.5, rel=0.2)
