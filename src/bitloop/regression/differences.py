"""The differences between a baseline and today's spec and C, in a control engineer's terms."""

import math
from collections.abc import Iterator, Mapping
from typing import TypeVar

from bitloop.program.interface import Number, Role
from bitloop.program.runner import Runner
from bitloop.regression.baseline import FormatRecord, SourceText
from bitloop.regression.results import Finding
from bitloop.regression.rows import Row, number, play
from bitloop.regression.signature import Scaling, Signature
from bitloop.regression.source_text import value_of
from bitloop.verdicts.figures import FIGURES, Figure

T = TypeVar("T")


def changed(before: Mapping[str, T], after: Mapping[str, T]) -> list[tuple[str, T | None, T | None]]:
    return [
        (key, before.get(key), after.get(key))
        for key in {**before, **after}
        if before.get(key) != after.get(key)
    ]


def in_spec(before: Mapping[str, str], after: Mapping[str, str]) -> Iterator[Finding]:
    """A key fails if it can bear on the C or the loop. A parameter's value does so through the plant's."""
    for key, old, new in changed(before, after):
        *tables, last = key.split(".")
        harmless = key == "scenario" or last == "unit" or bool({"require", "parameters"} & {*tables})
        message = f"spec: {key}: {'not set' if old is None else old} -> {'not set' if new is None else new}"
        yield Finding(
            "spec",
            "spec: the scenarios changed" if key == "scenario" else message,
            fails=key.endswith("require.fidelity") or not harmless,
            name=key,
            before=old,
            after=new,
        )


def in_coefficients(before: Mapping[str, float], after: Mapping[str, float]) -> Iterator[Finding]:
    for name, *values in changed(before, after):
        old, new = (value or 0.0 for value in values)
        digits = next(n for n in (6, 9, 12, 17) if n == 17 or f"{old:.{n}g}" != f"{new:.{n}g}")
        what = f"coefficient of {name}" if "[" in name else f"gain {name}"
        message = f"{what}: {old:.{digits}g} -> {new:.{digits}g}{_percent(old, new)}"
        yield Finding("coefficient", message, name=name, before=old, after=new)


def in_figures(before: Mapping[str, float], after: Mapping[str, float], how: str = "") -> Iterator[Finding]:
    """Those that differ in the digits shown."""
    for key, old, new in changed(before, after):
        figure = FIGURES.get(key, Figure(key, ""))
        if figure.shown(old) != figure.shown(new):
            message = f"{figure.label}: {figure.shown(old)} -> {figure.shown(new)}{how}"
            yield Finding("figure", message, name=key, before=old, after=new)


def in_constants(before: SourceText, after: SourceText, fails: bool = False) -> Iterator[Finding]:
    """Only those that both have: a new structure has other names, and is compared by its outputs."""
    for name, old, new in changed(before.constants, after.constants):
        if old and new and (was := value_of(old)) != (now := value_of(new)):
            message = f"constant {name}: {old} -> {new}{_percent(was, now)}"
            yield Finding("constant", message, fails, name=name, before=old, after=new)


def in_interface(before: Signature, after: Signature) -> Iterator[Finding]:
    """What the firmware around the controller relies on."""

    def scaled(one: Scaling) -> str:
        return f"{one.ctype.value} with scale {one.scale!r} and offset {one.offset + 0.0!r}"

    def parts(signature: Signature) -> dict[str, str]:
        found = {"name": signature.name, "split step": "yes" if signature.split_step else "no"}
        # The setpoint is scaled as its measurement is.
        ports = [*(one for one in signature.inputs if one.role is not Role.SETPOINT), signature.output]
        for one in (*ports, *(one for _, arguments in signature.setters for one in arguments)):
            found[one.name] = ", and ".join(filter(None, (found.get(one.name), scaled(one))))
        for function, arguments in (("step", signature.inputs), *signature.setters):
            found[f"arguments of {function}"] = ", ".join(one.name for one in arguments)
        return found

    for name, old, new in changed(parts(before), parts(after)):
        message = f"interface: {name}: {old or 'none'} -> {new or 'none'}"
        yield Finding("interface", message, True, name=name, before=old, after=new)


def in_outputs(entry: FormatRecord, format: str, runner: Runner) -> Iterator[Finding]:
    """The first output that differs, and which other vectors do. Raises RunError if the C crashes."""
    interface, signature = entry.signature.interface(format), entry.signature
    firsts: list[tuple[str, int, Row, Row]] = []
    for name, rows in entry.script(format):
        sample = 0
        for old, new in zip(rows, play(runner, interface, rows), strict=True):
            if not old.agrees(new):
                firsts.append((name, sample, old, new))
                break
            sample += old.samples
    if not firsts:
        return
    # A repeat knows only that one of its samples differs, so a single step says more.
    name, sample, old, new = min(firsts, key=lambda first: first[2].call == "repeat")
    others = [f'"{first[0]}"' for first in firsts if first[0] != name]
    rest = (
        "Every other vector differs too."
        if len(firsts) == len(entry.vectors)
        else f"So do {', '.join(others)}."
        if len(others) > 1
        else f"So does {others[0]}."
        if others
        else "No other vector does."
    )
    if old.call == "repeat":
        message = f'"{name}" first differs between samples {sample} and {sample + old.samples - 1}. {rest}'
        yield Finding("output", message, True, name=name, sample=sample)
        return
    assert old.result is not None and new.result is not None
    *earlier, last = (
        f"{one.name} {_physical(value, one)}"
        for one, value in zip(signature.inputs, old.arguments, strict=True)
    )
    output = signature.output
    message = (
        f'"{name}" first differs at sample {sample}, with {", ".join(earlier)} and {last}: '
        f"{output.name} {_exact(old.result, output)} -> {_exact(new.result, output)}. {rest}"
    )
    yield Finding("output", message, True, name=name, before=old.result, after=new.result, sample=sample)


def _physical(value: Number, port: Scaling) -> str:
    return f"{port.offset + port.scale * value:.6g} {port.unit}".rstrip()


def _exact(value: Number, port: Scaling) -> str:
    exact = number(value, port.ctype)
    return f"{exact} {port.unit}".rstrip() if port.ctype.is_float else f"{exact} ({_physical(value, port)})"


def _percent(old: float | None, new: float | None) -> str:
    if not old or new is None or not math.isfinite(change := 100 * (new - old) / old):
        return ""
    return f" ({change:+.3g}%)"
