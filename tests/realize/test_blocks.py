"""The blocks of the whole step, together and under any order of calls, against the ideal equations."""

import math
import random
from dataclasses import replace

import pytest
from support.controllers import compensator, pid, spec_of

import bitloop
from bitloop.program import ir
from bitloop.program.interface import CType, Interface
from bitloop.program.rewriting import rewritten
from bitloop.proof.bounds import prove
from bitloop.proof.paths import Unproven
from bitloop.realize.assemble import assemble
from bitloop.realize.chain import chain
from bitloop.realize.choose import Realizer
from bitloop.realize.fixed import Fixed
from bitloop.realize.floating import Floating
from bitloop.realize.scaling import ports
from bitloop.simulate.ideal import ideal_stepper
from bitloop.simulate.reference import Reference
from bitloop.synthesis import design

ARITHMETIC = {
    "q15": Fixed(CType.I64, 30),
    "q31": Fixed(CType.I64, 30),
    "f32": Floating(CType.F32, False),
    "f64": Floating(CType.F64, False),
}
GAINS = {"kp": (0.02, 0.1), "ki": (0, 2)}
CONTROLLERS = {
    "pid": pid(kp=0.05, ki=1, kd=2e-4, derivative_weight=0.5, integral_limit=(-9, 10), tunable=GAINS),
    "tustin": pid(kp=0.05, ki=1, integral="tustin", integral_limit=5, tunable={**GAINS, "bumpless": False}),
    "velocity": pid(kp=0.05, ki=1, kd=2e-4, form="velocity", integral_limit=11),
    "tracking": pid(kp=0.05, ki=1, anti_windup="back_calculation", tracking_time=0.02),
    "one integrator": compensator(
        "(0.05*s + 1)/(s*(0.002*s + 1))", integral_limit=8, tunable={"gain": (0.5, 2)}
    ),
    "observer": compensator(
        "(0.05*s + 1)*(s + 2)/(s*s*(0.002*s + 1))", tunable={"gain": (0.5, 2), "bumpless": False}
    ),
}


def spec_with(controller, measurement=None, output=None, **keys):
    return bitloop.Spec(
        name="c",
        sample_time=1e-3,
        plant={"tf": "25/(0.5*s + 1)"},
        controller=controller,
        measurement={"range": (0, 360), **(measurement or {})},
        output={"range": (-12, 12), **(output or {})},
        **keys,
    )


def everything(controller, wrap, **output):
    return spec_with(
        {**controller, "deadband": 1.5, "external_saturation": True},
        {"wrap": wrap, "valid": (-1, 350), "filter": "(s^2 + 50*s + 1e6)/(s^2 + 1000*s + 1e6)/(0.002*s + 1)"},
        {"adjustable": True, "rate_limit": 800, **output},
        setpoint={"rate_limit": 9000, "filter": "1/(0.004*s + 1)"},
        feedforward={"range": (-4, 6), "tf": "2e-4*s" if wrap else "2e-4*s + 0.01"},
    )


class Pair:
    """The program of one format and the ideal controller, which get the same calls in physical units."""

    def __init__(self, spec, format):
        found = design(spec)
        interface = Interface("c", format, *ports(spec, format))
        self.program = assemble(
            interface, chain(interface, found, Realizer(found).structure, ARITHMETIC[format])
        )
        self.interface, self.reference = self.program.interface, Reference(self.program)
        self._ideal = ideal_stepper(found, interface.inputs, interface.output)
        self._scope = {"floor": math.floor, **self._ideal.state}
        functions = {"step": self._ideal.lines, **self._ideal.procedures}
        self._code = {name: compile("\n".join(lines), name, "exec") for name, lines in functions.items()}

    def call(self, function, *physical):
        """Both results, for `step`."""
        fields = self.interface.inputs if function == "step" else self.interface.procedures[function]
        values = [
            getattr(f, "converter", f).argument(value) for f, value in zip(fields, physical, strict=True)
        ]
        self._scope |= {
            f"v_{f.name}": f.offset + f.scale * value for f, value in zip(fields, values, strict=True)
        }
        exec(self._code[function], self._scope)
        result, output = self.reference.call(function, *values), self.interface.output
        return None if result is None else (output.offset + output.scale * result, self._scope["result"])


