"""`fit` as a Python function. scipy and matplotlib are imported when a fit needs them."""

from pathlib import Path

from bitloop.arguments import Place, optional_path
from bitloop.errors import DesignError, SpecError
from bitloop.files import refuse_foreign, replacing, write_text
from bitloop.identification.bode import FrequencyLog
from bitloop.identification.findings import Findings
from bitloop.identification.logs import Choices, TimeLog, read_log
from bitloop.identification.parameters import rounded
from bitloop.identification.result import Fit
from bitloop.identification.structure import ModelForm, structures_named
from bitloop.spec.csvfile import located
from bitloop.spec.problem import under
from bitloop.spec.units import TIME
from bitloop.spec.values import real
from bitloop.templating import MARK

_PICTURES = (".png", ".svg", ".pdf")


def fit(
    log: Place,
    *,
    time: str | int | None = None,
    input: str | int | None = None,
    response: str | int | None = None,
    time_unit: str | float | None = None,
    sample_time: str | float | None = None,
    model: str | None = None,
    output: Place | None = None,
    plot: Place | None = None,
) -> Fit:
    """Fit a plant model with dead time to a time log, or to a measured frequency response.

    Args:
        log: A CSV or text file with columns of time, input and response, or of frequency, gain and phase.
        time: The column of times, by its heading or its position from 1. By default it is recognized.
        input: The column of the plant's input, in the same way.
        response: The column of the sensor's readings. In a frequency response, that of the gain.
        time_unit: The unit of the time column, such as "ms" or "10 us". By default, that of its heading.
        sample_time: The seconds between rows, for a log that has no time column.
        model: "first_order", "second_order", "integrating", or "N/M" for N zeros and M poles. By default,
            the simplest that the data supports.
        output: A new file for a spec with this plant and a tuned controller. It is written only if the
            fit passes.
        plot: A .png, .svg or .pdf file for a picture of the data and the model.

    Returns:
        The model, with times in seconds and its gain in the log's units. It is true if the fit passed.

    Raises:
        SpecError: The log cannot be read, its columns are in doubt, or `output` exists already.
        DesignError: `output` is asked for, and no controller suits the plant.

    >>> import math, pathlib, tempfile
    >>> rows = [f"{t},{int(t >= 0)},{20 + 5 * (1 - math.exp(-max(t, 0) / 8))}" for t in range(-5, 60)]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     log = pathlib.Path(folder, "step.csv")
    ...     _ = log.write_text("\\n".join(["time (s),heater,temperature", *rows]))
    ...     found = fit(log)
    >>> found.model, found.num, found.den
    ('first_order', (5.0,), (8.0, 1.0))
    """
    source, spec_file, plot_file = Path(log), optional_path(output), optional_path(plot)
    structures = None if model is None else structures_named(model)
    if sample_time is not None and (time is not None or time_unit is not None):
        raise SpecError("--sample-time is for a log without times. Leave out --time and --time-unit.")
    unit = f"1 {time_unit}" if isinstance(time_unit, str) and TIME.factor(time_unit.strip()) else time_unit
    choices = Choices(
        time, input, response, _seconds(unit, "--time-unit"), _seconds(sample_time, "--sample-time")
    )
    _check_destinations(spec_file, plot_file)

    data = read_log(source, choices)
    with located(source):
        found = _fit(data, structures)
    warnings, files = [*data.warnings, *found.warnings], []
    if plot_file:
        from bitloop.identification.plot import picture

        content = picture(data, found, source, plot_file.suffix[1:].lower())
        with replacing(plot_file) as stream:
            stream.buffer.write(content)
        files.append(plot_file)
    if spec_file and found.passed:
        warnings += _write_spec(data, found, source, spec_file)
        files.append(spec_file)
    elif spec_file:
        warnings.append(f"{spec_file} is not written, because the fit failed.")
    return Fit(
        passed=found.passed,
        model=found.name,
        num=tuple(rounded(value, 10) for value in found.model.num),
        den=tuple(rounded(value, 10) for value in found.model.den),
        delay=found.model.dynamics.delay,
        operating_point=dict(zip(("output", "measurement"), found.operating_point, strict=True)),
        tf=found.model.expression,
        parameters=found.parameters(),
        rms=rounded(found.rms, 3),
        r_squared=round(found.r_squared, 6),
        columns=data.columns,
        warnings=tuple(warnings),
        files=tuple(files),
    )


def _seconds(value: str | float | None, option: str) -> float | None:
    with under(option):
        return None if value is None else real(TIME, above=1e-15, below=1e9)(value)


def _check_destinations(spec_file: Path | None, plot_file: Path | None) -> None:
    """Before any work is done."""
    if spec_file and (spec_file.exists() or spec_file.is_symlink()):
        raise SpecError(f"{spec_file}: exists already, and fit replaces no spec. Choose another name.")
    if plot_file:
        if plot_file.suffix.lower() not in _PICTURES or plot_file == spec_file:
            raise SpecError(f"{plot_file}: give the plot a name of its own that ends in .png, .svg or .pdf.")
        refuse_foreign(plot_file, lambda content: MARK in content)


def _fit(log: TimeLog | FrequencyLog, structures: tuple[ModelForm, ...] | None) -> Findings:
    from bitloop.identification.frequency_fit import fit_frequency_log
    from bitloop.identification.time_fit import fit_time_log

    return fit_time_log(log, structures) if isinstance(log, TimeLog) else fit_frequency_log(log, structures)


def _write_spec(log: TimeLog | FrequencyLog, found: Findings, source: Path, spec_file: Path) -> list[str]:
    from bitloop.identification.spec_text import spec_text

    try:
        text, warnings = spec_text(log, found, source, spec_file)
    except (DesignError, SpecError) as error:
        raise DesignError(
            f"{spec_file}: cannot tune a controller for the fitted plant: {error} "
            "Run fit without -o to see the model, or choose another with --model."
        ) from None
    write_text(spec_file, text)
    return warnings
