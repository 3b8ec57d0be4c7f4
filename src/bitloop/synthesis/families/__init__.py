"""The controller families. Each has one module here, and one entry in `DESIGNERS`."""

from collections.abc import Callable
from typing import Any

from bitloop.spec import Compensator, Deadbeat, Pid
from bitloop.synthesis.families import deadbeat, pid, transfer_function
from bitloop.synthesis.family import Request, SampledController

DESIGNERS: dict[type, Callable[[Any, Request], SampledController]] = {
    Pid: pid.design,
    Compensator: transfer_function.design,
    Deadbeat: deadbeat.design,
}
"""For each table of keys, the function that designs its controller."""