def wander(pair, seed, samples=1500):
    """Signals that drift and jump, with a call of some procedure now and then. Gives each step's results."""
    dice, setpoint, measurement = random.Random(seed), 100.0, 20.0
    arguments = {
        "resume": lambda: (setpoint, measurement, 1.0, dice.uniform(-14, 14)),
        "limit": lambda: (dice.uniform(-14, 2), dice.uniform(-2, 14)),
        "saturated": lambda: (dice.choice((-1, 0, 0, 1)),),
        "tune": lambda: [dice.uniform(g.low, g.high) * g.scale for g in pair.interface.gains],
    }
    for _ in range(samples):
        setpoint = (setpoint + dice.uniform(-100, 100) * (dice.random() < 0.02)) % 360
        measurement = (measurement + (setpoint - measurement) * 0.03 + dice.gauss(0, 2)) % 360
        if dice.random() < 0.05 and (name := dice.choice(list(arguments))) in pair.interface.procedures:
            pair.call(name, *arguments[name]())
        yield pair.call("step", setpoint, measurement, dice.uniform(0, 1))


@pytest.mark.parametrize("wrap", [False, True], ids=["line", "circle"])
@pytest.mark.parametrize("family", CONTROLLERS)
def test_all_blocks_together_follow_the_ideal_equations(family, wrap):
    for format, tolerance in (("f64", 1e-8), ("q31", 1e-3)):
        results = list(wander(Pair(everything(CONTROLLERS[family], wrap), format), seed=1))
        assert max(abs(got - wanted) for got, wanted in results) < tolerance, format
        assert len({round(wanted, 2) for _, wanted in results}) > 200  # it is not stuck at a limit


def test_an_inverting_output_follows_them_too():
    pair = Pair(everything(CONTROLLERS["pid"], False, counts=(24_000_000, 0)), "q31")
    assert max(abs(got - wanted) for got, wanted in wander(pair, seed=2)) < 1e-3


@pytest.mark.parametrize("tunable", [{"bumpless": False}, {}], ids=["at once", "bumpless"])
def test_the_integral_keeps_its_meaning_under_a_weight_and_an_offset(tunable):
    controller = pid(kp=0.05, ki=1, setpoint_weight=0.8, integral_limit=9, tunable={**GAINS, **tunable})
    spec = spec_with(controller, {"counts": (-3_000_000, 600_000)}, feedforward={"range": (-4, 6)})
    assert max(abs(got - wanted) for got, wanted in wander(Pair(spec, "q31"), seed=3)) < 1e-3


@pytest.mark.parametrize("format", ARITHMETIC)
@pytest.mark.parametrize("wrap", [False, True], ids=["line", "circle"])
def test_the_step_after_resume_returns_the_output_that_was_given(format, wrap):
    controller = pid(kp=0.05, ki=1, kd=2e-4, derivative_weight=0.5)
    pair = Pair(everything(controller, wrap), format)
    list(wander(pair, seed=4, samples=100))
    for name, arguments in (("limit", (-12, 12)), ("saturated", (0,)), ("resume", (300, 40, 2, -7))):
        pair.call(name, *arguments)
    assert pair.call("step", 300, 40, 2)[0] == pytest.approx(-7, abs=1e-3)


@pytest.mark.parametrize("format", ARITHMETIC)
def test_rates_below_the_last_place_of_a_float_are_kept(format):
    """Each change is a third of float32's last place at 300 or at 8, so a plain sum would stand still."""
    ramp = Pair(spec_with(pid(kp=10), setpoint={"rate_limit": 0.01}), format)
    slew = Pair(spec_with(pid(kp=0.1, ki=0.1), output={"rate_limit": 3e-4}), format)
    slew.call("resume", 300, 300, 8)
    for _ in range(20_000):
        ramped, slewed = ramp.call("step", 350, 300)[0], slew.call("step", 350, 300)[0]
    assert ramped == pytest.approx(10 * 0.01 * 20, abs=2e-3)
    assert slewed == pytest.approx(8 + 3e-4 * 20, abs=3e-4)


