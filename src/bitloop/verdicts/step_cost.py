"""`require.step_cost`, held against the longest path through the compiled step."""

from collections.abc import Iterator, Sequence

from bitloop.run.cost import Cost
from bitloop.run.cross import TARGETS
from bitloop.spec import Require


def too_costly(require: Require, target: str, cost: Cost) -> Iterator[str]:
    """A sentence if the step on this target is not shown to be within the limit."""
    limit = require.step_cost_on(target)
    if limit is None:
        return
    if cost.bound is None:
        yield (
            f"the step has no bound to hold against require.step_cost = {limit}, because {cost.no_bound}. "
            "Use a fixed-point format, or leave this target out of step_cost"
        )
    elif cost.bound > limit:
        longest = f"{cost.bound} {cost.unit}"
        yield f"the longest path through the step is {longest}, above require.step_cost = {limit}"


def unchecked(require: Require, targets: Sequence[str]) -> Iterator[str]:
    """A warning if a limit is not held against anything in a run on these targets."""
    limited = [name for name in TARGETS if require.step_cost_on(name) is not None]
    missing = [name for name in limited if name not in targets]
    if isinstance(require.step_cost, int):
        if missing == limited:
            yield f"require.step_cost was not checked. Add a target, such as --target {limited[0]}"
    elif missing:
        yield f"require.step_cost was not checked on {', '.join(missing)}. Add --target {missing[0]}"
