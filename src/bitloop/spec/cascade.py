"""A spec with `[[loop]]`: the checks between its loops, and the tables that follow from them."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

from bitloop.spec.loop import Loop
from bitloop.spec.plant import Plant
from bitloop.spec.plant_series import PlantSeries
from bitloop.spec.problem import Problem, shown, under
from bitloop.spec.step_checks import check_step
from bitloop.spec.units import same_unit

if TYPE_CHECKING:
    from bitloop.spec.spec import Spec

_OF_EACH_LOOP = ("controller", "measurement", "output", "setpoint", "feedforward")


def cascade_tables(spec: "Spec") -> dict[str, Any]:
    """Check the loops, and give the fields of the spec that describe the cascade as a whole.

    From outside, a cascade has the outermost loop's setpoint and the innermost loop's output.
    """
    for key in (key for key in _OF_EACH_LOOP if key in spec.model_fields_set):
        raise Problem(f"belongs to one loop in a cascade. Write [loop.{key}] below that [[loop]].", key)
    if spec.split_step:
        raise Problem(
            "is not available in a cascade. Remove it, and count the time in compute_delay.", "split_step"
        )
    loops = []
    for index, loop in enumerate(spec.loops):
        with under("loop", index):
            loops.append(_completed(loop, spec))
    for index, (outer, inner) in enumerate(pairwise(loops)):
        with under("loop", index):
            _check_outer(outer, inner)
    if loops[-1].every != 1:
        raise Problem(
            "must be 1 in the last loop, which is the innermost and runs on every step. List the loops from "
            "the outermost to the innermost, and give the rate of the last as sample_rate.",
            "loop",
            len(loops) - 1,
            "every",
        )
    first, *others = (loop.measurement.model_copy(update={"name": loop.name}) for loop in loops)
    return {
        "loops": tuple(loops),
        "plant": _whole_plant(spec, loops),
        "controller": loops[0].controller,
        "setpoint": loops[0].setpoint,
        "measurement": first,
        "other_measurements": tuple(others),
        "output": loops[-1].output,
    }


def _completed(loop: Loop, spec: "Spec") -> Loop:
    with under("controller"):
        if loop.controller.reads_several:
            raise Problem("cannot be one loop of a cascade. Give it a spec of its own.", "type")
        controller = loop.controller.at_period(spec.period * loop.every)
        controller.check_tunable()
    if loop.measurement.name:
        raise Problem("is the loop's own name. Remove it.", "measurement", "name")
    for key in loop.require.model_fields_set & {"fidelity", "step_cost"}:
        raise Problem("is for the whole cascade. Move it to the table [require].", "require", key)
    check_step(controller, (loop.measurement,), loop.output)
    with under("plant"):
        if loop.plant and loop.plant.outputs > 1:
            raise Problem("has several rows. Keep one, or give one [plant] for all loops.", "C")
        plant = loop.plant and loop.plant.with_sample_time(spec.period)
    return loop.model_copy(update={"controller": controller, **({"plant": plant} if plant else {})})


def _check_outer(outer: Loop, inner: Loop) -> None:
    name, (low, high) = shown(inner.name), inner.measurement.range
    if outer.every % inner.every:
        raise Problem(
            f"is {outer.every}, and that of the next loop, {name}, is {inner.every}. List the loops from the "
            "outermost to the innermost, and make each a whole multiple of the next.",
            "every",
        )
    if outer.output.counts:
        raise Problem(
            f"has no meaning here: this output is the setpoint of {name}, and has the scale of its "
            "measurement. Remove it.",
            "output",
            "counts",
        )
    if (
        outer.output.unit
        and inner.measurement.unit
        and not same_unit(outer.output.unit, inner.measurement.unit)
    ):
        raise Problem(
            f"is {shown(outer.output.unit)}, but this output is the setpoint of {name}, which is measured in "
            f"{shown(inner.measurement.unit)}. Use one unit, and list the outermost loop first.",
            "output",
            "unit",
        )
    if not (low <= outer.output.range[0] and outer.output.range[1] <= high):
        raise Problem(
            f"goes beyond {shown(low)} to {shown(high)}, which is all that the next loop, {name}, can "
            "measure. This output is that loop's setpoint: narrow it, and list the outermost loop first.",
            "output",
            "range",
        )
    if outer.controller.external_saturation:
        raise Problem(
            f"is only for the last loop. This one is told of the saturation of {name} without it. Remove it.",
            "controller",
            "external_saturation",
        )


def _whole_plant(spec: "Spec", loops: list[Loop]) -> Plant:
    shared = spec.plant
    for index, loop in enumerate(loops):
        with under("loop", index):
            if shared:
                _check_with_shared_plant(loop, shared, spec, innermost=loop is loops[-1])
            elif not loop.plant:
                raise Problem(
                    f"is missing. Give each loop its plant, as in plant = {{ {Plant.example} }}, or give one "
                    "[plant] in state space with a row of C for each loop.",
                    "plant",
                )
            elif loop.E:
                raise Problem(
                    "is for a spec with one [plant] for all loops. Move it into this loop's plant.", "E"
                )
    if not shared:
        return PlantSeries.joining([loop.plant for loop in loops if loop.plant])
    if shared.outputs != len(loops):
        raise Problem(
            f"has {shared.outputs} output(s), and there are {len(loops)} loops. Give it in state space with "
            "a row of C for each loop, the outermost first, or give each loop its own plant.",
            "plant",
        )
    with under("plant"):
        return shared.with_sample_time(spec.period)


def _check_with_shared_plant(loop: Loop, shared: Plant, spec: "Spec", innermost: bool) -> None:
    if loop.plant:
        raise Problem("contradicts [plant], which is for all loops. Keep one of the two ways.", "plant")
    if loop.E:
        if innermost and shared.E:
            raise Problem("contradicts plant.E, which is the last loop's. Keep one of the two.", "E")
        shared.replace(E=loop.E).disturbance_column(spec.nominal())
