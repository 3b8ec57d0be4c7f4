"""Seeded loops under state feedback, for `benchmarks.corpus`: 2 to 8 states, and 1 to 4 measurements."""

import itertools
import math

import numpy as np

import bitloop
from benchmarks.loops import Draw
from bitloop.spec import FORMATS

KINDS = ("masses", "thermal", "motor", "pendulum", "converter")
METHODS = ("lqr", "poles", "lqr", "given")


def state_feedback_loop(index):
    """The kind of plant, the method and the use of `counts` take turns."""
    kind, method, counted = KINDS[index % 5], METHODS[index // 5 % 4], index // 20 % 2 == index % 2
    for attempt in itertools.count():
        keys = _Draw(1000 * index + attempt).spec_keys(kind, method, counted, size=1 + index // 5 % 4)
        try:
            design = bitloop.design(bitloop.Spec(name=f"feedback{index}", formats=FORMATS, **keys))
        except bitloop.DesignError:
            continue
        if _usable(design):
            if method != "given":
                return design.spec
            gains = [float(f"{float(gain):.4g}") for gain in design.law.K]
            return design.spec.replace(controller=design.spec.controller.replace(Q=None, R=None, K=gains))
    raise AssertionError


def _usable(design):
    """It has some margin, and one step of a sensor moves the output by under a twentieth of its range."""
    analysis, spec = design.analysis, design.spec
    if (
        not analysis.stable
        or analysis.peak_sensitivity > 4
        or analysis.step.settling_time > 3000 * spec.period
    ):
        return False
    for signal, (_, path) in zip(spec.measurements, analysis.paths, strict=True):
        step = (signal.range[1] - signal.range[0]) / (signal.counts[1] if signal.counts else 4095)
        if abs(path.num[0]) * step > (spec.output.range[1] - spec.output.range[0]) / 20:
            return False
    return True


class _Draw(Draw):
    """Each plant is first drawn with rates near 1 and with signals near 1, and then given units."""

    def spec_keys(self, kind, method, counted, size):
        a, b, measured = getattr(self, kind)(size)
        order, period, per_sample = len(a), self.spread(1e-5, 1), self.spread(0.005, 0.1)
        w, effort = per_sample / period, self.spread(0.5, 500)
        units = np.array([self.spread(0.01, 500) for _ in a])
        plant = {
            "A": w * units[:, None] * np.array(a) / units,
            "B": w * units * np.array(b) / effort,
            "C": np.eye(order)[measured],
            "delay": self.choice((0, 0, 0, self.spread(0.1, 4) * period)),
        }
        ends = [(-units[state], units[state]) for state in measured] + [(-effort, effort)]
        if kind in ("thermal", "converter"):  # these work far from zero
            rest = [self.spread(1, 4) * high for _, high in ends[:-1]] + [effort]
            ends = [(level + low, level + high) for level, (low, high) in zip(rest, ends, strict=True)]
            plant["operating_point"] = {
                "measurement": rest[:-1] if len(rest) > 2 else rest[0],
                "output": effort,
            }
        *sensors, output = [{"range": pair} for pair in ends]
        for state, sensor in zip(measured, sensors, strict=True):
            sensor |= {"name": f"y{state + 1}"} if len(sensors) > 1 else {}
            sensor |= {"counts": (0, 2 ** self.choice((12, 12, 14, 16)) - 1)} if counted else {}
        if counted:
            output["counts"] = self.choice(((0, 1000), (0, 4095), (-8400, 8400), (0, 65535)))
        return {
            "sample_time": period,
            "compute_delay": self.choice((0, 0, 0.5, 1)),
            "split_step": self.random() < 0.25,
            "plant": plant,
            "controller": self.controller(method, np.linalg.eigvals(a), w, period, units, measured, effort),
            "measurement": sensors,
            "output": output,
        }

    def controller(self, method, open_loop, w, period, units, measured, effort):
        keys = {"type": "state_feedback", "integral": self.random() < 0.5}
        if keys["integral"] and self.random() < 0.5:
            keys["N"] = 0
        if method == "poles":  # the plant's own frequencies, with more damping
            keys["poles"] = self.damped(open_loop, w, 1) + [-0.3 * w] * keys["integral"]
        else:
            weights = [self.spread(0.3, 10) / unit**2 for unit in units]
            weights += [self.spread(0.1, 3) * (w / units[measured[0]]) ** 2] * keys["integral"]
            keys |= {"Q": weights, "R": self.spread(0.3, 3) / effort**2}
        if len(measured) < len(units) or self.random() < 0.3:
            observer = {"poles": self.damped(open_loop, w, self.spread(2, 5))}
            if self.random() < 0.5:
                noise = self.spread(1, 30) * (w * period) ** 2
                observer = {"Q": [noise * unit**2 for unit in units], "R": [units[i] ** 2 for i in measured]}
            keys["observer"] = observer | {"form": self.choice(("predicting", "current"))}
        return keys

    def damped(self, open_loop, w, faster):
        poles = []
        for pole in sorted(open_loop, key=lambda p: (round(abs(p), 6), p.imag)):
            speed = float(f"{max(abs(pole), faster * self.spread(0.7, 1.2)):.3g}") * w
            if pole.imag > 1e-6:
                poles += [speed * complex(-0.7, side * math.sqrt(0.51)) for side in (-1, 1)]
            elif pole.imag > -1e-6:
                poles.append(-speed)
        return poles

    def masses(self, count):
        """A drive on the first of some masses that springs join. The setpoint is for the last."""
        a = np.kron(np.eye(count), [[0.0, 1], [0, -self.choice((0, 0.1, 0.5))]])
        for left in range(0, 2 * count - 2, 2):
            spring = self.spread(1, 6) * np.array([1, 0.03, -1, -0.03])
            a[left + 1, left : left + 4] -= spring
            a[left + 3, left : left + 4] += spring
        positions = list(range(2 * count - 2, -1, -2))
        measured = positions if self.random() < 0.6 else sorted({positions[0], 0}, reverse=True)
        return a, np.eye(2 * count)[1] * self.spread(2, 6), measured

    def thermal(self, size):
        """A heater at one end of a row of bodies, each of which loses heat."""
        order = size + 1
        a = -self.spread(0.02, 0.2) * np.eye(order)
        for left in range(order - 1):
            a[left : left + 2, left : left + 2] += self.spread(0.5, 3) * np.array([[-1, 1], [1, -1]])
        return a, np.eye(order)[0] * self.spread(0.5, 2), self.choice(([order - 1], [order - 1, 0]))

    def motor(self, size):
        """Position, speed and current."""
        winding = self.spread(3, 12)
        a = [[0, 1, 0], [0, -self.spread(0.01, 0.3), self.spread(1, 4)], [0, -0.5 * winding, -winding]]
        return a, [0, 0, winding], ([0], [0, 2], [0, 1, 2], [0, 1])[size - 1]

    def pendulum(self, size):
        """Position, speed, angle and rate."""
        a = [[0, 1, 0, 0], [0, -self.spread(0.01, 0.1), 0.03, 0], [0, 0, 0, 1], [0, -0.02, 1, 0]]
        return (
            a,
            np.array([0, self.spread(0.2, 0.6), 0, 1]) * 4,
            ([0, 2], [0, 2, 3], [0, 1, 2, 3], [0, 2])[size - 1],
        )

    def converter(self, size):
        """The voltage and the current of an LC filter with its load."""
        return [[-self.spread(0.05, 0.6), 1], [-1, -0.05]], [0, self.spread(1.2, 3)], [0, 1][: 1 + size % 2]
