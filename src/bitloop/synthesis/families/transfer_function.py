"""A controller that is given as a transfer function."""

from bitloop.errors import DesignError
from bitloop.lti import as_transfer_function
from bitloop.lti.discretization import discretize_quietly
from bitloop.lti.polynomial import ZERO
from bitloop.spec import Compensator
from bitloop.synthesis.family import Request, SampledController
from bitloop.synthesis.law import LinearLaw


def design(keys: Compensator, request: Request) -> SampledController:
    model = as_transfer_function(keys.model())
    if model.exact_num == ZERO:
        raise DesignError("it is zero, so it controls nothing: check the numerator")
    sampled, warning = discretize_quietly(model, request.spec.period, keys.method, keys.prewarp)
    controller = as_transfer_function(sampled)
    warnings = (f"controller: {warning}",) if warning else ()
    return SampledController(LinearLaw(controller, deadbeat=False), controller, controller, warnings)
