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
    """Write the controller, its test vectors, self-test and HIL code, and the plant's C. Return the paths.

    `samples` keeps only that many of each scenario. With `check`, the plant's C is first compiled with `cc`
    and `cflags`; RunError is raised, and nothing written, unless it is bit-exact.
    """
    build = Build.of(spec, formats)
    compiler = plant_compiler(cc, cflags) if check else None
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
    """The three verdicts for the controller on the device at `port`, a name or a pyserial URL.

    The device says which format it runs, and `format` insists on one. `trace` is a folder for a CSV file of
    each scenario. Raises RunError for stale firmware, and ToolError if the device is missing, is reset, or
    gives no reply for `timeout` seconds.
    """
    return verify_device(
        as_spec(spec), os.fspath(port), format, baud, timeout, boot_time, optional_path(trace)
    )
