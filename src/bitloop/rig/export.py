"""All the files that `bitloop export` writes."""

import json
from pathlib import Path

from bitloop.build import Build
from bitloop.errors import SpecError, ToolError
from bitloop.files import write_generated
from bitloop.rig import vectors
from bitloop.rig.firmware import firmware_files
from bitloop.rig.plant import ExportedPlant
from bitloop.run.compiler import Compiler
from bitloop.templating import MARK, is_generated
from bitloop.version import __version__

MAX_SAMPLES = 1_000_000
"""In the vectors of one format. No board holds more, and compilers run out of memory on them."""


def plant_compiler(cc: str | None, cflags: str | None) -> Compiler:
    """The host's compiler, for checking the plant's C."""
    try:
        return Compiler.find(cc, cflags)
    except ToolError as error:
        raise ToolError(
            f"{error} It is needed to check the plant's C, which --no-check leaves out."
        ) from None


def write_export(
    build: Build, folder: Path, samples: int | None, templates: Path | None, compiler: Compiler | None
) -> list[Path]:
    """Write everything, or nothing if the plant fails its check with `compiler`."""
    _check_length(build, samples)
    spec, files = build.spec, build.files(templates)
    if spec.plant:
        interface = build.realizations[0].program.interface
        plant = ExportedPlant(spec, build.design.sampled_plant, interface, templates)
        if compiler:
            plant.check(compiler)
        files |= plant.files
    formats, version = {}, 1
    for realization in build.realizations:
        interface, hash = realization.program.interface, realization.program.hash
        runs = vectors.vector_runs(realization, build.scenarios, samples)
        version = vectors.format_version(interface, runs)  # the same in every format
        files |= {run.file: vectors.csv_text(realization, run) for run in runs}
        files |= firmware_files(spec, interface, hash, runs, templates)
        formats[realization.format] = {"hash": f"{hash:#010x}", "runs": vectors.index_entries(runs, version)}
    index = {
        "format_version": version,
        "generator": f"{MARK} {__version__}",
        "name": spec.name,
        "sample_time": spec.sample_time,
        "formats": formats,
    }
    files[f"{spec.name}_vectors.json"] = json.dumps(index, indent=2) + "\n"
    return write_generated(folder, files, lambda text: is_generated(text) or vectors.is_vectors(text))


def _check_length(build: Build, samples: int | None) -> None:
    if samples is not None and samples < 1:
        raise SpecError(f"--samples {samples}: keeps nothing. Give at least 1.")
    lengths = [scenario.length(build.spec.period) for scenario in build.scenarios]
    total = sum(min(length, samples or length) for length in lengths)
    if total > MAX_SAMPLES:
        raise SpecError(
            f"{build.spec.label}: scenario: the vectors would have {total:,} samples, and the limit is "
            f"{MAX_SAMPLES:,}. Keep only the start of each scenario, with --samples N."
        )
