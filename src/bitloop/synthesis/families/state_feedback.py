"""State feedback, with its transfer functions for the analysis."""

from bitloop.spec.controllers import StateFeedback
from bitloop.synthesis.family import Request, SampledController
from bitloop.synthesis.state_feedback.paths import controller_paths


def design(keys: StateFeedback, request: Request) -> SampledController:
    # Not at the top, since the other families need no numpy.
    from bitloop.synthesis.state_feedback.build import state_feedback_law

    law = state_feedback_law(request.spec, keys)
    (first, *others), setpoint_path = controller_paths(law)
    return SampledController(law, first, setpoint_path, other_feedback=tuple(others))
