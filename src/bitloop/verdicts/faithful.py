"""The second verdict: whether the plant stayed near the ideal loop's in a scenario."""

from bitloop.simulate.fidelity import IdealComparison
from bitloop.spec import Scenario, Spec
from bitloop.verdicts.figures import with_unit
from bitloop.verdicts.regulation import Regulation


def fidelity(
    spec: Spec, scenario: Scenario, comparison: IdealComparison, regulation: Regulation
) -> tuple[float, str | None]:
    """The largest distance from the ideal loop, and a sentence if that is too far.

    Two loops that both run away part without bound, whatever their arithmetic. The fourth verdict fails
    such a run, and this one gives only the distance within the measurement's range.
    """
    if regulation.runs_away and comparison.ideal_ends_as_far_off:
        return comparison.deviation_in_range.largest, None
    deviation, allowed, unit = comparison.deviation, comparison.tolerance, spec.measurement.unit
    if deviation.largest <= allowed:
        return deviation.largest, None
    return deviation.largest, (
        f'scenario "{scenario.name}", sample {comparison.parted_at}: the plant\'s output leaves the ideal '
        f"loop's by more than require.fidelity, {with_unit(allowed, unit, 3)}, and is "
        f"{with_unit(deviation.largest, unit, 3)} from it at sample {deviation.sample}"
    )
