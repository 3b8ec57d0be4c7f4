"""A design in one number format, with what is known about it."""

from dataclasses import dataclass, replace
from functools import cached_property

from bitloop.lti import TransferFunction
from bitloop.program.program import Program
from bitloop.proof.bounds import Proof
from bitloop.realize.controller.structure import Structure
from bitloop.realize.scaling import unresolved_counts
from bitloop.realize.state_feedback.plan import StateFeedbackPlan
from bitloop.simulate.fidelity import LimitCycle, tolerance
from bitloop.synthesis import Design, LoopAnalysis
from bitloop.synthesis.cascade.analysis import CascadeAnalysis
from bitloop.synthesis.cascade.closing import open_loops
from bitloop.synthesis.open_loop import loop_of


@dataclass(frozen=True)
class Realization:
    """A design in one format."""

    design: Design
    structure: Structure | StateFeedbackPlan
    program: Program
    proof: Proof
    controller: TransferFunction
    setpoint_path: TransferFunction
    """The linear controller with its coefficients as rounded."""
    arithmetic: str
    response_error: float
    """The largest relative error of the frequency response."""
    deviation: float | None = None
    """From the ideal loop in the standard scenarios; None for an unstable design.

    Without a plant, this and `tolerance` are at the controller's output."""
    limit_cycle: LimitCycle | None = None
    passed_over: tuple[str, ...] = ()
    """Why each cheaper realization would not do."""
    refusal: str | None = None
    """Set if even this, the best one, is not faithful: why, and what would work. Its C is not handed out."""
    other_feedback: tuple[TransferFunction, ...] = ()
    """As `controller`, for each measurement after the first."""
    loops: tuple["Realization", ...] = ()
    """Each loop of a cascade alone, the outermost first. `structure` and `controller` are the outermost's."""

    @property
    def format(self) -> str:
        return self.program.interface.format

    @property
    def tolerance(self) -> float:
        if not self.design.has_plant:
            low, high = self.design.spec.output.range
            return max((high - low) / 1000, 2 * abs(self.program.interface.output.converter.step))
        return tolerance(self.design, self.program.interface)

    @property
    def bumpless(self) -> bool:
        """Whether `resume` has a state in which to keep the output that it is given."""
        plan = (self.loops[-1] if self.loops else self).structure
        return isinstance(plan, StateFeedbackPlan) or bool(plan.integral or plan.observer or plan.resonators)

    @property
    def warnings(self) -> tuple[str, ...]:
        found = tuple(unresolved_counts(self.program.interface))
        if self.design.has_plant or (self.deviation or 0) <= self.tolerance:
            return found
        size = f"{self.deviation:.3g} {self.design.spec.output.unit}".rstrip()
        return (
            *found,
            f"for the same inputs, the {self.format} output is up to {size} from the ideal controller's. "
            "Only a [plant] can show whether feedback corrects that",
        )

    @cached_property
    def analysis(self) -> LoopAnalysis:
        """The loop with the rounded coefficients."""
        if isinstance(designed := self.design.analysis, CascadeAnalysis):
            paths = [(loop.controller, loop.setpoint_path) for loop in self.loops]
            return designed.on(open_loops(self.design.spec, {})[1], paths)
        first = loop_of(self.design.spec, self.design.plant, self.controller, self.setpoint_path)
        plants = (plant for plant, _ in self.design.analysis.others)
        others = tuple(zip(plants, self.other_feedback, strict=True))
        return replace(first, others=others)
