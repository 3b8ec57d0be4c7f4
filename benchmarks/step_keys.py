"""The keys of the whole control step, drawn for a loop of the corpus and sized from that loop."""

import math
import random
from collections.abc import Callable
from typing import Any

import bitloop

_ALSO = 0.2
"""The chance of each feature beside the one whose turn it is."""

Keys = dict[str, dict[str, Any]]


class _Features:
    """Each public method gives the keys of one feature, by table."""

    def __init__(self, design: bitloop.Design, spread: Callable[[float, float], float]) -> None:
        self._spec, self._spread = design.spec, spread
        self._w = min(design.analysis.margins.phase_frequency or math.inf, 0.3 / design.spec.sample_time)
        self._reach, self._effort = design.spec.measurement.range[1], design.spec.output.range[1]
        self._design = design

    def valid(self) -> Keys:
        return {
            "measurement": {"valid": (self._spec.measurement.range[0], self._reach * self._spread(0.8, 0.99))}
        }

    def wrap(self) -> Keys:
        return {"measurement": {"wrap": True}}

    def low_pass(self) -> Keys:
        return {"measurement": {"filter": f"1/(s/{self._fast(6, 20)} + 1)"}}

    def notch(self) -> Keys:
        w, depth = self._fast(5, 15), self._spread(0.01, 0.2)
        return {"measurement": {"filter": f"(s^2 + {depth}*{w}*s + {w}^2)/(s^2 + {w}*s + {w}^2)"}}

    def setpoint_rate_limit(self) -> Keys:
        return {"setpoint": {"rate_limit": self._reach * self._w * self._spread(0.03, 1)}}

    def setpoint_filter(self) -> Keys:
        order = round(self._spread(1, 2))
        return {"setpoint": {"filter": f"1/(s/{self._fast(0.5, 3)} + 1)^{order}"}}

    def deadband(self) -> Keys:
        return {"controller": {"deadband": self._reach * self._spread(0.0005, 0.01)}}

    def integral_limit(self) -> Keys:
        """Wide enough to hold any setpoint, also against a setpoint weight."""
        weight, kp = getattr(self._spec.controller, "setpoint_weight", 1), getattr(self._design.law, "kp", 0)
        needed = self._effort + (1 - weight) * abs(float(kp)) * self._reach
        return {"controller": {"integral_limit": needed * self._spread(1, 1.3)}}

    def external_saturation(self) -> Keys:
        return {"controller": {"external_saturation": True}}

    def tunable(self) -> Keys:
        law, bumpless = self._design.law, self._spread(1, 4) > 2
        if self._spec.controller.type != "pid":
            return {"controller": {"tunable": {"gain": (0.5, 1.2), "bumpless": bumpless}}}
        gains = {name: float(getattr(law, name)) for name in ("kp", "ki", "kd")}
        ranges = {name: sorted((0.5 * gain, 1.2 * gain)) for name, gain in gains.items() if gain}
        return {"controller": {"tunable": {**ranges, "bumpless": False}}}

    def feedforward(self) -> Keys:
        end = self._effort * self._spread(0.1, 1)
        counts = {"counts": (-2047, 2047)} if self._spec.output.counts else {}
        return {"feedforward": {"range": (-end, end), **counts}}

    def feedforward_tf(self) -> Keys:
        """A part of the output that the setpoint needs, at the speed of the loop."""
        gain = self._spread(0.05, 0.3) * self._effort / self._reach
        constant = "" if self._spec.measurement.wrap or not sum(self._design.plant.exact_den) else " + 1"
        return {"feedforward": {"tf": f"{gain:.3g}*(s/{self._w:.3g}{constant})/(s/{self._fast(2, 5)} + 1)"}}

    def adjustable(self) -> Keys:
        return {"output": {"adjustable": True}}

    def output_rate_limit(self) -> Keys:
        return {"output": {"rate_limit": self._effort * self._w * self._spread(2, 20)}}

    def _fast(self, low: float, high: float) -> float:
        """A frequency of `low` to `high` times the crossover, and below the Nyquist frequency."""
        return float(f"{min(self._w * self._spread(low, high), 2.5 / self._spec.sample_time):.3g}")


FEATURES = tuple(name for name in vars(_Features) if not name.startswith("_"))


def with_step_keys(
    design: bitloop.Design, turn: int, draw: random.Random, spread: Callable[[float, float], float]
) -> bitloop.Spec:
    """The design's spec with the feature whose turn it is, and some others.

    A feature that has no meaning for this controller is left out.
    """
    spec = design.spec.replace(split_step=draw.random() < 0.3)
    for name in (FEATURES[turn % len(FEATURES)], *(name for name in FEATURES if draw.random() < _ALSO)):
        keys = getattr(_Features(design, spread), name)()
        try:
            design = bitloop.design(
                spec.replace(**{k: getattr(spec, k).replace(**v) for k, v in keys.items()})
            )
        except (bitloop.SpecError, bitloop.DesignError):
            continue
        spec = design.spec
    return spec
