"""Specs with state feedback."""

import numpy as np

import bitloop

CART = {
    "A": [[0, 1, 0, 0], [0, -0.1818, 2.6727, 0], [0, 0, 0, 1], [0, -0.4545, 31.1818, 0]],
    "B": [0, 1.8182, 0, 4.5455],
    "C": [[1, 0, 0, 0], [0, 0, 1, 0]],
}
CART_LQR = {"Q": [5000, 0, 100, 0], "R": 1, "observer": {"poles": [-40, -41, -42, -43]}}
MASS = {"A": [[0, 1], [0, 0]], "B": [0, 1], "C": [1, 0]}


def feedback_spec(plant, controller, sample_time=0.1, signal=None, output=(-20, 20), **keys):
    """With a measurement y1, y2, ... for each row of C, all like `signal`."""
    rows, signal = len(np.atleast_2d(plant["C"])), signal or {"range": (-1, 1)}
    measurement = [signal | {"name": f"y{row + 1}"} for row in range(rows)] if rows > 1 else signal
    return bitloop.Spec(
        **{"name": "c", "measurement": measurement, **keys},
        sample_time=sample_time,
        plant=plant,
        controller={"type": "state_feedback", **controller},
        output=output if isinstance(output, dict) else {"range": output},
    )
