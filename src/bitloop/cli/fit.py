"""The command from measured data to a plant model and a spec."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bitloop.cli import common
from bitloop.cli.common import finish, print_json, say, warn

if TYPE_CHECKING:
    from bitloop.identification.result import Fit

_UNITS = {"tau": " s", "tz": " s", "L": " s", "wn": " rad/s", "wz": " rad/s"}


def fit(
    log: Annotated[
        Path,
        typer.Argument(
            metavar="LOG",
            help="Columns of time, input and response, or of frequency, gain and phase.",
            show_default=False,
        ),
    ],
    time: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The times: a heading, or a number from 1.")
    ] = None,
    input: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="What drives the plant, such as a PWM duty.")
    ] = None,
    response: Annotated[str | None, typer.Option(metavar="COLUMN", help="What the sensor reads.")] = None,
    time_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help='Of the times, such as ms or "10 us". Default: from the heading.'),
    ] = None,
    sample_time: Annotated[
        str | None,
        typer.Option(metavar="TIME", help='Between rows, such as "10 ms", for a log without times.'),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="M",
            help="first_order, second_order, integrating, or N/M for N zeros and M poles. "
            "Default: the simplest that the data supports.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="SPEC", help="Write a new spec, with a tuned controller."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the data and the model: .png, .svg or .pdf.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Fit a plant model to a log or a frequency response. With -o, write a spec that verifies as it is."""
    from bitloop.identification import api

    found = api.fit(
        log,
        time=time,
        input=input,
        response=response,
        time_unit=time_unit,
        sample_time=sample_time,
        model=model,
        output=output,
        plot=plot,
    )
    warn(found.warnings)
    if as_json:
        print_json(found.to_dict())
    else:
        say(*_summary(found), *(f"Wrote {file}." for file in found.files))
    finish(found.passed)


def _summary(found: "Fit") -> list[str]:
    rows = [
        ["columns", ", ".join(f'{role} "{column}"' for role, column in found.columns.items())],
        ["model", f"{found.model}: {found.tf}{', with dead time L' if found.delay else ''}"],
    ]
    for name, parameter in found.parameters.items():
        unit = _UNITS.get(name.rstrip("0123456789"), "")
        rows.append([name, f"{parameter.value:.4g}{unit} ± {parameter.tolerance:.0%}"])
    error = f"{found.rms:.1%}"
    if "time" in found.columns:
        error = f"{found.rms:g}"
        rows.append(
            ["at rest", "input {output:.6g}, response {measurement:.6g}".format(**found.operating_point)]
        )
    verdict = "" if found.passed else "FAILED: "
    rows.append(
        ["fit", f"{verdict}explains {max(found.r_squared, 0):.2%} of the variance, rms error {error}"]
    )
    return common.table(rows)


COMMANDS = (fit,)
