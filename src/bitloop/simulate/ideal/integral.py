"""The ideal integral term, which a PID and a transfer function with one integrator share."""

from bitloop.spec import Spec

CONDITIONAL_INTEGRATION = (
    "if demand > high and increment > 0.0: increment = max(0.0, increment - (demand - high))",
    "elif demand < low and increment < 0.0: increment = min(0.0, increment - (demand - low))",
    "integral += increment",
)


def clamping(spec: Spec, weight: str = "0.0") -> list[str]:
    """Conditional integration, and an integral that follows a limit inward.

    `weight` is what a setpoint weight adds to the demand.
    """
    if not spec.output.adjustable:
        return [*CONDITIONAL_INTEGRATION]
    least, most = ("least", "most") if spec.output.rate_limit else ("low", "high")
    fed = "feedforward" if spec.feedforward.range or spec.feedforward.tf else "0.0"
    return [
        "on_limit = integral + increment + (result - demand)",
        *CONDITIONAL_INTEGRATION,
        f"if demand > high: integral = max(on_limit, min(integral, {most} - {weight} - min({fed}, 0.0)))",
        f"if demand < low: integral = min(on_limit, max(integral, {least} - {weight} - max({fed}, 0.0)))",
        f"integral = {within_limits(spec, 'integral')}",
    ]


def allowed_increment(spec: Spec) -> list[str]:
    """Cut `increment` to what external saturation and the integral's own limits allow."""
    keys = spec.controller
    lines = ["if increment * blocked > 0.0: increment = 0.0"] if keys.external_saturation else []
    if keys.integral_limit:
        low, high = keys.integral_limit
        lines.append(f"increment = min(max(increment, {low!r} - integral), {high!r} - integral)")
    return lines


def within_limits(spec: Spec, value: str) -> str:
    """The expression for a value of the integral, within `controller.integral_limit`."""
    limit = spec.controller.integral_limit
    return f"min(max({value}, {limit[0]!r}), {limit[1]!r})" if limit else value


def bumpless(spec: Spec, terms: str, change_gains: list[str]) -> list[str]:
    """Change the gains, and move the integral by as much as that changes `terms`."""
    return [
        f"terms = {terms}",
        *change_gains,
        f"move = terms - ({terms})",
        "demand = terms + integral",
        "if demand > high: move = max(0.0, move - (demand - high))",
        "elif demand < low: move = min(0.0, move - (demand - low))",
        f"integral = {within_limits(spec, 'integral + move')}",
    ]
