"""The commands as Python functions. Each takes a `Spec` or the path of a spec file."""

from collections.abc import Iterable
from pathlib import Path

from bitloop.arduino import library_files
from bitloop.arguments import Place, SpecLike, as_spec, listed, optional_path, paths
from bitloop.build import Build
from bitloop.files import stale_paths, write_generated
from bitloop.handwritten.judge import verify_firmware
from bitloop.synthesis import Design
from bitloop.synthesis import design as _design
from bitloop.templating import is_generated
from bitloop.verdicts.results import Verification
from bitloop.verdicts.verify import Options, verify_specs


def design(spec: SpecLike) -> Design:
    """The sampled plant, the discrete controller, and the analysis of their loop."""
    return _design(as_spec(spec))


def generate(
    spec: SpecLike,
    folder: Place,
    *,
    formats: Iterable[str] = (),
    templates: Place | None = None,
    arduino: bool = False,
) -> list[Path]:
    """Write the C of each format and NAME.json into `folder`, and return their paths.

    `formats` defaults to the spec's. Templates in the folder `templates` replace those of the same name.
    With `arduino`, `folder` becomes a library for the Arduino IDE and PlatformIO, with an example sketch.
    Raises DesignError, and writes nothing, if a format cannot be proven safe or is not faithful.
    """
    return write_generated(Path(folder), _files(spec, formats, templates, arduino), is_generated)


def stale(
    spec: SpecLike,
    folder: Place,
    *,
    formats: Iterable[str] = (),
    templates: Place | None = None,
    arduino: bool = False,
) -> list[Path]:
    """The files in `folder` that `generate` would add or change."""
    return stale_paths(Path(folder), _files(spec, formats, templates, arduino))


def _files(spec: SpecLike, formats: Iterable[str], templates: Place | None, arduino: bool) -> dict[str, str]:
    build, overrides = Build.of(spec, formats), optional_path(templates)
    return library_files(build, bool(formats), overrides) if arduino else build.files(overrides)


def verify(
    specs: SpecLike | Iterable[SpecLike],
    *,
    formats: Iterable[str] = (),
    targets: Iterable[str] = (),
    output: Place | None = None,
    source: Place | None = None,
    adapter: Place | Iterable[Place] = (),
    templates: Place | None = None,
    cc: str | None = None,
    cflags: str | None = None,
    trace: Place | None = None,
) -> Verification:
    """The four verdicts for each format, target and scenario of one spec or several.

    `targets` are "host" (the default) and the emulated ones. `output` is a folder to keep the C in, `source`
    one whose C is checked instead, and `trace` one for a CSV file of each scenario. `cc` and `cflags` are for
    the host if it is among the targets, and otherwise for the emulated ones.

    `adapter` names hand-written C to judge instead: its adapter and the files that it needs. Each result's
    `bit_exact` is then None, and its `measured` holds the margins and step metrics of the running C.
    """
    formats, targets = ((names,) if isinstance(names, str) else tuple(names) for names in (formats, targets))
    options = Options(
        formats,
        targets,
        optional_path(output),
        optional_path(source),
        optional_path(templates),
        cc,
        cflags,
        optional_path(trace),
    )
    loaded = [as_spec(spec) for spec in listed(specs)]
    if files := paths(adapter):
        return verify_firmware(loaded, files, options)
    return verify_specs(loaded, options)
