"""Writing a baseline. Only C that passes verification is recorded."""

import re
import tempfile
from pathlib import Path

from bitloop.arguments import as_spec
from bitloop.build import Build
from bitloop.errors import RunError, SpecError
from bitloop.files import write_text
from bitloop.handwritten.adapter import ADAPTER, adapter_interface, running
from bitloop.handwritten.judge import judge, measured
from bitloop.handwritten.loop import HostLoop
from bitloop.program.interface import Interface
from bitloop.regression import baseline, snapshot, source_text
from bitloop.regression.baseline import Baseline, DamagedBaseline, FormatRecord, Vector
from bitloop.regression.build_setup import BuildSetup
from bitloop.regression.signature import signature_of
from bitloop.regression.vectors import record_vectors
from bitloop.run.host import HostRunner
from bitloop.simulate.scenarios import working_level
from bitloop.simulate.stimulus import Chunk
from bitloop.spec import Spec
from bitloop.synthesis import Design
from bitloop.synthesis import design as design_loop
from bitloop.verdicts.results import Verification
from bitloop.verdicts.verify import VerifyOptions, verify_build
from bitloop.version import __version__

_STEP_SAMPLES = 24


def record_spec(given: Spec | Path, path: Path, setup: BuildSetup) -> Baseline:
    spec, setup = as_spec(given), _with_earlier_paths(path, setup)
    if setup.adapter:
        design = design_loop(spec)
        entries = {ADAPTER.format: _firmware(design, setup, path.parent)}
    else:
        build = Build.of(spec, setup.formats)
        design, entries = build.design, _generated(build, setup)
    recorded = Baseline(
        bitloop=__version__,
        compiler=setup.description,
        code=setup.location(path.parent),
        spec_file=snapshot.file_hash(given),
        spec=snapshot.spec_keys(spec),
        coefficients=snapshot.coefficients(design),
        formats=entries,
    )
    write_text(path, baseline.dumps(recorded))
    return recorded


def _with_earlier_paths(path: Path, setup: BuildSetup) -> BuildSetup:
    """A new recording is of the same C as the last. A file that is foreign or too new is never replaced."""
    if not path.exists():
        return setup
    try:
        return setup.with_defaults(baseline.read(path).code, path.parent)
    except DamagedBaseline as damage:
        # The paths stand before spec_file, so a file that is cut off earlier may have lost them.
        unsure = re.search(r'"(source|adapter)"\s*:', damage.text) or '"spec_file"' not in damage.text
        if unsure and not setup.on_disk:
            raise SpecError(
                f"{path}: is damaged, so where its C was is not known. Give --source or --adapter again, "
                "or restore the file, or remove it to record the C that bitloop generates."
            ) from None
        return setup


def _generated(build: Build, setup: BuildSetup) -> dict[str, FormatRecord]:
    entries, (cc, cflags) = {}, setup.arguments
    with tempfile.TemporaryDirectory(prefix="bitloop-") as scratch:
        folder = setup.source or build.write(Path(scratch))[0].parent
        verification = verify_build(build, VerifyOptions(source=folder, cc=cc, cflags=cflags))
        exact = all(result.bit_exact for result in verification.results)
        fix = "Renew the C with bitloop generate. C that you maintain by hand is recorded with --adapter."
        _require_pass(verification, "" if exact or not setup.source else fix)
        for realization in build.realizations:
            entry = snapshot.format_record(realization, folder)
            with setup.runner(entry.signature.interface(realization.format), folder) as runner:
                vectors = _vectors(runner, build.design, realization.program.interface)
            entries[realization.format] = entry.model_copy(update={"vectors": vectors})
    return entries


def _firmware(design: Design, setup: BuildSetup, home: Path) -> FormatRecord:
    interface = adapter_interface(design)
    with running(setup.adapter, setup.compiler, interface) as runner:
        verification = judge(HostLoop(runner, design, interface), setup.tools)
        _require_pass(verification, "bitloop verify --adapter shows more, and its --trace every sample.")
        return FormatRecord(
            figures=snapshot.rounded_figures(measured(verification)),
            text=source_text.firmware(setup.adapter, setup.include, home),
            interface=signature_of(interface),
            vectors=_vectors(runner, design, interface),
        )


def _vectors(runner: HostRunner, design: Design, interface: Interface) -> tuple[Vector, ...]:
    """The first vector is the start of a step in the closed loop."""
    loop = HostLoop(runner, design, interface)
    loop.restart(watch=True)
    samples = loop.advance(Chunk.steady(interface, loop.plant, working_level(design), _STEP_SAMPLES))
    inputs = zip(*(samples.raw(port).tolist() for port in interface.inputs), strict=True)
    return record_vectors(runner, interface, list(inputs))


def _require_pass(verification: Verification, advice: str) -> None:
    if not verification.passed:
        failures = dict.fromkeys(f"  {r.format}: {text}" for r in verification.results for text in r.failures)
        head = f"{verification.results[0].spec}: nothing was recorded, because the C fails verification:"
        raise RunError("\n".join([head, *failures, advice]).rstrip())
