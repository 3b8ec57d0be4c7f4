"""The setters of a controller that works in physical units: the ideal one, or one behind an adapter."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from bitloop.program.interface import CType, Setter, Setting
from bitloop.spec.naming import setter_name
from bitloop.synthesis import Design
from bitloop.synthesis.law import PidLaw


def physical_setters(design: Design) -> Iterator[Setter]:
    """Those that the generated C has too, with each gain and limit a float64."""
    if design.loops:
        for loop in design.loops:
            yield from cascade_setters(
                physical_setters(loop.design), loop.name, loop is design.loops[-1]
            ).values()
        return
    spec, law = design.spec, design.law
    if ranges := spec.controller.tunable:
        first = {name: float(getattr(law, name)) if isinstance(law, PidLaw) else 1.0 for name in ranges}
        yield Setter("tune", tuple(Setting(name, CType.F64, *ranges[name], first[name]) for name in ranges))
    if spec.output.adjustable:
        ends = zip(("low", "high"), spec.output.range, strict=True)
        yield Setter("limit", tuple(Setting(name, CType.F64, *spec.output.range, end) for name, end in ends))
    if spec.controller.external_saturation:
        yield Setter("saturated", (Setting("direction", CType.I32, -1, 1, 0),))


def cascade_setters(setters: Iterable[Setter], loop: str, innermost: bool) -> dict[str, Setter]:
    """One loop's setters as the cascade offers them, each by its name in that loop alone.

    An outer loop's `saturated` is left out, because the loop inside it calls that.
    """
    return {
        setter.name: replace(
            setter,
            name=setter_name(setter.name, loop, innermost),
            arguments=tuple(
                replace(one, name=f"{loop}_{one.name}") if setter.name == "tune" else one
                for one in setter.arguments
            ),
        )
        for setter in setters
        if innermost or setter.name != "saturated"
    }
