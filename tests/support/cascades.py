"""Cascades that several test folders share."""

import bitloop

SPEED = {
    "name": "speed",
    "every": 4,
    "plant": {"tf": "500 / (s + 0.5)"},
    "controller": {"type": "pid", "kp": 0.4, "ki": 30},
    "measurement": {"range": (-400, 400), "unit": "rad/s"},
    "output": {"range": (-10, 10), "unit": "A"},
}
CURRENT = {
    "name": "current",
    "plant": {"tf": "1 / (1e-3*s + 0.5)"},
    "controller": {"type": "pid", "kp": 2, "ki": 1000},
    "measurement": {"range": (-20, 20), "unit": "A"},
    "output": {"range": (-24, 24), "unit": "V"},
}
POSITION = {
    "name": "position",
    "every": 8,
    "plant": {"tf": "1 / s"},
    "controller": {"type": "pid", "kp": 40},
    "measurement": {"range": (-10, 10), "unit": "rad"},
    "output": {"range": (-200, 200), "unit": "rad/s"},
}


def changed(loop, **tables):
    """The loop with these keys added to its tables. A value that is no table replaces the old one."""
    return loop | {
        key: loop.get(key, {}) | value if isinstance(value, dict) else value for key, value in tables.items()
    }


def cascade(*loops, **keys):
    """By default the speed and the current of a motor."""
    return bitloop.Spec(**{"name": "drive", "sample_rate": 8000, "loops": loops or (SPEED, CURRENT)} | keys)
