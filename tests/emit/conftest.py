import pytest
from support.controllers import BENCH, EXAMPLES, FORMATS, compensator, pid, spec_of

import bitloop

CORNERS = {
    "gain": spec_of(pid(kp=0.5)),
    "no_integral": spec_of(pid(kp=2, kd=0.1, derivative_weight=0.5), "1/(s + 1)^2", split_step=True),
    "tracking": spec_of(pid(kp=2, ki=1, anti_windup="back_calculation", tracking_time=1), output=(0.5, 3)),
    "unprotected": spec_of(
        pid(kp=2, ki=1, anti_windup="none"), output={"range": (0, 5), "counts": (65535, 0)}
    ),
    "tuned": spec_of(pid(kp=1, ki=1, kd=0.1, tunable={"kp": (0, 5), "kd": (0, 0.3)}), split_step=True),
    "tuned_from_zero": spec_of(
        pid(kp=0.1, ki=1, setpoint_weight=0.5, tunable={"kp": (0, 0.2), "ki": (0, 2)}),
        measurement={"range": (-1, 1), "counts": (0, 4095)},
    ),
    "tuned_gain": spec_of(pid(kp=2, form="velocity", tunable={"kp": (1, 4)})),
    "roll_off": spec_of(compensator("0.3 * (1 + 1/s) / (s/6 + 1)^4"), sample_time=0.01),
    "average": spec_of(compensator("0.3 + 0.2*z^-1 + 0.1*z^-2 + 0.1*z^-3")),
    "resonant": spec_of(compensator("2 + 3*s/(s^2 + 4)", prewarp=2), split_step=True),
    "whole_step": spec_of(
        pid(kp=2, ki=2, deadband=0.01, integral_limit=0.9, external_saturation=True),
        measurement={"range": (-1, 1), "valid": (-0.9, 0.95), "filter": "1/(0.1*s + 1)"},
        output={"range": (-1, 1), "adjustable": True, "rate_limit": 5},
        setpoint={"rate_limit": 0.5},
        feedforward={"range": (-0.5, 0.5)},
    ),
    "circle": spec_of(
        pid(kp=0.01, kd=0.001),
        "100/s",
        measurement={"range": (0, 359.91), "counts": (0, 3999), "wrap": True},
        split_step=True,
    ),
}
"""Specs that reach the parts of the generator which the examples do not."""


@pytest.fixture(scope="session")
def sources(tmp_path_factory):
    """The C of all of those, the examples and the benchmarks, in every format."""
    folder = tmp_path_factory.mktemp("generated")
    specs = {f"bench_{path.stem}": bitloop.load(path) for path in BENCH}
    specs |= {f"fast_{name}": spec.replace(optimize="speed") for name, spec in specs.items()}
    for name, spec in {**CORNERS, **specs, **{path.stem: bitloop.load(path) for path in EXAMPLES}}.items():
        bitloop.generate(spec.replace(name=name), folder, formats=FORMATS)
    return sorted(folder.glob("*.c"))


@pytest.fixture(params=CORNERS)
def corner(request):
    return CORNERS[request.param]
