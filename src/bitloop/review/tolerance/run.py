"""A sweep from start to end."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import TypeVar

from bitloop.build import Build
from bitloop.errors import SpecError, ToolError
from bitloop.lti.values import count
from bitloop.review.metrics import METRICS
from bitloop.review.tolerance.cascade import CascadeEvaluator
from bitloop.review.tolerance.evaluate import Case, Evaluator
from bitloop.review.tolerance.plants import CHOSEN_CORNERS, MOST_CORNERS, Box, Signs, Variant, given
from bitloop.review.tolerance.result import PlantResult, Sweep, all_limits
from bitloop.review.tolerance.scenarios import ScenarioRunner
from bitloop.review.tolerance.workers import Pool, pool
from bitloop.run.compiler import Compiler
from bitloop.spec import Parameter, Scenario, Spec
from bitloop.version import __version__

MOST_PLANTS = 100_000
_SCREENED_POLES = 5000
"""About so many closed-loop poles make one batch for the screen."""
_PLANTS_A_COMPILATION = 12
_MOST_BATCHES = 2000

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class SweepOptions:
    """See `bitloop.sweep`."""

    formats: Sequence[str]
    plants: int
    seed: int
    at: Mapping[str, object] | None
    jobs: int | None
    scheduler: str | None
    scenarios: bool = False


def run_sweep(spec: Spec, options: SweepOptions, progress: Callable[[int, int], None] | None = None) -> Sweep:
    spec.required_plant("sweep")
    box = Box(spec)
    _check(spec, box, options)
    only = None if options.at is None else given(spec, options.at)
    if options.scenarios and options.scheduler is None:
        Compiler.find(None, None)
    with pool(options.jobs, options.scheduler) as workers:
        build = Build.of(spec, options.formats)
        warnings = [*build.warnings, *(r.refusal for r in build.realizations if r.refusal)]
        if not options.scenarios and not all_limits(spec):
            warnings.append("[require] limits no margin and no step figure, so any stable loop passes.")
        run = _Run(build, workers, progress)
        if only:
            run.add([only])
        elif 2**box.size <= MOST_CORNERS:
            run.add([box.nominal(), *box.corners(), *box.scattered(options.plants, options.seed)])
        else:
            run.add([box.nominal(), *box.singles()])
            singles = [r for r in run.results if r.kind == "single" and r.format == run.results[0].format]
            corners = box.some_corners(_suspects(singles), options.seed)
            run.add([*corners, *box.scattered(options.plants, options.seed)])
            warnings.append(
                f"{box.size} tolerances make {2**box.size:,} corners, of which {CHOSEN_CORNERS} were "
                "tried: for each figure the one that varying each parameter alone points to, and the rest at "
                "random. A worse one may exist."
            )
        if options.scenarios:
            run.add_scenarios()
            warnings += _scenario_warnings(run.results)
        run.make_worst_exact()
    return Sweep(spec, options.seed, tuple(run.results), tuple(warnings), run.scenarios)


class _Run:
    """Gathers the results: in floating point where that decides them, and otherwise exactly."""

    def __init__(self, build: Build, workers: Pool, progress: Callable[[int, int], None] | None) -> None:
        self._evaluator = CascadeEvaluator.of(build) if build.spec.loops else Evaluator.of(build)
        self._build, self._workers, self._progress = build, workers, progress
        # The screen's time for a plant grows with the number of poles, which dead time adds to.
        self._batch_size = max(_SCREENED_POLES // (15 + len(build.design.plant.exact_den)), 1)
        self.results: list[PlantResult] = []
        """For each plant and then each format."""
        self.scenarios: tuple[Scenario, ...] = ()

    def add(self, variants: Sequence[Variant]) -> None:
        screened = self._map(self._evaluator.screened, variants, self._batch_size)
        cases = list(product(variants, self._evaluator.controllers))
        exact = iter(self._exact([case for case, result in zip(cases, screened, strict=True) if not result]))
        self.results += [result or next(exact) for result in screened]

    def add_scenarios(self) -> None:
        """Give every result so far its fourth verdict."""
        runner = ScenarioRunner.of(self._build, self._evaluator)
        variants = [Variant(r.kind, r.values) for r in self.results[:: len(runner.interfaces)]]
        verdicts = self._map(runner.run, variants, _PLANTS_A_COMPILATION)
        self.results = [replace(r, regulations=v) for r, v in zip(self.results, verdicts, strict=True)]
        self.scenarios = runner.scenarios

    def make_worst_exact(self) -> None:
        """The worst case, and the worst of each figure in each format.

        An exact figure can turn out a little better than its estimate, and another plant is then the worst.
        Each round takes twice as many, so that many ties need few rounds.
        """
        results, required = self.results, all_limits(self._evaluator.spec)
        rankings: list[tuple[Sequence[int], Callable[[int], tuple[float, ...]]]]
        rankings = [(range(len(results)), lambda i: results[i].severity(required, self.scenarios))]
        formats = len(self._evaluator.controllers)
        for first, metric in product(range(formats), METRICS):
            order = partial(lambda metric, i: results[i].badness(metric), metric)
            rankings.append((range(first, len(results), formats), order))
        for size in (2**round for round in itertools.count()):
            worst = [heapq.nlargest(size, among, key=order) for among, order in rankings]
            pending = sorted(
                {i for top in worst if not results[top[0]].exact for i in top if not results[i].exact}
            )
            if not pending:
                return
            cases = [(Variant(results[i].kind, results[i].values), results[i].format) for i in pending]
            for i, result in zip(pending, self._exact(cases), strict=True):
                results[i] = replace(result, regulations=results[i].regulations)

    def _exact(self, cases: Sequence[Case]) -> list[PlantResult]:
        return self._map(self._evaluator.exact, cases, 1)

    def _map(self, work: Callable[[Sequence[T]], list[R]], items: Sequence[T], batch_size: int) -> list[R]:
        """The batches do not depend on the workers, so neither do the results."""
        size = max(batch_size, len(items) // _MOST_BATCHES)
        batches = [items[i : i + size] for i in range(0, len(items), size)]
        found: list[R] = []
        for done, results in enumerate(self._workers(partial(_same_version, __version__, work), batches), 1):
            found += results
            if self._progress:
                self._progress(done, len(batches))
        return found


def _same_version(version: str, work: Callable[[T], R], batch: T) -> R:
    if version != __version__:
        raise ToolError(f"a worker has bitloop {__version__}, and this is {version}")
    return work(batch)


def _check(spec: Spec, box: Box, options: SweepOptions) -> None:
    if not box.size and options.at is None:
        raise SpecError(
            f"{spec.label}: parameters: none has a tolerance, so there is nothing to sweep. "
            f"Add one under [parameters], such as L = {Parameter.example}, and use it in the plant."
        )
    if count(options.plants, "--plants") > MOST_PLANTS:
        raise SpecError(f"--plants is above the limit of {MOST_PLANTS}. Run again with another --seed.")
    count(options.seed, "--seed")
    if options.jobs is not None:
        count(options.jobs, "--jobs", 1)


def _scenario_warnings(results: Sequence[PlantResult]) -> Iterator[str]:
    """Each kind of warning once, in the words of its first run."""
    runs = defaultdict(list)
    for result in results:
        for regulation in result.regulations.values():
            for key, text in regulation.warnings.items():
                runs[key].append(text)
    for texts in runs.values():
        yield texts[0] if len(results) == 1 else f"in {len(texts)} of {len(results)} runs, first: {texts[0]}"


def _suspects(singles: Sequence[PlantResult]) -> Iterator[Signs]:
    """For each figure, the corner at which every parameter is at the end that does it more harm."""
    ends = list(zip(singles[::2], singles[1::2], strict=True))
    for metric in METRICS:
        yield tuple(1 if high.badness(metric) > low.badness(metric) else -1 for low, high in ends)
