"""From a spec to the page."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from bitloop.build import Build
from bitloop.files import write_generated
from bitloop.realize.describe import saturation_behaviour, structure
from bitloop.review.page import canvas, plane_plots, tables, wording
from bitloop.review.page.code_tables import format_tables
from bitloop.review.page.data import ReportData, collect
from bitloop.review.page.frequency_plots import bode_plot, sensitivity_plot
from bitloop.review.page.loop_gain import LoopResponse
from bitloop.review.page.response_plots import disturbance_plot, setpoint_plot
from bitloop.review.page.result import Report
from bitloop.review.page.scenario_plots import scenario_plots
from bitloop.review.page.scenario_table import scenario_rows, worst_rows
from bitloop.review.page.summary import loop_summary
from bitloop.run.targets import TARGETS
from bitloop.spec import Spec
from bitloop.templating import is_generated, render
from bitloop.verdicts.figures import RESPONSE_LABELS
from bitloop.verdicts.verify import Progress


def write_report(
    spec: Spec,
    path: Path,
    formats: Iterable[str],
    targets: Iterable[str],
    cc: str | None,
    cflags: str | None,
    progress: Progress | None = None,
) -> Report:
    """The second half of the progress stands for the drawing."""
    first_half = progress and (lambda done, total: progress(done, 2 * total))
    data = collect(spec, formats, targets, cc, cflags, first_half)
    verification, own = data.verification, f"{spec.label}: "
    warnings = (*(own + warning for warning in data.build.warnings), *data.warnings)
    report = Report(path, verification, data.failures, data.not_run, tuple(dict.fromkeys(warnings)))
    write_generated(path.parent, {path.name: _page(data, report, _plots(data, progress))}, is_generated)
    return report


_Plots = dict[str, list[canvas.Plot]]


def _plots(data: ReportData, progress: Progress | None) -> list[_Plots]:
    """The linear plots of each loop. The first loop has those of the scenarios too."""
    builds = data.build.loops or [data.build]
    if not data.build.design.has_plant:
        return [{}]
    sections = [_linear_plots(build) for build in builds]
    sections[0]["scenarios"] = scenario_plots(data)
    plots: list[_Plots] = []
    done, total = 0, sum(map(len, sections))
    for build, of_loop in zip(builds, sections, strict=True):
        plots.append({})
        with canvas.styled(build.spec.name if len(builds) > 1 else ""):
            for name, section in of_loop.items():
                plots[-1][name], done = list(section), done + 1
                if progress:
                    progress(total + done, 2 * total)
    return plots


def _linear_plots(build: Build) -> dict[str, Iterable[canvas.Plot]]:
    design, loop = build.design, build.design.analysis
    response, windows = LoopResponse.of(loop), plane_plots.windows(loop)
    frequency_plots = (bode_plot, sensitivity_plot) if loop.stable else (bode_plot,)
    return {
        "responses": (draw(design) for draw in (setpoint_plot, disturbance_plot)),
        "frequency": (draw(loop, response) for draw in frequency_plots),
        "poles": (plane_plots.pole_plot(build, window) for window in windows),
        "locus": (plane_plots.locus_plot(loop, window) for window in windows),
    }


def _part(build: Build, plots: _Plots) -> dict[str, Any]:
    """What the page shows for each loop of a cascade, or for the only loop."""
    return {
        "spec": build.spec,
        "design": build.design,
        "loop": loop_summary(build.design),
        "roots": list(tables.root_rows(build)),
        "structures": [(one.format, " ".join(structure(one))) for one in build.realizations],
        "saturation_behaviour": [saturation_behaviour(one) for one in build.realizations[:1]],
        "plots": plots,
    }


def _page(data: ReportData, report: Report, plots: list[_Plots]) -> str:
    build, spec = data.build, data.build.spec

    def local(sentences: Sequence[str]) -> list[str]:
        """Without the spec's path, which means nothing to whoever is sent the page."""
        return list(dict.fromkeys(text.replace(f"{spec.label}: ", "", 1) for text in sentences))

    measured = scenario_rows(build.scenarios, data.results, spec.measurement.unit)
    context = {
        "spec": spec,
        "file": spec.source and spec.source.name.encode(errors="replace").decode(),
        "design": build.design,
        "loops": list(map(_part, build.loops or [build], plots)),
        "failures": local(report.failures),
        "not_run": report.not_run,
        "warnings": local(report.warnings),
        "notes": local(data.verification.notes),
        "refusals": data.refusals,
        "verdicts": list(tables.verdict_rows(data)),
        "figures": list(tables.figure_rows(build)) if spec.plant else [],
        "measured": measured,
        "worst_measured": worst_rows(measured),
        "response_labels": RESPONSE_LABELS,
        "formats": [format_tables(realization) for realization in build.realizations],
        "scenarios": len(build.scenarios),
        "runs": data.verification.runs,
        "targets": list(TARGETS),
        "plots": plots[0],
        "colours": canvas.FORMAT_COLOURS,
        "wording": wording,
    }
    return render("report/page.html.j2", context)