@pytest.mark.parametrize("counts", [(0, 3999), (0, 65535), (-(2**31), 2**31 - 1)], ids=str)
def test_a_filtered_derivative_follows_a_fifth_of_a_turn_in_each_sample(counts):
    """The filter then trails by two turns, which a state on the circle could not hold. Of a 32-bit counter it
    can hold half a turn."""
    controller = pid(kp=0, kd=1e-4, filter_time=0.01)
    fast = 72 if counts[1] < 2**20 else 7
    pair = Pair(spec_with(controller, {"wrap": True, "counts": counts}), "q31")
    results = [pair.call("step", 0, fast * sample % 360)[0] for sample in range(300)]
    assert results[200:] == pytest.approx([-1e-4 * fast / 1e-3] * 100, rel=2e-3)


def changed(program, change):
    functions = {name: replace(f, body=rewritten(f.body, change)) for name, f in program.functions.items()}
    return replace(program, functions=functions)


@pytest.mark.parametrize(
    ("format", "change", "complaint"),
    [
        ("q31", lambda n: n.arg if isinstance(n, ir.Wrap) else n, "overflow|bounds"),
        ("f32", lambda n: replace(n, inverse=n.period) if isinstance(n, ir.Wrap) else n, "turns"),
        ("q15", lambda n: n.left if isinstance(n, ir.Op) and n.op == "min" else n, "bounds"),
    ],
    ids=["no wrap", "wrong inverse", "no upper limit"],
)
def test_the_proof_of_these_blocks_can_fail(format, change, complaint):
    program = Pair(everything(CONTROLLERS["tracking"], True), format).program
    prove(program)
    with pytest.raises(Unproven, match=complaint):
        prove(changed(program, change))


def test_a_slow_ramp_is_proven_in_float32(tmp_path):
    """Each change is below the last place of the largest setpoint that a float step accepts."""
    spec = spec_of(pid(kp=1, ki=1), sample_time=0.01, setpoint={"rate_limit": 0.01})
    assert bitloop.generate(spec, tmp_path, formats="f32")


@pytest.mark.parametrize("format", ARITHMETIC)
@pytest.mark.parametrize("counts", [None, (2400, 0)], ids=["upright", "inverting"])
def test_the_integral_follows_a_limit_inward(format, counts):
    """From 10 V to a limit of 2 V. The first step with an error of -1 then gives 2 - kp - ki * T."""
    pair = Pair(spec_with(pid(kp=0.5, ki=10), output={"adjustable": True, "counts": counts}), format)
    pair.call("resume", 100, 100, 10)
    pair.call("limit", -1, 2)
    assert pair.call("step", 150, 100) == pytest.approx((2, 2), abs=0.01)
    assert pair.call("step", 99, 100) == pytest.approx((1.49, 1.49), abs=0.01)
    pair.call("limit", 5, 3)
    assert pair.call("step", 300, 100) == pytest.approx((3, 3), abs=0.01)


def test_a_brief_feedforward_beyond_a_limit_leaves_the_integral_alone():
    spec = spec_with(pid(kp=0.5, ki=10), output={"adjustable": True}, feedforward={"range": (-12, 12)})
    pair = Pair(spec, "q31")
    pair.call("resume", 100, 100, 0, 8)
    assert pair.call("step", 110, 100, 12) == pytest.approx((12, 12), abs=1e-5)
    assert pair.call("step", 100, 100, 0) == pytest.approx((8, 8), abs=1e-5)


@pytest.mark.parametrize("tunable", [{}, {"tunable": GAINS}], ids=["constant", "tunable"])
def test_limits_that_move_under_a_weight_and_offsets(tunable):
    controller = pid(kp=0.05, ki=1, setpoint_weight=0.8, integral_limit=20, **tunable)
    counts = {"counts": (-3_000_000, 600_000)}
    feedforward = {"range": (-4, 6), **counts}
    spec = spec_with(controller, counts, {"adjustable": True, **counts}, feedforward=feedforward)
    assert max(abs(got - wanted) for got, wanted in wander(Pair(spec, "q31"), seed=4)) < 1e-3


def test_an_integral_limit_that_a_setpoint_weight_would_use_up_gives_a_warning():
    def warnings(limit):
        controller = pid(kp=0.1, ki=1, setpoint_weight=0.5, integral_limit=limit)
        return "".join(design(spec_with(controller)).warnings)

    assert "Set integral_limit = [-12, 30]" in warnings(12)
    assert "integral_limit" not in warnings((-12, 30))
