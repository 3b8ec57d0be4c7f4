"""`report` and `sweep` as Python functions. Each takes a `Spec` or the path of a spec file."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from bitloop.arguments import Place, SpecLike, as_spec, chosen
from bitloop.review.page.result import Report
from bitloop.review.tolerance.result import Sweep
from bitloop.review.tolerance.run import SweepOptions, run_sweep
from bitloop.spec import FORMATS


def report(
    spec: SpecLike,
    file: Place,
    *,
    formats: Iterable[str] = (),
    targets: Iterable[str] = (),
    cc: str | None = None,
    cflags: str | None = None,
) -> Report:
    """Verify the spec, and write one self-contained HTML page for a design review.

    Args:
        spec: A `Spec`, or the path of a spec file.
        file: The page to write.
        formats: The number formats, such as "q15". The default is the spec's own.
        targets: The emulated targets to run the C on, as well as the host. The default is the Cortex-M0+ and
            the Cortex-M4F, if their tools are installed.
        cc: The host's C compiler.
        cflags: More flags for it.

    Returns:
        The verdicts. The page is written even if a check fails, a format is refused or a tool is missing.
        The result is then false.

    >>> import tempfile, bitloop
    >>> spec = bitloop.Spec(
    ...     name="fan", sample_time=0.1, plant={"tf": "1/(s + 1)"}, controller=bitloop.Pid(kp=1, ki=1),
    ...     measurement={"range": (-1, 1)}, output={"range": (-2, 2)}, formats=["q15"],
    ... )
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bitloop.report(spec, f"{folder}/fan.html", targets=["host"]).passed
    True
    """
    from bitloop.review.page.write import write_report

    return write_report(as_spec(spec), Path(file), formats, targets, cc, cflags)


def sweep(
    spec: SpecLike,
    *,
    formats: Iterable[str] = (),
    plants: int = 200,
    seed: int = 0,
    at: Mapping[str, float | str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    scenarios: bool = False,
) -> Sweep:
    """Check the generated controller on plants within the tolerances of `[parameters]`.

    The controller is designed once, for the nominal plant. It is then held fixed, and the linear loop is
    checked against `[require]` on the nominal plant, on the corners and on random plants.

    Args:
        spec: A `Spec`, or the path of a spec file.
        formats: The number formats, each with its own rounded coefficients. By default the spec's.
        plants: The number of random plants, from 0 to 100,000.
        seed: The seed of the random plants.
        at: Try only the plant with these values, given as in `[parameters]`. The others are nominal.
        jobs: The number of processes. By default one for each core, if the sweep is long enough to gain.
        scheduler: The address of a Dask scheduler, to run on its cluster instead.
        scenarios: Also run the compiled C through the scenarios on each plant. This needs a C compiler.

    >>> import bitloop
    >>> spec = bitloop.Spec(
    ...     sample_time=0.1,
    ...     parameters={"k": {"value": 1, "tolerance": "50%"}},
    ...     plant="k / s",
    ...     controller={"type": "pid", "kp": 5},
    ...     measurement={"range": [-1, 1]},
    ...     output={"range": [-10, 10]},
    ...     require={"gain_margin_db": 10},
    ... )
    >>> found = bitloop.sweep(spec, formats=["f32"])
    >>> found.passed, found.worst_case.values, round(found.worst_case.metrics["gain_margin_db"], 2)
    (False, {'k': 1.5}, 8.52)
    """
    options = SweepOptions(chosen(formats, FORMATS, "format"), plants, seed, at, jobs, scheduler, scenarios)
    return run_sweep(as_spec(spec), options)
