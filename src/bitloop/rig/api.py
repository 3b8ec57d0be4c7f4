"""`export` and `hil` as Python functions. Each takes a `Spec` or the path of a spec file."""

import os
from collections.abc import Iterable
from pathlib import Path

from bitloop.arguments import Place, SpecLike, as_spec, optional_path
from bitloop.build import Build
from bitloop.rig.export import plant_compiler, write_export
from bitloop.rig.lockstep import verify_device
from bitloop.verdicts.results import Verification


def export(
    spec: SpecLike,
    folder: Place,
    *,
    formats: Iterable[str] = (),
    samples: int | None = None,
    templates: Place | None = None,
    check: bool = True,
    cc: str | None = None,
    cflags: str | None = None,
) -> list[Path]:
    """Write the controller, its test vectors, its self-test and HIL code, and the plant as C.

    Args:
        spec: A `Spec`, or the path of a spec file.
        folder: Where to write the files. It is created if it does not exist.
        formats: The number formats, such as "q15". The default is the spec's own.
        samples: Keep only this many samples of each scenario in the vectors.
        templates: A folder of Jinja templates that replace those of the same name.
        check: Whether to compile the plant's C first and compare it with the Python plant.
        cc: The compiler for that check.
        cflags: Its flags.

    Returns:
        The paths of the files.

    Raises:
        RunError: If the plant's C is not bit-exact. No file is written then.

    >>> import tempfile, bitloop
    >>> spec = bitloop.Spec(
    ...     name="tank", sample_time=0.1, plant={"tf": "1 / (s + 1)"},
    ...     controller={"type": "pid", "kp": 1, "ki": 1},
    ...     measurement={"range": [-2, 2]}, output={"range": [-5, 5]},
    ... )
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     paths = bitloop.export(spec, folder, formats=["q15"], samples=10, check=False)
    >>> sorted(path.name for path in paths if path.suffix == ".c")
    ['tank_plant.c', 'tank_q15.c', 'tank_q15_hil.c', 'tank_q15_selftest.c']
    """
    build = Build.of(spec, formats)
    compiler = plant_compiler(cc, cflags) if check and build.spec.plant else None
    return write_export(build, Path(folder), samples, optional_path(templates), compiler)


def hil(
    spec: SpecLike,
    port: Place,
    *,
    format: str | None = None,
    baud: int = 115200,
    timeout: float = 5.0,
    boot_time: float = 2.0,
    trace: Place | None = None,
) -> Verification:
    """Run the spec's scenarios with the controller on a board and the plant on this computer.

    Args:
        spec: A `Spec`, or the path of a spec file.
        port: The serial port, such as "/dev/ttyACM0" or "COM3", or a pyserial URL.
        format: The number format that the board must run. By default any is accepted.
        baud: The baud rate, in bits per second.
        timeout: Seconds to keep trying without a valid reply.
        boot_time: Seconds to send nothing after the port opens, in case that resets the board.
        trace: A folder in which to write a CSV file for each scenario.

    Returns:
        The same verdicts as `verify` gives, with the target "device".

    Raises:
        RunError: If the firmware is stale, or has another controller.
        ToolError: If the board is missing, is reset, or stops answering.

    This example needs a board:

    >>> import bitloop
    >>> bitloop.hil("motor.toml", "COM3").passed  # doctest: +SKIP
    True
    """
    return verify_device(
        as_spec(spec), os.fspath(port), format, baud, timeout, boot_time, optional_path(trace)
    )
