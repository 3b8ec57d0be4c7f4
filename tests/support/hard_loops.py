"""Seeded loops that are hard for floating point, each as a family of plants under one controller."""

import math
import random

import numpy as np

from bitloop.lti import TransferFunction, analyse, discretize, frequency_response

KINDS = (
    "ordinary",
    "near_unstable",
    "resonant",
    "non_minimum_phase",
    "long_delay",
    "high_order",
    "fast_sampling",
    "repeated_poles",
    "unstable_plant",
    "integrating",
    "resonant_controller",
    "sampled_plant",
    "dead_time_only",
)


def family(kind, seed, count):
    """The feedback path, the setpoint path and `count` plants. The sample time is 1."""
    draw = random.Random(f"{kind} {seed}")

    def spread(low, high):
        return low * (high / low) ** draw.random()

    def pair(speed, damping):
        return [speed * complex(-damping, sign * math.sqrt(1 - damping**2)) for sign in (1, -1)]

    w = spread(1e-4, 2e-3) if kind == "fast_sampling" else spread(0.01, 0.3)
    delay = draw.choice([0, 1, spread(0.05, 2)])
    if kind in ("long_delay", "dead_time_only"):
        delay = spread(20, 60) if kind == "long_delay" else spread(1, 8)
        w = spread(0.2, 0.8) / delay
    zeros, poles = [], [-w * spread(0.1, 1), *(-w * spread(3, 100) for _ in range(draw.randrange(3)))]
    own_zeros, own_poles = [-w / spread(2, 8)], [draw.choice([0, 0, 0, -w / 30])]
    if kind == "resonant":
        speed = w * spread(2, 15)
        poles += pair(speed, draw.choice([0, spread(1e-4, 0.05), spread(1e-3, 0.05)]))
        zeros += draw.choice([[], pair(speed * spread(0.6, 1.3), spread(1e-3, 0.05))])
        if draw.random() < 0.5:
            own_zeros, own_poles = own_zeros + pair(speed, 0.02), own_poles + pair(speed, 0.7)
    elif kind == "non_minimum_phase":
        zeros += [w * spread(1.5, 10)]
        poles += [-w * spread(2, 20)]
    elif kind == "high_order":
        for _ in range(draw.randrange(2, 5)):
            poles += pair(w * spread(4, 40), spread(0.05, 0.9))
            speed = w * spread(3, 9)
            own_zeros, own_poles = own_zeros + pair(speed, 0.1), own_poles + pair(speed, 0.2)
        zeros += [-w * spread(3, 30) for _ in range(draw.randrange(3))]
    elif kind == "repeated_poles":
        poles += [-w * spread(3, 10)] * draw.randrange(2, 6)
    elif kind == "unstable_plant":
        poles[0] = w * spread(0.05, 0.5)
    elif kind == "integrating":
        poles[0] = 0
        if draw.random() < 0.5:
            poles, own_zeros, own_poles = [0, *poles], [*own_zeros, -w / 4], [*own_poles, -w * 8]
    elif kind == "resonant_controller":
        speed = w * spread(0.2, 0.6)
        own_zeros, own_poles = own_zeros + pair(speed, 0.1), own_poles + pair(speed, 0)
    elif kind == "dead_time_only":
        poles, own_zeros, own_poles = [], [], [0]

    def model(zeros, poles, gain=1.0, delay=0):
        num, den = (np.atleast_1d(np.poly(found)).real for found in (zeros, poles))
        return TransferFunction(num * gain * (-1) ** sum(z.real > 0 for z in zeros), den, delay=delay)

    gain = 1 / abs(
        math.prod(frequency_response(m, [w])[0] for m in (model(zeros, poles), model(own_zeros, own_poles)))
    )
    method = (
        draw.choice(["tustin", "tustin", "backward_euler"]) if kind != "resonant_controller" else "tustin"
    )

    def controller(zeros):
        shape = math.prod(map(abs, own_zeros)) / math.prod(map(abs, zeros))
        return discretize(model(zeros, own_poles, shape), 1, method)

    feedback = controller(own_zeros)
    forward = draw.choice([feedback, controller(own_zeros[1:])])
    plants = []
    for _ in range(count):
        a, b, c, d = (draw.uniform(0.8, 1.2) for _ in range(4))
        plant = model(
            [z * a for z in zeros], [p * b for p in poles], gain * c, draw.choice([delay, delay * d])
        )
        if kind == "near_unstable":
            limit = analyse(discretize(plant, 1), feedback).margins.gain or 1
            factor = limit * (1 + draw.choice([-1, 1]) * spread(1e-15, 0.1))
            plant = TransferFunction([c * factor for c in plant.num], plant.den, delay=plant.delay)
        plants.append(discretize(plant, 1) if kind == "sampled_plant" else plant)
    return feedback, forward, plants
