"""Seeded cascades of two to four loops, for the corpus.

The innermost loop is sampled at 15 to 60 times its crossover, and each loop outside it is 4 to 8 times
slower; less with more loops. Each plant is a lag or an integrator of either sign, some with a
second lag or with dead time.
"""

import itertools
import math
from typing import Any

import bitloop
from benchmarks.loops import Draw
from bitloop.spec import FORMATS

_NAMES = ("first", "second", "third", "fourth")


def cascade(index: int) -> bitloop.Spec:
    """The number of loops and the use of `counts` take turns."""
    for attempt in itertools.count():
        keys = _Draw(1000 * index + attempt).spec_keys((2, 3, 2, 3, 4)[index % 5], counted=index % 2 == 1)
        try:
            spec = bitloop.Spec(name=f"cascade{index}", formats=FORMATS, **keys)
            if all(_usable(loop.design) for loop in bitloop.design(spec).loops):
                return spec
        except bitloop.DesignError:
            continue
    raise AssertionError


def _usable(design: bitloop.Design) -> bool:
    """Stable with some margin. A count of a 12-bit sensor moves the output by under a tenth of its range."""
    (low, high), (least, most) = design.spec.measurement.range, design.spec.output.range
    quiet = abs(design.controller.num[0]) * (high - low) / 4095 <= (most - least) / 10
    return quiet and (design.analysis.peak_sensitivity or math.inf) <= 2.5


class _Draw(Draw):
    def spec_keys(self, count: int, counted: bool) -> dict[str, Any]:
        period = self.spread(1e-5, 1)
        w, every, effort = math.tau / period / self.spread(15, 120 / count), 1, self.spread(0.5, 500)
        output: dict[str, Any] = {"range": (-effort, effort)}
        output |= {"counts": self.choice(((0, 4095), (-8400, 8400), (0, 65535)))} if counted else {}
        loops: list[dict[str, Any]] = []
        for name in _NAMES[:count][::-1]:
            reach, pole = (
                self.spread(0.5, 500),
                w * self.spread(0.05, 0.5) * (not loops or self.random() < 0.6),
            )
            # At full effort the plant settles beyond the sensor's range, or crosses it in a few times 1/w.
            gain = self.choice((1, 1, -1)) * self.spread(1.5, 3) * reach / effort * max(pole, w / 8)
            lag = self.choice((0, 0, 1 / (w * self.spread(8, 20))))
            plant = {
                "num": [gain],
                "den": [lag, 1 + lag * pole, pole],
                "delay": self.choice((0, 0, 0.05 / w)),
            }
            sensor = {"range": (-reach, reach)} | (
                {"counts": (0, 2 ** self.choice((12, 14)) - 1)} if counted else {}
            )
            controller = self.controller(w, pole, gain, innermost=not loops)
            loops.insert(
                0,
                {
                    "name": name,
                    "every": every,
                    "plant": plant,
                    "controller": controller,
                    "measurement": sensor,
                    "output": output,
                },
            )
            effort = float(f"{reach * self.spread(0.5, 0.9):.3g}")
            output = {"range": (-effort, effort)}
            w, every = w / self.spread(4, 8 if count < 4 else 5), every * self.choice((1, 2, 3, 4, 5))
        return {"sample_time": period, "compute_delay": self.choice((0, 0.5, 1)), "loops": loops}

    def controller(self, w: float, pole: float, gain: float, innermost: bool) -> dict[str, Any]:
        kp, corner = math.hypot(w, pole) / gain, w / self.spread(3, 8)
        families: list[dict[str, Any]] = [
            {"type": "pid", "terms": "pi", "crossover": w, "phase_margin": self.spread(55, 70)},
            {"type": "pid", "kp": kp, "ki": kp * corner, "setpoint_weight": self.choice((1, 0.7))},
            {
                "type": "pid",
                "kp": kp,
                "ki": kp * corner,
                "anti_windup": "back_calculation",
                "tracking_time": 2 / w,
            },
            {"type": "transfer_function", "zeros": [-corner], "poles": [0, -6 * w], "gain": 6 * w * kp},
        ]
        if innermost:
            families.append({"type": "deadbeat", "extra_samples": self.choice((1, 3, 6))})
        if not pole:
            families += [{"type": "pid", "kp": kp}] * 2
        return self.choice(families)
