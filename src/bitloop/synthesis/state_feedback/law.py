"""The equations of state feedback, in physical units."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from bitloop.lti.matrix import Matrix

Vector = tuple[Fraction, ...]


@dataclass(frozen=True)
class PlantModel:
    """x[k+1] = G x[k] + the sum of H[age] u[k - age], and y[k] = C x[k] + D u[k - the greatest age]."""

    G: Matrix
    H: tuple[tuple[int, Vector], ...]
    """One column with its age in samples, or two if the delay has a fraction of a sample."""
    C: Matrix
    D: Vector

    @property
    def past_outputs(self) -> int:
        """How many earlier outputs still act on it."""
        return self.H[-1][0]


@dataclass(frozen=True)
class StateFeedbackLaw:
    """With setpoint r, measurements y and applied output u as deviations from the operating point:

        e      = y - C x - D u[k - the greatest age]                the innovation
        x_used = x + L e if `form` is "current", and else x
        demand = N r - state_gain x_used - the sum of past_gains[age - 1] u[k - age] - integral_gain w
        u[k]   = demand within the limits
        x     <- G x_used + the sum of H[age] u[k - age], + L e if `form` is "predicting"
        w     <- w + T (r - y[0]), unless that takes the demand further beyond a limit

    Where `form` is "measured" there is no observer: x is always zero, and x_used is L e.
    """

    sample_time: Fraction
    model: PlantModel
    state_names: tuple[str, ...]
    K: Vector
    """The gains for the plant without its delay, as a spec gives them. That of any integral is last."""
    N: Fraction
    L: Matrix
    form: Literal["predicting", "current", "measured"]
    state_gain: Vector
    past_gains: Vector
    integral_gain: Fraction
    """These three apply K to the state that is predicted across the delay. Without one they are K."""
    holding_output: Fraction
    """The u that holds y[0] at 1. The first step takes it to have been applied until then."""
    rest_gain: Fraction
    """The N with which the integral is zero at rest."""
    fade: Fraction
    """Without an integral, `resume` adds an offset to the demand. Each step takes this share from it."""
    output_offset: Fraction
    measurement_offsets: Vector
    """The operating point."""

    @property
    def has_observer(self) -> bool:
        return self.form != "measured"

    def named_gains(self, measurements: Sequence[str]) -> dict[str, float]:
        """Each entry of K, N and L, under a name such as `L[speed, position]`."""
        gains = {f"K[{name}]": k for name, k in zip((*self.state_names, "integral"), self.K, strict=False)}
        for state, row in zip(self.state_names, self.L, strict=True) if self.has_observer else ():
            gains |= {f"L[{state}, {name}]": gain for name, gain in zip(measurements, row, strict=True)}
        return {name: float(gain) for name, gain in (gains | {"N": self.N}).items()}

    def to_dict(self) -> dict[str, object]:
        return {
            "K": self.K,
            "N": self.N,
            "L": self.L if self.has_observer else None,
            "observer_form": self.form if self.has_observer else None,
            "applied": {
                "states": self.state_gain,
                "past_outputs": self.past_gains,
                "integral": self.integral_gain or None,
            },
        }
