"""Seeded loops of the kinds that firmware engineers close: the corpus of `benchmarks.corpus`.

A loop is drawn around a bandwidth of w rad/s. The sample rate is 10 to 1,000 times that, and the plant has
the order 1 to 8. Draws that give no usable design are dropped before any format is tried.
The loops from number `PLAIN` on also use the keys of the whole control step.
"""

import cmath
import itertools
import math
import random
from collections.abc import Iterator
from typing import Any

import bitloop
from benchmarks.step_keys import with_step_keys
from bitloop.spec import FORMATS

FAMILIES = ("pid", "transfer_function", "deadbeat")
PLAIN = 300


def corpus(size: int) -> Iterator[bitloop.Spec]:
    return map(loop, range(size))


def loop(index: int) -> bitloop.Spec:
    """The family, the order and the use of `counts` take turns, so that each is met with all the others."""
    family, order, counted = FAMILIES[index % 3], 1 + index // 3 % 8, index // 24 % 2 == index % 2
    for attempt in itertools.count():
        draw = Draw(1000 * index + attempt)
        try:
            spec = bitloop.Spec(name=f"loop{index}", formats=FORMATS, **draw.keys(family, order, counted))
            design = bitloop.design(spec)
            if index >= PLAIN and _usable(design):
                design = bitloop.design(with_step_keys(design, index, draw, draw.spread))
            if _usable(design):
                return design.spec
        except bitloop.DesignError:
            continue
    raise AssertionError


def _usable(design: bitloop.Design) -> bool:
    """Stable with some margin, and unless it is deadbeat sampled at 10 to 1,000 times its bandwidth.

    One step of its sensor (12 bits without `counts`) must move the output by under a tenth of its range.
    """
    analysis, spec = design.analysis, design.spec
    if not analysis.stable or (analysis.peak_sensitivity or math.inf) > 4:
        return False
    spans = [side.range[1] - side.range[0] for side in (spec.measurement, spec.output)]
    steps = spec.measurement.counts[1] if spec.measurement.counts else 4095
    if abs(design.controller.num[0]) * spans[0] / steps > spans[1] / 10:
        return False
    ratio = 2 * math.pi / spec.sample_time / (analysis.bandwidth or math.inf)
    return design.deadbeat is not None or 10 <= ratio <= 1000


class Draw(random.Random):
    def spread(self, low: float, high: float) -> float:
        """Evenly on a logarithmic scale, to three digits."""
        return float(f"{low * (high / low) ** self.random():.3g}")

    def keys(self, family: str, order: int, counted: bool) -> dict[str, Any]:
        period = self.spread(1e-5, 1)
        w = 2 * math.pi / period / self.spread(*((10, 100) if family == "deadbeat" else (10, 1000)))
        poles = self.poles(order, w, period if family == "deadbeat" else None)
        reach, effort = self.spread(0.5, 500), self.spread(0.5, 500)
        # At full effort the plant settles beyond the sensor's range, or crosses it in a few times 1/w.
        gain = self.spread(1.2, 4) * reach / effort * math.prod(abs(p) or w / 8 for p in poles).real
        one_sided = 0 not in poles and self.random() < 0.4
        sides = [{"range": (0 if one_sided else -end, end)} for end in (reach, effort)]
        if counted:
            sides[0]["counts"] = (0, 2 ** self.choice((10, 12, 12, 14, 16)) - 1)
            sides[1]["counts"] = self.choice(((0, 1000), (0, 4095), (0, 4250), (-8400, 8400), (0, 65535)))
        delay = self.choice((0, 0, 0, self.spread(0.1, 2) * period))
        lag = delay + period

        def plant(s: complex) -> complex:
            return gain * cmath.exp(-s * lag) / math.prod(s - p for p in poles)

        controllers = {"pid": self.pid, "transfer_function": self.compensator, "deadbeat": self.deadbeat}
        return {
            "sample_time": period,
            "compute_delay": self.choice((0, 0, 0.5, 1)),
            "plant": {"zeros": [], "poles": poles, "gain": gain, "delay": delay},
            "controller": {"type": family, **controllers[family](w, period, poles, abs(plant(1j * w)))},
            "measurement": sides[0],
            "output": sides[1],
        }

    def poles(self, order: int, w: float, period: float | None) -> list[complex]:
        """One or two that the loop must master, and faster ones: lags, filters and resonances."""
        found: list[complex] = [0] if self.random() < 0.25 else [-w * self.spread(0.05, 1)]
        low, high = (1 / period, 8 / period) if period else (3 * w, 60 * w)
        while len(found) < order:
            slow = len(found) == 1 and self.random() < 0.5
            speed = w * self.spread(0.3, 3) if slow else self.spread(low, high)
            if order - len(found) >= 2 and self.random() < 0.4:
                damping = self.spread(0.1, 0.8)
                pole = speed * complex(-damping, math.sqrt(1 - damping**2))
                found += [pole, pole.conjugate()]
            else:
                found.append(-speed)
        return found

    def pid(self, w: float, period: float, poles: list[complex], size: float) -> dict[str, Any]:
        terms = self.choice(("pi", "pid", "pid", "pd") if 0 in poles else ("pi", "pid"))
        keys: dict[str, Any] = {
            "kp": self.spread(0.5, 1) / size,
            "form": self.choice(("positional", "velocity")),
        }
        if "i" in terms:
            keys |= {"ti": self.spread(1.5, 10) / w, "setpoint_weight": self.choice((1, 1, 0.7, 0))}
            keys["integral"] = self.choice(("tustin", "backward_euler", "forward_euler"))
            if self.random() < 0.25:
                keys |= {"anti_windup": "back_calculation", "tracking_time": max(keys["ti"] / 2, period)}
        if "d" in terms:
            keys["td"] = self.spread(0.1, 0.7) / w
            keys["filter_time"] = keys["td"] / self.spread(4, 15)
            keys["derivative"] = self.choice(("backward_euler", "tustin"))
            keys["derivative_weight"] = self.choice((0, 0, 1, 0.5))
        return keys

    def compensator(self, w: float, period: float, poles: list[complex], size: float) -> dict[str, Any]:
        """An integrator or a lag, then as needed a lead, notches on the resonances and a roll-off."""
        zeros: list[complex] = [-w / self.spread(2, 8)]
        own: list[complex] = [0 if self.random() < 0.75 else -w / self.spread(20, 200)]
        if len(poles) > 1 and self.random() < 0.7:
            ratio = self.spread(1.5, 4)
            zeros, own = [*zeros, -w / ratio], [*own, -w * ratio]
        for pole in [p for p in poles if p.imag > 0 and abs(p) * period < 2][:2]:
            wide = abs(pole) * complex(-0.7, math.sqrt(0.51))
            zeros, own = [*zeros, pole, pole.conjugate()], [*own, wide, wide.conjugate()]
        own += [-w * self.spread(6, 20) for _ in range(self.choice((0, 1, 1, 2)))]
        shape = math.prod(1j * w - z for z in zeros) / math.prod(1j * w - p for p in own)
        method = self.choice(("tustin", "tustin", "tustin", "matched", "zoh", "backward_euler"))
        return {"zeros": zeros, "poles": own, "gain": 0.7 / size / abs(shape), "method": method}

    def deadbeat(self, w: float, period: float, poles: list[complex], size: float) -> dict[str, Any]:
        return {
            "variant": self.choice(("ripple_free", "ripple_free", "minimum_time")),
            "input": self.choice(("step", "step", "step", "ramp")),
            "extra_samples": self.choice((0, 0, 1, 3, 6)),
        }
