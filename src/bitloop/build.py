"""A spec taken as far as C: what every command starts from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from bitloop.arguments import SpecLike, as_spec, chosen
from bitloop.emit.files import c_files, scaling_file
from bitloop.errors import DesignError
from bitloop.files import write_generated
from bitloop.realize.choose import Realizer
from bitloop.realize.realization import Realization
from bitloop.spec import FORMATS, Scenario, Spec
from bitloop.synthesis import Design, design
from bitloop.templating import is_generated


@dataclass(frozen=True)
class Build:
    design: Design
    realizer: Realizer
    realizations: tuple[Realization, ...]

    @staticmethod
    def of(spec: SpecLike, formats: Iterable[str] = ()) -> "Build":
        """Design a spec's controller and realize it in these formats, by default the spec's own."""
        spec = as_spec(spec)
        names = chosen(formats, FORMATS, "format") or spec.formats
        realizer = Realizer(design(spec))
        return Build(realizer.design, realizer, tuple(map(realizer.realize, names)))

    @property
    def spec(self) -> Spec:
        return self.design.spec

    @property
    def loops(self) -> list["Build"]:
        """Each loop of a cascade alone, the outermost first."""
        return [
            Build(loop.design, Realizer(loop.design), tuple(one.loops[index] for one in self.realizations))
            for index, loop in enumerate(self.design.loops)
        ]

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        """The spec's own, or without any the standard ones."""
        return self.spec.scenarios or self.realizer.standard_scenarios

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the design, and those of each format."""
        return *self.design.warnings, *(text for one in self.realizations for text in one.warnings)

    def files(self, templates: Path | None = None) -> dict[str, str]:
        """The C and NAME.json, by file name. Raises DesignError if a format is not faithful."""
        if refusals := [realization.refusal for realization in self.realizations if realization.refusal]:
            raise DesignError("\n".join(refusals))
        return files_of(self.realizations, templates)

    def write(self, folder: Path, templates: Path | None = None) -> list[Path]:
        return write_generated(folder, self.files(templates), is_generated)


def files_of(realizations: Sequence[Realization], templates: Path | None = None) -> dict[str, str]:
    found = {name: text for one in realizations for name, text in c_files(one, templates).items()}
    return found | scaling_file(realizations) if realizations else {}
