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
    """Verify the C, write its baseline, and return the baseline's path.

    The C is that in the folder `source`, or the firmware in the files `adapter`, or that of the baseline
    being replaced, or else what `generate` writes. `baseline` is by default STEM.baseline.json beside the
    spec's file. Raises RunError, and writes nothing, if the C fails verification.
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

    The C is where the baseline remembers it, unless `source` or `adapter` is given. The result is true if
    all passed, and prints as a report. Raises SpecError if a baseline is missing or damaged.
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
        raise SpecError("This spec has no file for its baseline to lie beside. Give baseline= a path.")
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
