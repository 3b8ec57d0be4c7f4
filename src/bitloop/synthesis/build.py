"""From a spec to a design."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from bitloop.errors import DesignError, SpecError
from bitloop.lti import analyse
from bitloop.spec import Spec
from bitloop.synthesis import cautions
from bitloop.synthesis.families import DESIGNERS
from bitloop.synthesis.family import Keys, Request, Retry
from bitloop.synthesis.plant import sample_spec_plant
from bitloop.synthesis.result import Design


def design(spec: Spec) -> Design:
    """Sample the plant and design the controller. An unstable loop gives a warning, not an error."""
    return _design(spec, _Retry(spec))


def _design(spec: Spec, retry: Retry) -> Design:
    keys = spec.controller
    with _blame(spec, "plant"):
        plant, sampled_plant = sample_spec_plant(spec)
    request = Request(spec, plant, retry)
    with _blame(spec, "controller"):
        designer = next(function for table, function in DESIGNERS.items() if isinstance(keys, table))
        controller = designer(keys, request)
    analysis = analyse(plant, controller.feedback, controller.setpoint_path)
    return Design(
        spec=spec,
        sample_time=spec.period,
        plant=plant,
        sampled_plant=sampled_plant,
        law=controller.law,
        controller=controller.feedback,
        setpoint_path=controller.setpoint_path,
        analysis=analysis,
        warnings=(*controller.warnings, *cautions.about_loop(request, analysis)),
        deadbeat=controller.deadbeat,
        prototype=controller.prototype,
        settings=controller.settings,
        resonances=controller.resonances,
        _retry=retry,
    )


@dataclass(frozen=True)
class _Retry:
    """Designs a changed copy of a spec. The copy has no spec here, so it tries no fixes of its own."""

    spec: Spec | None

    def __call__(self, controller: Keys | None = None, **spec_keys: object) -> Design | None:
        if self.spec is None:
            return None
        try:
            keys = self.spec.controller.replace(**controller) if controller else self.spec.controller
            found = _design(self.spec.replace(controller=keys, scenario=None, **spec_keys), _Retry(None))
        except (SpecError, DesignError):
            return None
        return found if found.analysis.stable else None


@contextmanager
def _blame(spec: Spec, table: str) -> Iterator[None]:
    """Name the spec and the table in an error."""
    try:
        yield
    except (SpecError, DesignError) as error:
        kind = DesignError if isinstance(error, DesignError) else SpecError
        raise kind(f"{spec.label}: {table}: {str(error).rstrip('.')}.") from None
