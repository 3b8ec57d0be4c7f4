"""The setters of a controller that works in physical units: the ideal one, or one behind an adapter."""

from collections.abc import Iterator

from bitloop.program.interface import CType, Setter, Setting
from bitloop.synthesis import Design
from bitloop.synthesis.law import PidLaw


def physical_setters(design: Design) -> Iterator[Setter]:
    """Those that the generated C has too, with each gain and limit a float64."""
    spec, law = design.spec, design.law
    if ranges := spec.controller.tunable:
        first = {name: float(getattr(law, name)) if isinstance(law, PidLaw) else 1.0 for name in ranges}
        yield Setter("tune", tuple(Setting(name, CType.F64, *ranges[name], first[name]) for name in ranges))
    if spec.output.adjustable:
        ends = zip(("low", "high"), spec.output.range, strict=True)
        yield Setter("limit", tuple(Setting(name, CType.F64, *spec.output.range, end) for name, end in ends))
    if spec.controller.external_saturation:
        yield Setter("saturated", (Setting("direction", CType.I32, -1, 1, 0),))
