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
from bitloop.verdicts.verify import VerifyOptions, verify_specs


def design(spec: SpecLike) -> Design:
    """Sample the plant, design the controller, and analyse their loop. No number format is chosen yet.

    Args:
        spec: A `Spec`, or the path of a spec file.

    Returns:
        The design. Frequencies are in rad/s, times in seconds and phases in degrees. An unstable loop is no
        error: see `analysis.stable` and `warnings`.

    Raises:
        SpecError: The spec is not valid.
        DesignError: No controller meets its targets.

    >>> import bitloop
    >>> spec = bitloop.Spec(
    ...     name="fan", sample_time=0.1, plant={"tf": "1/(s + 1)"}, controller=bitloop.Pid(kp=1, ki=1),
    ...     measurement={"range": (-1, 1)}, output={"range": (-2, 2)}, formats=["q15"],
    ... )
    >>> loop = bitloop.design(spec).analysis
    >>> loop.stable, round(loop.margins.phase)
    (True, 87)
    """
    return _design(as_spec(spec))


def generate(
    spec: SpecLike,
    folder: Place,
    *,
    formats: Iterable[str] = (),
    templates: Place | None = None,
    arduino: bool = False,
) -> list[Path]:
    """Write the C of each format, and NAME.json with the scaling. This needs no compiler.

    Args:
        spec: A `Spec`, or the path of a spec file.
        folder: The folder of the C.
        formats: The number formats, such as "q15". The default is the spec's own.
        templates: A folder of Jinja templates that replace those of the same name.
        arduino: Lay the folder out as a library for the Arduino IDE and PlatformIO, with an example sketch.

    Returns:
        The paths of the files.

    Raises:
        DesignError: A format cannot be proven free of overflow, or is not faithful. Nothing is written then.

    >>> import tempfile, bitloop
    >>> spec = bitloop.Spec(
    ...     name="fan", sample_time=0.1, plant={"tf": "1/(s + 1)"}, controller=bitloop.Pid(kp=1, ki=1),
    ...     measurement={"range": (-1, 1)}, output={"range": (-2, 2)}, formats=["q15"],
    ... )
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in bitloop.generate(spec, folder)]
    ['fan_q15.h', 'fan_q15.c', 'fan.json']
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
    """List the files that `generate` would add or change. Nothing is written.

    Args:
        spec: A `Spec`, or the path of a spec file.
        folder: The folder of the C.
        formats: The number formats, such as "q15". The default is the spec's own.
        templates: A folder of Jinja templates that replace those of the same name.
        arduino: Lay the folder out as a library for the Arduino IDE and PlatformIO, with an example sketch.

    >>> import tempfile, bitloop
    >>> spec = bitloop.Spec(
    ...     name="fan", sample_time=0.1, plant={"tf": "1/(s + 1)"}, controller=bitloop.Pid(kp=1, ki=1),
    ...     measurement={"range": (-1, 1)}, output={"range": (-2, 2)}, formats=["q15"],
    ... )
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bitloop.generate(spec, folder)[0].unlink()
    ...     [path.name for path in bitloop.stale(spec, folder)]
    ['fan_q15.h']
    """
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
    """Generate, compile and run the C, and give the four verdicts for each format, target and scenario.

    Args:
        specs: A `Spec` or the path of a spec file, or several of them.
        formats: The number formats, such as "q15". The default is each spec's own.
        targets: Where the C runs: "host", which is the default, or emulated ones such as "cortex-m0plus".
        output: A folder in which to keep the C.
        source: A folder whose C is checked. None is generated then.
        adapter: Hand-written C to check: its adapter, and the files that this needs. Each result's
            `bit_exact` is then None, and its `measured` has the margins and step metrics of the running C.
        templates: A folder of Jinja templates that replace those of the same name.
        cc: The C compiler. It is for the host if that is a target, and otherwise for the emulated ones.
        cflags: More flags for it.
        trace: A folder in which to write a CSV file for each scenario.

    Returns:
        The verdicts. The result is true if all of them passed.

    Raises:
        ToolError: A compiler or an emulator is missing.

    >>> import bitloop
    >>> spec = bitloop.Spec(
    ...     name="fan", sample_time=0.1, plant={"tf": "1/(s + 1)"}, controller=bitloop.Pid(kp=1, ki=1),
    ...     measurement={"range": (-1, 1)}, output={"range": (-2, 2)}, formats=["q15"],
    ... )
    >>> verification = bitloop.verify(spec)
    >>> first = verification.results[0]
    >>> verification.passed, first.scenario, first.bit_exact, first.failures
    (True, 'step', True, ())
    """
    formats, targets = ((names,) if isinstance(names, str) else tuple(names) for names in (formats, targets))
    options = VerifyOptions(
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
