"""A design for the terminal."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from bitloop.lti import TransferFunction, z_to_s
from bitloop.realize.describe import difference_equation
from bitloop.realize.state_feedback.describe import law_in_words
from bitloop.spec.loop_spec import LoopSpec
from bitloop.synthesis import Design, PidLaw
from bitloop.synthesis.state_feedback.law import StateFeedbackLaw
from bitloop.synthesis.step_words import left_out_of_linear_figures, step_in_words

_LABEL = 13
_WIDTH = 100
_MOST_ROOTS = 12
_MOST_CROSSINGS = 4
_NEED_A_PLANT = ("plant", "closed loop", "step", "tracking", "margins", "advice")

_Section = tuple[str, Iterator[str]]
"""A label and its paragraphs."""


def design_text(design: Design, formats: dict[str, dict[str, Any]]) -> list[str]:
    """`formats` has each format's `summary`, or only its refusal."""
    if not design.loops:
        return _laid_out([(design.spec.name, _timing(design)), *_sections(design, formats)])
    lines = _laid_out([(design.spec.name, _cascade(design))])
    for index, loop in reversed(list(enumerate(design.loops))):
        own = {format: entry["loops"][index] for format, entry in formats.items() if "loops" in entry}
        lines += ["", *_laid_out([(f"loop {loop.name}", _timing(loop.design)), *_sections(loop.design, own)])]
    whole = _laid_out([(format, _cascade_format(entry, design)) for format, entry in formats.items()])
    return [*lines, "", *_laid_out([("all loops", iter(["with the coefficients as rounded"]))]), *whole]


def _sections(design: Design, formats: dict[str, dict[str, Any]]) -> list[_Section]:
    sections = [
        ("plant", _plant(design)),
        ("controller", _controller(design)),
        ("whole step", _whole_step(design)),
        ("closed loop", _loop(design)),
        ("step", _step(design)),
        ("tracking", _tracking(design)),
        ("margins", _margins(design)),
        ("deadbeat", _deadbeat(design)),
        ("advice", iter(design.advice.notes)),
        *((format, _format(entry, design)) for format, entry in formats.items()),
    ]
    if not design.has_plant:
        sections = [section for section in sections if section[0] not in _NEED_A_PLANT]
        sections.insert(0, ("plant", iter(["none, so stability, margins and the step response are unknown"])))
    return sections


def _laid_out(sections: Iterable[_Section]) -> list[str]:
    lines = []
    for label, paragraphs in sections:
        wrapped = [
            line
            for text in paragraphs
            for line in textwrap.wrap(text, _WIDTH - _LABEL, subsequent_indent="  ", break_on_hyphens=False)
        ]
        if len(label) >= _LABEL:
            wrapped.insert(0, "")
        lines += [
            f"{label if not i else '':{_LABEL - 1}} {line}".replace("\xa0", " ").rstrip()
            for i, line in enumerate(wrapped)
        ]
    return lines


def _whole(text: str) -> str:
    """Not to be broken across lines."""
    return text.strip().replace(" ", "\xa0")


def _timing(design: Design) -> Iterator[str]:
    spec = design.spec
    yield (
        f"sampled every {spec.sample_time:g} s ({1 / spec.sample_time:g} Hz), "
        f"Nyquist frequency {design.advice.nyquist:.5g} rad/s"
    )
    if spec.compute_delay:
        yield f"computation delay {spec.compute_delay:g} sample"


def _cascade(design: Design) -> Iterator[str]:
    stable = "stable" if design.analysis.stable else "UNSTABLE"
    yield f"a cascade of {len(design.loops)} loops, with a step every {design.spec.sample_time:g} s"
    yield f"the whole multirate system is {stable}"
    for loop in design.loops:
        analysis = loop.design.analysis
        figures = [
            ("bandwidth", analysis.bandwidth, " rad/s"),
            ("phase margin", analysis.margins.phase, " degrees"),
            ("gain margin", analysis.margins.gain_db, " dB"),
        ]
        shown = [f"{name} {x:.4g}{unit}" for name, x, unit in figures if x is not None and analysis.stable]
        shown.insert(0, f"{1 / loop.design.spec.sample_time:g} Hz")
        yield f"{loop.name}: {', '.join(map(_whole, shown))}{'' if analysis.stable else ', UNSTABLE'}"


def _cascade_format(entry: dict[str, Any], design: Design) -> Iterator[str]:
    if entry["refusal"]:
        yield f"REFUSED: {entry['refusal']}"
        return
    yield from (f"not {reason}" for reason in entry["passed_over"])
    yield _as_rounded(entry, design)


