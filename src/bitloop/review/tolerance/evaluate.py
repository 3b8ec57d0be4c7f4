"""The linear loop of each plant under each format's controller. This is what runs on the workers."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from bitloop.build import Build
from bitloop.errors import DesignError, SpecError
from bitloop.lti import LoopAnalysis, TransferFunction, analyse, as_transfer_function
from bitloop.lti.values import exact
from bitloop.review.metrics import METRICS, Metric
from bitloop.review.tolerance.plants import Variant
from bitloop.review.tolerance.result import PlantResult
from bitloop.review.tolerance.screen.loops import APPROXIMATE, LoopEstimate, Screen, estimates
from bitloop.spec import Spec
from bitloop.synthesis import sample_plant
from bitloop.synthesis.state_feedback.paths import other_plants
from bitloop.verdicts.figures import computed, followed_sines, limits, shortfalls
from bitloop.verdicts.requirements import instability

Controller = tuple[TransferFunction, ...]
"""The feedback path, the setpoint path and any further feedback paths, with their coefficients as rounded."""
Case = tuple[Variant, str]
"""A plant and a format."""

ALWAYS_EXACT = ("nominal", "given")
_CLOSE_CALL = 1e-4
"""An estimate this near to its limit, relative to 1 + the limit, leaves the verdict to the exact analysis."""


def exact_loop(spec: Spec, values: Mapping[str, float], controller: Controller) -> LoopAnalysis:
    """The controller on the plant with these values. Every exact figure of a sweep comes from here."""
    plant, _ = sample_plant(spec.plant_model(values), spec.period, spec.compute_delay)
    feedback, setpoint_path, *others = controller
    plants = other_plants(spec, plant, values) if others else ()
    return replace(analyse(plant, feedback, setpoint_path), others=tuple(zip(plants, others, strict=True)))


@dataclass(frozen=True)
class Evaluator:
    """The controllers come ready made, so no worker can design one anew."""

    spec: Spec
    controllers: Mapping[str, Controller]
    sines: tuple[float, ...]
    """The frequencies at which a resonant loop is judged, in place of a step."""
    screens: Mapping[str, Screen]
    """A format that has none is analysed exactly on every plant."""

    @staticmethod
    def of(build: Build) -> "Evaluator":
        controllers = {
            one.format: (one.controller, one.setpoint_path, *one.other_feedback) for one in build.realizations
        }
        sines = followed_sines(build.design)
        exact_only = sines or build.design.analysis.others
        screens = {} if exact_only else {format: Screen(*paths) for format, paths in controllers.items()}
        # A scenario may hold a million points, and the linear loop needs none.
        return Evaluator(build.spec.model_copy(update={"scenarios": ()}), controllers, sines, screens)

    def screened(self, variants: Sequence[Variant]) -> list[PlantResult | None]:
        """For each plant and then each format, the result in floating point. None if it needs `exact`."""
        spec, models = self.spec, {}
        for index, variant in enumerate(variants):
            if self.screens and variant.kind not in ALWAYS_EXACT:
                with suppress(SpecError):  # the exact analysis names the cause
                    models[index] = as_transfer_function(spec.plant_model(variant.values))
        found = estimates(self.screens, models, spec.period, exact(spec.compute_delay, "compute_delay"))
        return [
            self.estimated(variant, format, found.get((index, format)))
            for index, variant in enumerate(variants)
            for format in self.controllers
        ]

    def loop(self, values: Mapping[str, float], format: str) -> LoopAnalysis:
        return exact_loop(self.spec, values, self.controllers[format])

    def exact(self, cases: Sequence[Case]) -> list[PlantResult]:
        return [self._exact(variant, format) for variant, format in cases]

    def estimated(self, variant: Variant, format: str, estimate: LoopEstimate | None) -> PlantResult | None:
        """None if the estimate cannot decide."""
        if estimate is None or _is_close_call(estimate, limits(self.spec.require)):
            return None
        return self._result(variant, format, estimate.unstable_pole, estimate.figures, is_exact=False)

    def judged(self, variant: Variant, format: str, loop: LoopAnalysis) -> PlantResult:
        if not loop.stable:
            return self._result(variant, format, abs(loop.poles[0]), {}, is_exact=True)
        delay = math.inf if loop.margins.delay is None else loop.margins.delay
        return self._result(
            variant, format, None, computed(loop, self.sines) | {"delay_margin": delay}, is_exact=True
        )

    def _exact(self, variant: Variant, format: str) -> PlantResult:
        try:
            return self.judged(variant, format, self.loop(variant.values, format))
        except (SpecError, DesignError) as error:
            reason = f"the loop cannot be analysed: {str(error).removeprefix(f'{self.spec.label}: ')}"
            nothing = dict.fromkeys(metric.key for metric in METRICS)
            return PlantResult(variant.kind, variant.values, format, None, None, nothing, (reason,))

    def _result(
        self, variant: Variant, format: str, pole: float | None, figures: Mapping[str, float], is_exact: bool
    ) -> PlantResult:
        """`pole` is the magnitude of an unstable loop's largest pole."""
        metrics: dict[str, float | None]
        if pole is None:
            metrics = {metric.key: _reported(metric, figures.get(metric.key), is_exact) for metric in METRICS}
            unmet = tuple(shortfalls(self.spec.require, figures, "computed"))
        else:
            metrics = {metric.key: 0.0 if metric.is_margin else None for metric in METRICS}
            unmet = (instability(pole),)
        return PlantResult(variant.kind, variant.values, format, pole is None, pole, metrics, unmet, is_exact)


def _is_close_call(estimate: LoopEstimate, required: Mapping[str, float]) -> bool:
    return estimate.unstable_pole is None and any(
        key in APPROXIMATE and abs(estimate.figures[key] - limit) <= _CLOSE_CALL * (1 + limit)
        for key, limit in required.items()
    )


def _reported(metric: Metric, value: float | None, is_exact: bool) -> float | None:
    """An estimate loses its last digits, which mean nothing and can differ between machines."""
    if value is None or (metric.is_margin and value == math.inf):
        return None
    return value if is_exact or metric.key not in APPROXIMATE else float(f"{value:.8g}")
