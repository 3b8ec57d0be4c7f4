"""State feedback, with its transfer functions for the analysis."""

from bitloop.spec.controllers import StateFeedback
from bitloop.synthesis.family import DesignRequest, SampledController
from bitloop.synthesis.state_feedback.paths import controller_paths


def design(keys: StateFeedback, request: DesignRequest) -> SampledController:
    # Not at the top, since the other families need no numpy.
    from bitloop.synthesis.state_feedback.build import state_feedback_law

    law = state_feedback_law(request.spec, keys)
    first, *others, setpoint_path, added = controller_paths(law)
    warnings = tuple(
        f"the observer makes no use of the measurement {signal.name}: give it Q and R, "
        "so that a Kalman filter weighs all measurements"
        for signal, column in zip(request.spec.measurements, zip(*law.L, strict=True), strict=True)
        if law.has_observer and not any(column)
    )
    return SampledController(
        law, first, setpoint_path, warnings, other_feedback=tuple(others), feedforward_path=added
    )
