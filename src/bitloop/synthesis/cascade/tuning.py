"""The design of a cascade, from the inside out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from bitloop.lti.polynomial import deflate, evaluate
from bitloop.lti.stability import is_stable
from bitloop.spec import Pid, Spec
from bitloop.spec.loop_spec import loop_spec
from bitloop.synthesis.blame import blame
from bitloop.synthesis.cascade.analysis import AnalysedLoop, CascadeAnalysis
from bitloop.synthesis.cascade.closing import open_loops
from bitloop.synthesis.cautions import UNSTABLE
from bitloop.synthesis.common_keys import can_wind_up
from bitloop.synthesis.plant import sample_spec_plant
from bitloop.synthesis.result import Design, LoopDesign

SEPARATION = 3
"""An inner loop should have at least this many times the bandwidth of the loop around it."""


def design_cascade(spec: Spec, design_loop: Callable[[Spec], Design]) -> Design:
    """`design_loop` designs a single loop. The plant of each includes the closed loops inside it."""
    values = spec.nominal()
    with blame(spec, "plant"):
        _, sampled_plant = sample_spec_plant(spec)
        plant, still_open = open_loops(spec, values)
    loops: list[LoopDesign] = []
    for index, loop in reversed(list(enumerate(spec.loops))):
        if loops:
            inner = loops[0].design
            with blame(inner.spec, "controller"):
                still_open = still_open.closed(
                    inner.controller, inner.setpoint_path, loop.every // loops[0].every
                )
                plant = still_open.plant
        loops.insert(0, LoopDesign(loop.name, loop.every, design_loop(loop_spec(spec, index, plant, values))))
    loops = list(_passing_saturation(loops))
    analysis = CascadeAnalysis.of(
        [
            AnalysedLoop(keys, one.design.analysis, one.design.resonances * one.design.follows_sines)
            for keys, one in zip(spec.loops, loops, strict=True)
        ]
    )
    return replace(
        loops[0].design,
        spec=spec,
        sample_time=spec.period,
        sampled_plant=sampled_plant,
        analysis=analysis,
        warnings=tuple(_warnings(loops)),
        loops=tuple(loops),
    )


def _action(design: Design) -> int:
    """+1 if a higher setpoint drives this loop's output up, and -1 if down.

    With integral action that is the way in which the output goes in the end, and otherwise at first.
    """
    (num, zeros), (den, poles) = (
        deflate(p, 1) for p in (design.controller.exact_num, design.controller.exact_den)
    )
    gain = evaluate(num, 1) / evaluate(den, 1) if poles > zeros else num[0]
    return -1 if gain < 0 else 1


def _passing_saturation(loops: Sequence[LoopDesign]) -> Iterator[LoopDesign]:
    """Each outer loop that could wind up is told when a loop inside it is at a limit."""
    heard = False
    for loop in loops:
        spec, keys = loop.design.spec, loop.design.spec.controller
        changes: dict[str, object] = {"action": _action(loop.design) if heard else 0}
        switched_off = isinstance(keys, Pid) and keys.anti_windup == "none"
        if loop is not loops[-1] and can_wind_up(loop.design) and not switched_off:
            changes["controller"], heard = keys.model_copy(update={"external_saturation": True}), True
        yield replace(loop, design=replace(loop.design, spec=spec.model_copy(update=changes)))


def _warnings(loops: Sequence[LoopDesign]) -> Iterator[str]:
    for loop in loops:
        for text in loop.design.warnings:
            if not text.startswith(UNSTABLE):
                yield f'loop "{loop.name}": {text}'
            else:
                yield text if loop is loops[0] else _unstable_alone(loop)
    for outer, inner in pairwise(loops):
        slow, fast = outer.design.analysis.bandwidth, inner.design.analysis.bandwidth
        if slow and fast and fast < SEPARATION * slow:
            yield (
                f'the loops "{outer.name}" and "{inner.name}" are close in bandwidth: {slow:.3g} and '
                f"{fast:.3g} rad/s. The margins count this, but any change in the inner loop then upsets the "
                f"outer one, and so does saturation. Make the inner loop at least {SEPARATION} times as fast"
            )


def _unstable_alone(loop: LoopDesign) -> str:
    analysis = loop.design.analysis
    if not sum(analysis.plant.exact_num) and is_stable(deflate(analysis.characteristic, 1)[0]):
        return (
            f'loop "{loop.name}" alone has a pole at z = 1, because its plant has no gain at zero frequency, '
            "as the current of a motor without friction. It cannot meet a require of its own: add a little "
            "friction to the plant"
        )
    return (
        f'loop "{loop.name}" is unstable on its own. Only the loops around it can hold it, and they cannot '
        "while they are at a limit"
    )
