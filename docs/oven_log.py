"""Prints docs/oven.csv, the simulated step test of the tutorial. It was not measured on a real oven."""

import math
import random

GAIN, TIME_CONSTANT, DEAD_TIME, AMBIENT = 1.8, 150, 12, 22
STEPS = {60: 40, 780: 30, 1500: -50}
"""The change of the heater's duty, in percent, at each time."""

noise = random.Random(1)
print("# A simulated oven, made by oven_log.py: 1.8 °C per %, time constant 150 s, dead time 12 s")
print("time (s),heater (%),temperature (°C)")
for time in range(0, 2200, 4):
    duty = sum(step for start, step in STEPS.items() if time >= start)
    rise = sum(
        GAIN * step * (1 - math.exp(-max(time - start - DEAD_TIME, 0) / TIME_CONSTANT))
        for start, step in STEPS.items()
    )
    print(f"{time},{duty},{round(4 * (AMBIENT + rise + noise.gauss(0, 0.4))) / 4:.2f}")
