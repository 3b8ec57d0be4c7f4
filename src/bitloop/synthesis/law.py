"""What a design hands on: the controller's law, in physical units."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from bitloop.lti import TransferFunction
from bitloop.lti.polynomial import Polynomial
from bitloop.synthesis.state_feedback.law import StateFeedbackLaw


@dataclass(frozen=True)
class PidLaw:
    """A sampled PID, with r the setpoint, y the measurement and T the sample time.

        e    = r - y
        d    = (derivative_weight r - y) - x
        rest = kp (setpoint_weight r - y) + kd derivative_gain d - (1 - integral_share) ki T e
        J'   = J + ki T e
        v    = rest + J'
        x   <- x + (1 - derivative_pole) d

    The output is v within the actuator's range. Inside it J <- J'; at a limit `anti_windup` decides.
    """

    sample_time: Fraction
    kp: Fraction
    ki: Fraction
    kd: Fraction
    integral_share: Fraction
    """How much of this sample's increment acts at once: 1 backward Euler, 1/2 Tustin, 0 forward Euler."""
    derivative_gain: Fraction
    """The filtered derivative is derivative_gain (z - 1) / (z - derivative_pole)."""
    derivative_pole: Fraction
    setpoint_weight: Fraction
    derivative_weight: Fraction
    form: Literal["positional", "velocity"]
    anti_windup: Literal["clamp", "back_calculation", "none"]
    tracking_gain: Fraction
    """T / tracking_time, in (0, 1]; 0 without back-calculation."""
    tunable: Mapping[str, tuple[Fraction, Fraction]]
    """The range of each of kp, ki and kd that may change at run time, in that order."""
    filter_time: Fraction = Fraction(0)
    """The time constant in seconds from which `derivative_gain` and `derivative_pole` come."""


@dataclass(frozen=True)
class LinearLaw:
    """A proper transfer function in z that acts on setpoint - measurement."""

    controller: TransferFunction
    deadbeat: bool
    tracking: Polynomial | None = None
    """Where all of its poles move during saturation, as a monic polynomial. None leaves it to `windup`."""
    gain: tuple[Fraction, Fraction] | None = None
    """The range of a factor on the whole controller, which starts at 1 and may change at run time."""


Law = PidLaw | LinearLaw | StateFeedbackLaw
