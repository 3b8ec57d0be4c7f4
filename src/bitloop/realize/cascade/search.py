"""The search for the cheapest realization of a cascade that is proven safe and is faithful."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from bitloop.errors import DesignError
from bitloop.program.interface import Interface
from bitloop.proof.bounds import prove
from bitloop.realize.cascade.join import join
from bitloop.realize.realization import Realization
from bitloop.realize.trial import Trial
from bitloop.synthesis import Design


def loop_designs(design: Design) -> list[Design]:
    """The loops as they are realized. If a reading can be invalid, the innermost keeps its last output."""
    *outer, last = (loop.design for loop in design.loops)
    sensor = last.spec.measurement
    if not sensor.valid and any(one.valid for one in design.spec.measurements):
        checked = sensor.model_copy(update={"valid": sensor.range})
        last = replace(last, spec=last.spec.model_copy(update={"measurement": checked}))
    return [*outer, last]


def search_cascade(
    design: Design,
    interface: Interface,
    trial: Trial,
    cheapest: Sequence[Realization],
    most_exact: Callable[[], Sequence[Realization]],
) -> Realization:
    """Each loop as cheap as it may be alone, unless the whole then strays by over half the tolerance."""

    def tried(loops: Sequence[Realization]) -> Realization:
        try:
            program = join(design.spec, interface, loops)
            proof = prove(program)
        except DesignError as error:
            raise DesignError(f"{design.spec.label}: loop: {error}.") from None
        deviation, cycle = trial.run(program)
        return Realization(
            design,
            loops[0].structure,
            program,
            proof,
            loops[0].controller,
            loops[0].setpoint_path,
            _arithmetic(loops),
            max(loop.response_error for loop in loops),
            deviation,
            cycle,
            loops=tuple(loops),
        )

    first = tried(cheapest)
    if (first.deviation or 0) <= first.tolerance / 2:
        return first
    exact = most_exact()
    changed = [index for index, loop in enumerate(exact) if loop.program != cheapest[index].program]
    best = tried(exact) if changed else first
    least = best.deviation or 0
    enough = max(first.tolerance / 2, least, min(1.5 * least, first.tolerance))
    if (first.deviation or 0) <= enough:
        return first
    # An outer loop runs less often, so it is the cheapest to widen.
    mixed = (tried([*cheapest[:i], exact[i], *cheapest[i + 1 :]]) for i in changed if len(changed) > 1)
    found = next((one for one in mixed if (one.deviation or 0) <= enough), best)
    reason = f"each loop at its cheapest: the cascade strays {first.deviation:.3g}, over half the tolerance"
    return replace(found, passed_over=(reason,))


def _arithmetic(loops: Sequence[Realization]) -> str:
    if len({loop.arithmetic for loop in loops}) == 1:
        return loops[0].arithmetic
    return "; ".join(f"{loop.arithmetic} in {loop.design.spec.name}" for loop in loops)