def _plant(design: Design) -> Iterator[str]:
    model = design.spec.plant_model()
    samples = model.delay / design.spec.sample_time + design.spec.compute_delay
    delay = f", with a delay of {samples:.6g} sample{'s' * (samples > 1)} in all" if samples else ""
    if isinstance(design.spec, LoopSpec) and design.spec.drives:
        yield "with the loops inside it closed, at this loop's rate"
    else:
        yield ("behind a zero-order hold" if model.sample_time is None else "as given in z") + delay
    yield from _model(design.plant)
    if held := design.held_states:
        for name, rows in (("G", held.A), ("H", held.B)):
            yield f"{name} [{', '.join(map(_listed, rows))}]{' without the delay' * bool(samples)}"
    ranges = _intervals(design.stable_gains, "kp")
    settles = f"; kp = {design.one_step_gain:.9g} settles in one sample" if design.one_step_gain else ""
    yield f"a proportional gain alone is {f'stable for {ranges}' if ranges else 'never stable'}{settles}"


def _controller(design: Design) -> Iterator[str]:
    law = design.law
    if isinstance(law, StateFeedbackLaw):
        yield from law_in_words(design.spec, law)
        return
    if isinstance(law, PidLaw):
        names = ("kp", "ki", "kd", "filter_time") if law.kd and law.filter_time else ("kp", "ki", "kd")
        yield ", ".join(_whole(f"{name} = {float(getattr(law, name)):.9g}") for name in names)
    yield from (f"{label}: {value}" for label, value in design.settings)
    yield from _model(design.controller)
    yield " ".join(map(_whole, difference_equation(design)))


def _whole_step(design: Design) -> Iterator[str]:
    yield from (f"{key}: {text}" for key, text in step_in_words(design))
    yield left_out_of_linear_figures(design)


def _model(model: TransferFunction) -> Iterator[str]:
    yield f"num {_polynomial(model.num)}"
    yield f"den {_polynomial(model.den)}"
    yield f"zeros {_roots(model.zeros())}; poles {_roots(model.poles())}"


def _listed(numbers: Iterable[float]) -> str:
    return f"[{', '.join(f'{x:.12g}' for x in numbers)}]"


def _polynomial(coefficients: Sequence[float]) -> str:
    places = next((i for i, c in enumerate(reversed(coefficients)) if c), 0)
    return f"{_listed(coefficients[:-places])} z^{places}" if places > 3 else _listed(coefficients)


def _roots(roots: Iterable[complex]) -> str:
    """The largest first, a repeated one once, and with the digits that tell it from z = 1."""
    # The rounding of a design at its hundredth digit can split a repeated pole.
    roots = [r if abs(r.imag) > 1e-13 * abs(r.real) else complex(r.real) for r in roots]
    upper = sorted((r for r in roots if r.imag >= 0), key=abs, reverse=True)
    distinct, shown = list(dict.fromkeys(upper)), []
    for root in distinct[:_MOST_ROOTS]:
        digits = min(max(6, 4 - math.floor(math.log10(abs(1 - root.real) or 1))), 16)
        pair = f" +/- {root.imag:.5g}j" if root.imag else ""
        times = f" ({upper.count(root)} times)" if upper.count(root) > 1 else ""
        shown.append(_whole(f"{root.real:.{digits}g}{pair}{times}"))
    rest = sum(2 if root.imag else 1 for root in upper if root not in distinct[:_MOST_ROOTS])
    return ", ".join(shown + [f"and {rest} smaller"] * bool(rest)) or "none"


def _intervals(intervals: Iterable[tuple[float, float]], name: str) -> str:
    return " or ".join(_whole(f"{low:.6g} < {name} < {high:.6g}") for low, high in intervals)


def _loop(design: Design) -> Iterator[str]:
    analysis = design.analysis
    yield f"{'stable' if analysis.stable else 'UNSTABLE'}; poles {_roots(analysis.poles)}"
    largest = analysis.poles[0]
    if 0 < abs(largest) < math.inf and abs(1 - abs(largest)) > 1e-11:  # nearer, a float cannot tell
        s = z_to_s(largest, design.sample_time)
        pair = f" +/- {abs(s.imag):.4g}j, with damping {-s.real / abs(s):.3g}" if s.imag else ""
        yield f"the largest pole, in s: {s.real:.4g}{pair}"
    if (test := design.jury) and test.stable == analysis.stable:
        conditions = (*test.necessary, *test.conditions)
        failed = "; ".join(condition.text for condition in conditions if not condition.holds)
        yield "Jury's test: " + (f"fails {failed}" if failed else f"all {len(conditions)} conditions hold")
    ranges = _intervals(design.stable_factors, "k")
    yield f"k times the controller is {f'stable for {ranges}' if ranges else 'never stable'}"
    if not design.follows_sines and analysis.bandwidth is not None:
        yield f"bandwidth {analysis.bandwidth:.4g} rad/s ({analysis.bandwidth / math.tau:.4g} Hz)"


