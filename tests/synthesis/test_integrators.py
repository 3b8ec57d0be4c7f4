import numpy as np
import pytest
from synthesis.loops import designed

from bitloop import Compensator, DesignError, SpecError
from bitloop.lti import TransferFunction
from bitloop.synthesis.integrators import lost_integrators


def pasted(den, **keys):
    return Compensator(num=[0.001 * den[0]] + [0] * (len(den) - 1), den=den, domain="z", **keys)


@pytest.mark.parametrize(
    ("den", "pole"),
    [
        ([1, -2.474, 1.99, -0.5157], "0.992"),
        ([16384, -26739, 10353], "1.00033"),
        ([1, -1.63201904, 0.63189697], "1.00033"),
    ],
)
def test_the_warning_and_its_key(den, pole):
    found = designed("1/(s+1)", 0.1, pasted(den))
    assert f"pole at z = {pole}" in found.warnings[0] and "set integrators = 1" in found.warnings[0]
    assert found.controller.den == pytest.approx(np.array(den) / den[0], rel=1e-15)

    mended = designed("1/(s+1)", 0.1, pasted(den, integrators=1))
    assert not mended.warnings and mended.analysis.step.steady_state_error == 0
    assert mended.controller.den[:-1] == found.controller.den[:-1]

    meant = designed("1/(s+1)", 0.1, pasted(den, integrators=0))
    assert not meant.warnings and meant.controller == found.controller


def test_the_key_is_not_advised_where_it_makes_the_loop_unstable():
    (warning,) = designed("s/(s+1)^2", 0.1, pasted([1, -2.474, 1.99, -0.5157])).warnings
    assert "that loop is unstable" in warning


@pytest.mark.parametrize(
    "rounding",
    [
        lambda c: float(f"{c:.4g}"),
        lambda c: round(c, 6),
        lambda c: float(f"{np.float32(c):.9g}"),
        lambda c: int(c * 2**14) / 2**14,
        lambda c: round(c * 2**26) / 2**26,
        float,
    ],
)
def test_every_rounding_of_an_integrator_is_found(rounding):
    random = np.random.default_rng(1)
    for _ in range(30):
        den = [rounding(c) for c in np.poly([1, *random.uniform(-0.8, 0.8, random.integers(1, 4))])]
        model = TransferFunction([1], den, 1)
        assert lost_integrators(model) == (sum(model.exact_den) != 0), den


@pytest.mark.parametrize(
    ("den", "count"),
    [
        ([1, -0.9999], 0),
        ([1, -1 + 2**-12], 0),
        ([1, -1.8, 0.81], 0),
        ([1, -1.899, 0.8991], 0),  # (z - 0.999) (z - 0.9)
        ([1, -1.9999, 1], 0),  # a resonance
        ([1, -1.49712345, 0.49856789], 0),
        ([1, -2.368, 1.736, -0.3679], 2),
    ],
)
def test_other_poles_near_one(den, count):
    assert lost_integrators(TransferFunction([1], den, 1)) == count


def test_refusals():
    with pytest.raises(DesignError, match="0 of its poles lie within"):
        designed("1/(s+1)", 0.1, pasted([1, 1.5, 0.5], integrators=1))
    with pytest.raises(SpecError, match="integrators: is for rounded coefficients in z"):
        Compensator("1/(s+0.001)", integrators=1)
