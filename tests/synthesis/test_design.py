import json
import math
import re

import numpy as np
import pytest
from lti.oracles import close
from support.tools import ROOT
from synthesis.loops import designed

from bitloop import DesignError, SpecError
from bitloop.cli.design_text import design_text
from bitloop.lti import TransferFunction
from bitloop.spec import Compensator, Deadbeat, Pid, Plant, load
from bitloop.synthesis import design, sample_plant


@pytest.mark.parametrize(("delay", "compute_delay"), [(0, 0.4), (0, 1), (0.25, 0), (0.25, 0.5), (0.27, 0.9)])
@pytest.mark.parametrize("through", [0, 2])
def test_the_plant_to_simulate_gives_the_exact_step_response(through, delay, compute_delay):
    model = TransferFunction([through, through + 1], [1, 1], delay=delay)
    _, plant = sample_plant(model, 0.1, compute_delay)
    x, found = np.zeros(len(plant.G)), []
    for k in range(20):
        u = float(k >= plant.delay)
        found.append(x @ plant.C[0] + plant.D[0] * u)
        x = plant.G @ x + np.array(plant.H) * u
    times = [round(0.1 * (k - compute_delay) - delay, 12) for k in range(20)]
    assert found == pytest.approx([through + 1 - math.exp(-t) if t >= 0 else 0 for t in times], abs=1e-14)


def test_the_output_between_samples_has_both_delays():
    found = designed("1/(s+1)", 0.1, Pid(kp=1), 0.22, compute_delay=0.5).between_samples([1] * 6, 4)
    assert found.output == pytest.approx([max(0, 1 - math.exp(0.27 - k / 40)) for k in range(24)], abs=1e-15)


def test_a_plant_with_feedthrough_needs_a_delay():
    with pytest.raises(
        DesignError, match=r"loop: plant: the loop closes with no delay at all.*compute_delay"
    ):
        designed("(s+2)/(s+1)", 0.1, Pid(ki=1))


def test_a_plant_in_z_takes_no_fraction_of_delay():
    with pytest.raises(SpecError, match="make it 0 or 1"):
        sample_plant(TransferFunction([1], [1, -0.5], 0.1), 0.1, 0.5)


@pytest.mark.parametrize(
    ("plant", "controller", "words"),
    [
        ("1/(s+1)", Compensator("1/(s+30)", method="forward_euler"), "z = -2, which is unstable"),
        ("1/(s+1)", Compensator("1 + s"), "pole at z = -1"),
        ("1/(s+1)", Pid(kp=21), "unstable: it has a pole on or outside the unit circle$"),
        ("s/(s+1)^2", Pid(kp=1, ki=1), "A zero cancels such a pole"),
        ("1/(s^2+s+1600)", Pid(kp=1), "resonates at 40 rad/s, above the Nyquist"),
    ],
)
def test_warnings(plant, controller, words):
    assert re.search(words, designed(plant, 0.1, controller).warnings[0])


@pytest.mark.parametrize(
    ("kp", "words"), [(0.6, "below the usual"), (0.3, "within"), (0.1, "above the usual")]
)
def test_the_advice_on_an_integrator(kp, words):
    advice = designed("1/s", 1, Pid(kp=kp)).advice
    bandwidth = math.acos((1 + (1 - kp) ** 2 - 2 * kp**2) / (2 - 2 * kp))
    assert (advice.nyquist, advice.rate_over_bandwidth) == close((math.pi, math.tau / bandwidth))
    assert advice.hold_phase == close(math.degrees(math.asin(kp / 2)))
    assert words in advice.notes[0]


def test_the_phase_that_the_advice_names_is_the_phase_lost():
    found = designed("1/s", 1, Pid(kp=0.2), compute_delay=1)
    assert found.advice.hold_phase + found.advice.compute_delay_phase == close(
        90 - found.analysis.margins.phase
    )


def test_a_bandwidth_that_reaches_nyquist():
    assert "reaches the Nyquist frequency" in designed("1/s", 1, Pid(kp=1.2)).advice.notes[0]


def test_the_document():
    document = designed(Plant(A=[[-1]], B=[1], C=[1]), 0.1, Pid(kp=2)).to_dict()
    a, plant, loop = math.exp(-0.1), document["plant"], document["closed_loop"]
    assert (plant["G"], plant["H"], plant["den"]) == ([close([a])], [close([1 - a])], close([1, -a]))
    assert (plant["stable_gains"], plant["one_step_gain"]) == (
        [close([-1, 20.0166638896])],
        close(a / (1 - a)),
    )
    assert (loop["poles"], loop["characteristic"]) == ([close([3 * a - 2, 0])], close([1, 2 - 3 * a]))
    assert loop["stable_factors"] == [close([-0.5, 20.0166638896 / 2])]
    assert loop["jury"]["stable"] and loop["jury"]["table"] == [close([2 - 3 * a, 1])]
    assert document["margins"]["gain"] == close(20.0166638896 / 2)


def text_of(found):
    json.dumps(found.to_dict(), allow_nan=False)
    lines = design_text(found, {})
    assert max(map(len, lines)) <= 100
    return " ".join(" ".join(lines).split())


@pytest.mark.parametrize("name", ["buck", "pid", "servo"])
def test_the_text_has_every_figure(name):
    text = text_of(design(load(ROOT / f"benchmarks/specs/{name}.toml")))
    topics = ["u[k] =", "Jury's test: all", "< k <", "< kp <", "bandwidth", "overshoot", "settling time"]
    topics += ["phase", "gain", "delay", "peak sensitivity", "Nyquist", "10 to 30 times", "the hold costs"]
    assert [topic for topic in topics if topic not in text] == []


@pytest.mark.parametrize(
    ("arguments", "phrases"),
    [
        (
            ("1/(s+1)", 0.1, Pid(kp=1)),
            ["-1 < kp < 20.0167; kp = 9.50833194 settles in one sample", "at 31.416 rad/s (Nyquist)"],
        ),
        (("1/(s+1)", 0.1, Pid(kp=40)), ["UNSTABLE", "fails (-1)^1 P(-1) > 0", "-0.025 < k < 0.500417"]),
        (("1/s^2", 0.1, Pid(kp=1)), ["poles 1 (2 times)", "k times the controller is never stable"]),
        (("1/(s-1)", 0.1, Pid(kp=2)), ["gain downward 0.5 (-6.021 dB)"]),
        (("40/(s*(s^2+0.2s+100))", 0.01, Pid(kp=1), 0.2), ["phase at the other crossovers", "z^20"]),
        (("1/(s+1)", 1e-9, Pid(kp=1)), ["poles 0.999999999 ", "the largest pole, in s: -2"]),
        (("1/(s+1)", 0.1, Pid(tunable={"kp": (0, 1)})), ["u[k] = 0", "stable; poles 0.904837"]),
        (
            ("1/(s*(s+1))", 1, Deadbeat(variant="minimum_time")),
            # The second output is the largest: -(1 + e (e - 2)).
            ["settles in 1 sample", "up to 2.9525 V", "[-12, 12] V", "peaks at 1.364"],
        ),
    ],
)
def test_the_text(arguments, phrases):
    text = text_of(designed(*arguments))
    assert [phrase for phrase in phrases if phrase not in text] == []