def _step(design: Design) -> Iterator[str]:
    if not design.follows_sines and (step := design.analysis.step):
        figures = [
            ("overshoot", step.overshoot, "%"),
            ("rise time", step.rise_time, " s"),
            ("settling time", step.settling_time, " s"),
            ("steady-state error", 100 * step.steady_state_error, "%"),
        ]
        yield ", ".join(_whole(f"{name} {x:.4g}{unit}") for name, x, unit in figures if x is not None)


def _tracking(design: Design) -> Iterator[str]:
    for sine in design.tracking:
        figures = [
            f"steady-state error {100 * sine.error:.3g}%",
            f"gain {sine.gain:.5g}",
            f"phase {sine.phase:.3g} degrees",
            f"overshoot {sine.overshoot:.3g}%",
            f"settling time {sine.settling_time:.4g} s",
        ]
        yield f"a sine of {sine.frequency / math.tau:.6g} Hz: {', '.join(map(_whole, figures))}"


def _margins(design: Design) -> Iterator[str]:
    analysis, margins = design.analysis, design.analysis.margins
    if isinstance(design.law, StateFeedbackLaw):
        yield "with the loop opened at the plant's input"
    if not analysis.stable:
        yield "the loop is unstable, so these are only readings of its frequency response"
    if margins.phase is None:
        yield "phase: none, as the loop gain never crosses 1"
    else:
        lead = " (it is phase lead that would upset the loop)" * (analysis.stable and margins.phase < 0)
        yield f"phase {margins.phase:.5g} degrees at {margins.phase_frequency:.5g} rad/s{lead}"
    if others := [c for c in margins.phase_crossings if c.frequency != margins.phase_frequency]:
        shown = [_whole(f"{c.margin:.4g} at {c.frequency:.4g} rad/s") for c in others[:_MOST_CROSSINGS]]
        more = [f"and {len(others) - len(shown)} more"] * (len(others) > len(shown))
        yield f"phase at the other crossovers: {', '.join(shown + more)}"
    if margins.gain is None:
        yield "gain: none, as the phase never reaches -180 degrees"
    for name, ratio, frequency in (
        ("gain", margins.gain, margins.gain_frequency),
        ("gain downward", margins.lower_gain, margins.lower_gain_frequency),
    ):
        if ratio is not None and frequency is not None:
            where = " (Nyquist)" * math.isclose(frequency, design.advice.nyquist)
            yield f"{name} {ratio:.5g} ({20 * math.log10(ratio):.4g} dB) at {frequency:.5g} rad/s{where}"
    if margins.delay is not None:
        yield f"delay {margins.delay:.4g} s ({margins.delay / design.spec.sample_time:.4g} T)"
    if peak := analysis.peak_sensitivity:
        yield f"peak sensitivity {peak:.4g} ({20 * math.log10(peak):.3g} dB)"


def _deadbeat(design: Design) -> Iterator[str]:
    details, spec = design.deadbeat, design.spec
    if not details:
        return
    low, high = spec.output.range
    yield f"settles in {details.settling_samples} sample{'s' * (details.settling_samples > 1)}"
    yield (
        f"a unit step takes an output of up to {_whole(f'{details.peak_effort:.5g} {spec.output.unit}')}, so "
        f"from the middle of {_whole(f'[{low:g}, {high:g}] {spec.output.unit}')} steps of up to "
        f"{_whole(f'{details.largest_step:.4g} {spec.measurement.unit}')} do not saturate"
    )
    if details.peak_output is not None:
        yield f"between samples, a unit step peaks at {details.peak_output:.4g}"
    if details.ripple is not None:
        yield f"ripple between samples, once settled: {details.ripple:.4g}"
    if any(design.analysis.poles):
        yield "the poles that are not at 0 are cancelled ones: a disturbance still excites them"


def _format(entry: dict[str, Any], design: Design) -> Iterator[str]:
    if entry["refusal"]:
        yield f"REFUSED: {entry['refusal']}"
        return
    yield f"{entry['arithmetic']}. {' '.join(entry['structure'])}"
    yield from (f"not {reason}" for reason in entry["passed_over"])
    yield f"as rounded: {_as_rounded(entry, design)}"


def _as_rounded(entry: dict[str, Any], design: Design) -> str:
    phase, gain = entry["margins"]["phase"], entry["margins"]["gain"]
    details = ["stable" if entry["stable"] else "UNSTABLE"] if design.has_plant else []
    details.append(f"response within {entry['response_error']:.2g}")
    details += [f"phase margin {phase:.5g}"] if phase is not None else []
    details += [f"gain margin {gain:.5g}"] if gain is not None else []
    if cycle := entry["limit_cycle"]:
        details.append(f"limit cycle of {cycle['plant_output']:.2g} {design.spec.measurement.unit}".rstrip())
    return ", ".join(details)
