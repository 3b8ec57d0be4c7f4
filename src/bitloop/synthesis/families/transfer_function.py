"""A controller that is given as a transfer function."""

import cmath
import math
from collections.abc import Iterator

from bitloop.errors import DesignError
from bitloop.lti import TransferFunction, as_transfer_function, frequency_response
from bitloop.lti.discretization import discretize_quietly
from bitloop.lti.polynomial import ZERO
from bitloop.lti.roots import in_words
from bitloop.spec import Compensator
from bitloop.synthesis.family import DesignRequest, SampledController, frequency_text
from bitloop.synthesis.integrators import lost_integrators, poles_near_one, with_integrators
from bitloop.synthesis.law import LinearLaw

_RESONANT_DAMPING = 0.1
_RESONANT_LOOP_GAIN = 3
"""A pole pair is a resonant term if its damping is below the first, and the loop gain at it is above this."""


def design(keys: Compensator, request: DesignRequest) -> SampledController:
    model = as_transfer_function(keys.model())
    if model.exact_num == ZERO:
        raise DesignError("it is zero, so it controls nothing: check the numerator")
    sampled, fault = discretize_quietly(model, request.spec.period, keys.method, keys.prewarp)
    controller, in_s = as_transfer_function(sampled), keys.domain == "s"
    warnings = [_about_method(fault, request)] if fault else []
    if keys.integrators:
        controller = with_integrators(controller, keys.integrators)
    elif keys.integrators is None and not in_s:
        warnings += _about_lost_integrators(controller, request)
    settings: list[tuple[str, str]] = [("method", keys.method)] if in_s else []
    settings += [("prewarp", frequency_text(keys.prewarp))] if keys.prewarp else []
    settings += [("integrators", str(keys.integrators))] if keys.integrators else []
    return SampledController(
        LinearLaw(controller, deadbeat=False),
        controller,
        controller,
        tuple(warnings),
        prototype=model if in_s else None,
        settings=tuple(settings),
        resonances=_resonances(model if in_s else controller, controller, request),
    )


def _about_method(fault: str, request: DesignRequest) -> str:
    """The warning of `discretize`, with its general advice replaced by methods that work in this loop."""
    others = [method for method in ("tustin", "backward_euler") if not fault.startswith(method)]
    fixes = request.stable_fixes({"method": method, "prewarp": None} for method in others)
    advice = f"set {fixes}" if fixes else f"with {' or '.join(others)} the loop is not stable either"
    return f"controller: {fault.rpartition(': ')[0]}: {advice}"


def _about_lost_integrators(controller: TransferFunction, request: DesignRequest) -> Iterator[str]:
    if not (count := lost_integrators(controller)):
        return
    poles = " and ".join(in_words(pole) for pole in poles_near_one(controller)[:count] if pole.imag >= 0)
    fix = (
        f"set integrators = {count} in [controller] to make it exact"
        if request.retry({"integrators": count})
        else f"integrators = {count} in [controller] would make it exact, but that loop is unstable"
    )
    yield (
        f"the controller has a pole at z = {poles}, within the rounding of its coefficients of an integrator "
        f"(den sums to {float(sum(controller.exact_den)):.2g}, not 0), so the error will not settle at zero: "
        f"{fix}. If the pole is meant, set integrators = 0"
    )


def _resonances(
    given: TransferFunction, controller: TransferFunction, request: DesignRequest
) -> tuple[float, ...]:
    """The frequencies of the resonant terms as the user wrote them, before any method detuned them."""
    period = request.spec.sample_time
    poles = [cmath.log(p) / period if given.sample_time else p for p in given.poles() if p.imag > 0]
    light = (
        abs(p)
        for p in poles
        if abs(p.real) < _RESONANT_DAMPING * abs(p) < _RESONANT_DAMPING * math.pi / period
    )
    frequencies = sorted({float(f"{w:.12g}") for w in light})
    if not frequencies or request.spec.plant is None:
        return tuple(frequencies)
    responses = (frequency_response(model, frequencies) for model in (controller, request.plant))
    return tuple(
        w for w, c, p in zip(frequencies, *responses, strict=True) if abs(c) * abs(p) > _RESONANT_LOOP_GAIN
    )
