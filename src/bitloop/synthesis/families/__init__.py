"""The controller families. Each has one module here, and one entry in `DESIGNERS`."""

from collections.abc import Callable
from typing import Any

from bitloop.spec.controllers import Compensator, Deadbeat, Pid, Resonant, StateFeedback
from bitloop.spec.controllers.corners import CornerCompensator
from bitloop.synthesis.families import corners, deadbeat, pid, resonant, state_feedback, transfer_function
from bitloop.synthesis.family import DesignRequest, SampledController

DESIGNERS: dict[type, Callable[[Any, DesignRequest], SampledController]] = {
    Pid: pid.design,
    Compensator: transfer_function.design,
    Deadbeat: deadbeat.design,
    CornerCompensator: corners.design,
    Resonant: resonant.design,
    StateFeedback: state_feedback.design,
}
"""For each table of keys, the function that designs its controller."""
