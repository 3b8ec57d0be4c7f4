"""The compiled C through the scenarios, in a closed loop with each plant. This runs on the workers."""

import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from bitloop.build import Build, files_of
from bitloop.errors import DesignError, SpecError
from bitloop.files import write_generated
from bitloop.handwritten.loop import HostLoop
from bitloop.lti import LoopAnalysis
from bitloop.program.interface import Interface
from bitloop.review.tolerance.evaluate import Evaluator
from bitloop.review.tolerance.plants import Variant
from bitloop.run.host import HostRunner
from bitloop.simulate.stimulus import Stimulus
from bitloop.spec import Scenario
from bitloop.synthesis import Design, SampledPlant
from bitloop.synthesis.plant import sample_spec_plant
from bitloop.templating import is_generated
from bitloop.verdicts.regulation import Regulation, judge_run
from bitloop.verdicts.results import ScenarioResponse


@dataclass(frozen=True)
class ScenarioRunner:
    """The C travels as text, and is compiled where it runs."""

    evaluator: Evaluator
    design: Design
    scenarios: tuple[Scenario, ...]
    interfaces: Mapping[str, Interface]
    files: Mapping[str, str]

    @staticmethod
    def of(build: Build, evaluator: Evaluator) -> "ScenarioRunner":
        interfaces = {one.format: one.program.interface for one in build.realizations}
        return ScenarioRunner(
            evaluator, build.design, build.scenarios, interfaces, files_of(build.realizations)
        )

    def run(self, variants: Sequence[Variant]) -> list[dict[str, Regulation]]:
        """For each plant and then each format, the fourth verdict by the name of the scenario."""
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bitloop-")))
            write_generated(folder, self.files, is_generated)
            runners = {f: stack.enter_context(HostRunner(one, folder)) for f, one in self.interfaces.items()}
            return [verdicts for variant in variants for verdicts in self._on_plant(variant, runners)]

    def _on_plant(self, variant: Variant, runners: Mapping[str, HostRunner]) -> list[dict[str, Regulation]]:
        try:
            _, plant = sample_spec_plant(self.evaluator.spec, variant.values)
            loops = {format: self.evaluator.loop(variant.values, format) for format in runners}
            return [
                {one.name: self._judged(one, runner, plant, loops[format]) for one in self.scenarios}
                for format, runner in runners.items()
            ]
        except (SpecError, DesignError) as error:
            cause = str(error).removeprefix(f"{self.evaluator.spec.label}: ")
            failed = Regulation(ScenarioResponse(), (f"the scenarios cannot be run: {cause}",), {})
            return [{one.name: failed for one in self.scenarios} for _ in runners]

    def _judged(
        self, scenario: Scenario, runner: HostRunner, plant: SampledPlant, loop: LoopAnalysis
    ) -> Regulation:
        stimulus, interface = Stimulus.of(self.evaluator.spec, scenario, plant), runner.interface
        host = HostLoop(runner, self.design, interface, plant)
        host.restart(watch=True, state=stimulus.plant_state)
        return judge_run(scenario, stimulus, interface, loop, host.advance)
