"""The linear loop of each plant under each format's controller. This is what runs on the workers."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from bitloop.errors import DesignError, SpecError
from bitloop.lti import LoopAnalysis, TransferFunction, analyse, as_transfer_function
from bitloop.lti.values import exact
from bitloop.review.metrics import METRICS
from bitloop.review.tolerance.plants import Variant
from bitloop.review.tolerance.result import PlantResult
from bitloop.review.tolerance.screen.loops import APPROXIMATE, Estimate, Screen, estimates
from bitloop.spec import Spec
from bitloop.synthesis import sample_plant
from bitloop.verdicts.figures import limits, shortfalls
from bitloop.verdicts.requirements import unmet

Controller = tuple[TransferFunction, TransferFunction]
"""The feedback path and the setpoint path, with their coefficients as rounded."""
Case = tuple[Variant, str]
"""A plant and a format."""

_CLOSE_CALL = 1e-4
"""An estimate this near to its limit, relative to 1 + the limit, leaves the verdict to the exact analysis."""


def exact_loop(spec: Spec, values: Mapping[str, float], controller: Controller) -> LoopAnalysis:
    """The controller on the plant with these values. Every exact figure of a sweep comes from here."""
    plant, _ = sample_plant(spec.plant_model(values), spec.period, spec.compute_delay)
    return analyse(plant, *controller)


@dataclass(frozen=True)
class Evaluator:
    """The controllers come ready made, so no worker can design one anew."""

    spec: Spec
    controllers: Mapping[str, Controller]
    screens: Mapping[str, Screen]

    @staticmethod
    def of(spec: Spec, controllers: Mapping[str, Controller]) -> "Evaluator":
        screens = {format: Screen(*controller) for format, controller in controllers.items()}
        # A scenario may hold a million points, and the linear loop needs none.
        return Evaluator(spec.model_copy(update={"scenarios": ()}), controllers, screens)

    def screened(self, variants: Sequence[Variant]) -> list[PlantResult | None]:
        """For each plant and then each format, the result in floating point. None if it needs `exact`."""
        spec, models = self.spec, {}
        for index, variant in enumerate(variants):
            with suppress(SpecError):  # the exact analysis names the cause
                models[index] = as_transfer_function(spec.plant_model(variant.values))
        found = estimates(self.screens, models, spec.period, exact(spec.compute_delay, "compute_delay"))
        required = limits(spec.require)
        return [
            self._estimated(variant, format, estimate)
            if (estimate := found.get((index, format))) and not _is_close_call(estimate, required)
            else None
            for index, variant in enumerate(variants)
            for format in self.controllers
        ]

    def exact(self, cases: Sequence[Case]) -> list[PlantResult]:
        return [self._exact(variant, format) for variant, format in cases]

    def _exact(self, variant: Variant, format: str) -> PlantResult:
        spec = self.spec
        try:
            loop = exact_loop(spec, variant.values, self.controllers[format])
            return PlantResult(
                kind=variant.kind,
                values=variant.values,
                format=format,
                stable=loop.stable,
                unstable_pole=None if loop.stable else abs(loop.poles[0]),
                metrics={metric.key: metric.read(loop) for metric in METRICS},
                failures=unmet(spec.require, loop),
            )
        except (SpecError, DesignError) as error:
            reason = f"the loop cannot be analysed: {str(error).removeprefix(f'{spec.label}: ')}"
            nothing = dict.fromkeys(metric.key for metric in METRICS)
            return PlantResult(variant.kind, variant.values, format, None, None, nothing, (reason,))

    def _estimated(self, variant: Variant, format: str, estimate: Estimate) -> PlantResult:
        pole, figures = estimate.unstable_pole, estimate.figures
        metrics: dict[str, float | None]
        if pole is None:
            metrics = {metric.key: _reported(metric.key, figures[metric.key]) for metric in METRICS}
            failures = tuple(shortfalls(self.spec.require, figures, "computed"))
        else:
            metrics = {metric.key: 0.0 if metric.is_margin else None for metric in METRICS}
            cause = f"it has a pole of magnitude {pole:.9g}, and all must be below 1"
            failures = (f"the closed loop is unstable: {cause}",)
        return PlantResult(
            variant.kind, variant.values, format, pole is None, pole, metrics, failures, exact=False
        )


def _is_close_call(estimate: Estimate, required: Mapping[str, float]) -> bool:
    return estimate.unstable_pole is None and any(
        key in APPROXIMATE and abs(estimate.figures[key] - limit) <= _CLOSE_CALL * (1 + limit)
        for key, limit in required.items()
    )


def _reported(key: str, value: float) -> float | None:
    """Without the last digits, which mean nothing and can differ between machines."""
    return None if value == math.inf else float(f"{value:.8g}") if key in APPROXIMATE else value
