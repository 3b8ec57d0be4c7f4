"""The linear analysis of a cascade on each plant: every loop, with the loops inside it closed."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from bitloop.build import Build
from bitloop.errors import DesignError, SpecError
from bitloop.lti import LoopAnalysis
from bitloop.review.tolerance.evaluate import ALWAYS_EXACT, Evaluator
from bitloop.review.tolerance.plants import Variant
from bitloop.review.tolerance.result import PlantResult
from bitloop.review.tolerance.screen.loops import estimates
from bitloop.synthesis.cascade.analysis import CascadeAnalysis
from bitloop.synthesis.cascade.closing import OpenLoops, open_loops
from bitloop.verdicts.figures import limits


@dataclass(frozen=True)
class CascadeEvaluator(Evaluator):
    """Its own fields are those of the outermost loop, under the spec's `[require]`."""

    cascades: Mapping[str, CascadeAnalysis]
    """Each format on the nominal plant."""
    parts: tuple[Evaluator, ...]
    """Each loop under its own `require`."""

    @staticmethod
    def of(build: Build) -> "CascadeEvaluator":
        cascades = {
            one.format: one.analysis
            for one in build.realizations
            if isinstance(one.analysis, CascadeAnalysis)
        }
        return CascadeEvaluator(
            **vars(Evaluator.of(build)), cascades=cascades, parts=tuple(map(Evaluator.of, build.loops))
        )

    def loop(self, values: Mapping[str, float], format: str) -> CascadeAnalysis:
        return self.cascades[format].on(self._open(values))

    def screened(self, variants: Sequence[Variant]) -> list[PlantResult | None]:
        """Closing and lifting the loops is exact. Only the figures of each are found in floating point."""
        opened = {}
        for index, variant in enumerate(variants):
            if variant.kind not in ALWAYS_EXACT and all(part.screens for part in self.parts):
                with suppress(SpecError, DesignError):  # the exact analysis names the cause
                    opened[index] = self._open(variant.values)
        found = {format: self._screened(variants, opened, format) for format in self.controllers}
        return [found[format].get(index) for index in range(len(variants)) for format in self.controllers]

    def judged(self, variant: Variant, format: str, loop: LoopAnalysis) -> PlantResult:
        assert isinstance(loop, CascadeAnalysis)
        parts = [
            part.judged(variant, format, one.analysis)
            for part, one in zip(self.parts, loop.loops, strict=True)
        ]
        return self._joined(super().judged(variant, format, loop.loops[0].analysis), parts)

    def _open(self, values: Mapping[str, float]) -> OpenLoops:
        return open_loops(self.spec, values)[1]

    def _screened(
        self, variants: Sequence[Variant], opened: Mapping[int, OpenLoops], format: str
    ) -> dict[int, PlantResult]:
        closed = {}
        for index, plants in opened.items():
            with suppress(SpecError, DesignError):
                closed[index] = self.cascades[format].on(plants).loops
        by_loop = [
            estimates(
                {format: part.screens[format]},
                {index: loops[number].analysis.plant for index, loops in closed.items()},
                part.spec.period,
                Fraction(0),
            )
            for number, part in enumerate(self.parts)
        ]
        found = {}
        for index in closed:
            whole, *parts = (
                judge.estimated(variants[index], format, figures.get((index, format)))
                for judge, figures in zip((self, *self.parts), (by_loop[0], *by_loop), strict=True)
            )
            if whole and all(parts):
                found[index] = self._joined(whole, [part for part in parts if part])
        return found

    def _joined(self, whole: PlantResult, parts: Sequence[PlantResult]) -> PlantResult:
        loops = {part.spec.name: result for part, result in zip(self.parts, parts, strict=True)}
        unmet = (
            f'loop "{part.spec.name}": {text}'
            for part in self.parts
            if whole.stable and limits(part.spec.require)
            for text in loops[part.spec.name].unmet
        )
        return replace(whole, unmet=(*whole.unmet, *unmet), loops=loops)
