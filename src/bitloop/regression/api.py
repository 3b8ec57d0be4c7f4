"""`bitloop.record` and `bitloop.check`."""

from collections.abc import Iterable
from pathlib import Path

from bitloop.arguments import Place, SpecLike, chosen, listed, optional_path, paths
from bitloop.errors import SpecError
from bitloop.regression.baseline import beside
from bitloop.regression.build_setup import BuildSetup
from bitloop.regression.checking import run_check
from bitloop.regression.recording import record_spec
from bitloop.regression.results import Comparison
from bitloop.regression.spec_check import SpecCheck
from bitloop.spec import FORMATS, Spec


def record(
    spec: SpecLike,
    *,
    formats: Iterable[str] = (),
    source: Place | None = None,
    adapter: Place | Iterable[Place] = (),
    cc: str | None = None,
    cflags: str | None = None,
    baseline: Place | None = None,
) -> Path:
    """Verify a controller's C, write its baseline, and return the path of the baseline.

    Without `source` or `adapter`, the C is where the old baseline says. If there is none, it is generated.

    Args:
        spec: A `Spec`, or the path of a spec file.
        formats: The formats to record. The default is the spec's.
        source: The folder of your committed, generated C.
        adapter: For hand-written C: its adapter, and the C files that this needs.
        cc: The host's C compiler.
        cflags: More flags for it. The baseline keeps those that begin with -I and -D.
        baseline: The file to write. The default is STEM.baseline.json beside the spec's file.

    Raises:
        RunError: The C fails verification. Nothing is written then.

    >>> import tempfile, bitloop
    >>> spec = bitloop.Spec(
    ...     name="fan", sample_time=0.1, plant={"tf": "1/(s + 1)"}, controller=bitloop.Pid(kp=1, ki=1),
    ...     measurement={"range": (-1, 1)}, output={"range": (-2, 2)}, formats=["q15"],
    ... )
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bitloop.record(spec, baseline=f"{folder}/fan.baseline.json").name
    'fan.baseline.json'
    """
    given, path = _with_baseline(spec, baseline)
    record_spec(given, path, _setup(formats, source, adapter, cc, cflags))
    return path


def check(
    specs: SpecLike | Iterable[SpecLike],
    *,
    formats: Iterable[str] = (),
    source: Place | None = None,
    adapter: Place | Iterable[Place] = (),
    cc: str | None = None,
    cflags: str | None = None,
    baseline: Place | None = None,
) -> Comparison:
    """Compare one spec or several, and their C, with their baselines.

    The result is true if all passed, and prints as a report.

    Args:
        specs: A `Spec` or the path of a spec file, or several of them.
        formats: The formats to check. The default is all that the baseline holds.
        source: The folder of the generated C, if it is not where the baseline says.
        adapter: The files of the hand-written C, if they are not where the baseline says.
        cc: The host's C compiler.
        cflags: More flags for it.
        baseline: The baseline of a single spec. The default is STEM.baseline.json beside the spec's file.

    Raises:
        SpecError: A baseline is missing or damaged.

    >>> import tempfile, bitloop
    >>> spec = bitloop.Spec(
    ...     name="fan", sample_time=0.1, plant={"tf": "1/(s + 1)"}, controller=bitloop.Pid(kp=1, ki=1),
    ...     measurement={"range": (-1, 1)}, output={"range": (-2, 2)}, formats=["q15"],
    ... )
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = bitloop.record(spec, baseline=f"{folder}/fan.baseline.json")
    ...     changed = bitloop.check(spec.replace(controller=bitloop.Pid(kp=2, ki=1)), baseline=path)
    >>> changed.passed, changed.results[0].findings[0].message
    (False, 'spec: controller.kp: 1.0 -> 2.0')
    """
    given, setup = listed(specs), _setup(formats, source, adapter, cc, cflags)
    if len(given) > 1 and (setup.adapter or baseline):
        raise SpecError("An adapter or a named baseline belongs to one spec. Check the specs one at a time.")
    checks = [SpecCheck(*_with_baseline(spec, baseline), setup) for spec in given]
    return Comparison(tuple(map(run_check, checks)))


def _with_baseline(spec: SpecLike, baseline: Place | None) -> tuple[Spec | Path, Path]:
    given = spec if isinstance(spec, Spec) else Path(spec)
    file = given.source if isinstance(given, Spec) else given
    if baseline is not None:
        return given, Path(baseline)
    if file is None:
        raise SpecError("This spec has no file, so its baseline has no default place. Give baseline= a path.")
    if file.is_dir():
        raise SpecError(f"{file}: is a folder. Give the spec's file.")
    return given, beside(file)


def _setup(
    formats: Iterable[str],
    source: Place | None,
    adapter: Place | Iterable[Place],
    cc: str | None,
    cflags: str | None,
) -> BuildSetup:
    return BuildSetup.of(
        optional_path(source), paths(adapter), chosen(formats, FORMATS, "format"), cc, cflags
    )
