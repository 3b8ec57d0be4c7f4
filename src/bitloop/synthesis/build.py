"""From a spec to a design."""

from dataclasses import dataclass, replace

from bitloop.errors import DesignError, SpecError
from bitloop.lti.values import exact
from bitloop.spec import Spec
from bitloop.spec.loop_spec import LoopSpec
from bitloop.synthesis import cautions
from bitloop.synthesis.blame import blame
from bitloop.synthesis.cascade.tuning import design_cascade
from bitloop.synthesis.common_keys import (
    about_integral_limit,
    about_tunable_gain,
    about_wrap,
    check_common_keys,
)
from bitloop.synthesis.families import DESIGNERS
from bitloop.synthesis.family import DesignRequest, Keys, Retry
from bitloop.synthesis.filters import sampled_filters
from bitloop.synthesis.law import LinearLaw
from bitloop.synthesis.open_loop import absent_plant, loop_of
from bitloop.synthesis.plant import sample_spec_plant
from bitloop.synthesis.result import Design
from bitloop.synthesis.state_feedback.paths import other_plants


def design(spec: Spec) -> Design:
    """Sample the plant and design the controller. An unstable loop gives a warning, not an error."""
    return design_cascade(spec, design) if spec.loops else _design(spec, _Retry(spec))


def _design(spec: Spec, retry: Retry) -> Design:
    keys = spec.controller
    with blame(spec, "plant"):
        plant, sampled_plant = sample_spec_plant(spec) if spec.plant else absent_plant(spec)
    filters = sampled_filters(spec)
    request = DesignRequest(spec, filters.plant_seen(plant), retry)
    with blame(spec, "controller"):
        designer = next(function for table, function in DESIGNERS.items() if isinstance(keys, table))
        controller = designer(keys, request)
    law = controller.law
    if isinstance(law, LinearLaw) and "gain" in keys.tunable:
        low, high = (exact(end, "gain") for end in keys.tunable["gain"])
        law = replace(law, gain=(low, high))
    feedback, setpoint_path = filters.whole_paths(
        controller.feedback, controller.setpoint_path, controller.feedforward_path
    )
    analysis = loop_of(spec, plant, feedback, setpoint_path)
    if controller.other_feedback:
        others = (filters.whole_paths(path, path)[0] for path in controller.other_feedback)
        analysis = replace(analysis, others=tuple(zip(other_plants(spec, plant), others, strict=True)))
    found = Design(
        spec=spec,
        sample_time=spec.period,
        plant=plant,
        sampled_plant=sampled_plant,
        law=law,
        controller=feedback,
        setpoint_path=setpoint_path,
        filters=filters,
        analysis=analysis,
        warnings=(*controller.warnings, *filters.warnings(), *cautions.about_loop(request, analysis)),
        deadbeat=controller.deadbeat,
        prototype=controller.prototype,
        settings=controller.settings,
        resonances=controller.resonances,
        _retry=retry,
    )
    check_common_keys(found)
    more = (*about_tunable_gain(found), *about_integral_limit(found), *about_wrap(found))
    return replace(found, warnings=found.warnings + more) if more else found


@dataclass(frozen=True)
class _Retry:
    """Designs a changed copy of a spec. The copy has no spec here, so it tries no fixes of its own."""

    spec: Spec | None

    def __call__(self, controller: Keys | None = None, **spec_keys: object) -> Design | None:
        # One loop of a cascade cannot try another sample rate without the others.
        if self.spec is None or (spec_keys and isinstance(self.spec, LoopSpec)):
            return None
        try:
            keys = self.spec.controller.replace(**controller) if controller else self.spec.controller
            found = _design(self.spec.replace(controller=keys, scenario=None, **spec_keys), _Retry(None))
        except (SpecError, DesignError):
            return None
        return found if found.analysis.stable or not found.has_plant else None
