"""The files of a controller: a header and a source for each format, and the scaling as JSON."""

import json
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bitloop.emit.syntax import Writer, helper_name, literal, outward
from bitloop.program.converter import Converter
from bitloop.program.interface import CType
from bitloop.program.program import Member, Program
from bitloop.realize.choose import Realization
from bitloop.realize.describe import at_a_limit, difference_equation, structure
from bitloop.realize.scaling import limits
from bitloop.templating import MARK, render
from bitloop.version import __version__

_HELPER_ORDER = ("mul", "upper", "add", "outside", "beyond", "not_finite", "with_sign", "min", "max", "clamp")


def c_files(realization: Realization, templates: Path | None = None) -> dict[str, str]:
    """PREFIX.h and PREFIX.c."""
    program, spec = realization.program, realization.design.spec
    interface, writer = program.interface, Writer(program.interface.prefix)
    bodies = {
        name: writer.body(function, realization.proof.ranges if name == "step" else {})
        for name, function in program.functions.items()
    }
    helpers = sorted(writer.helpers, key=lambda helper: (_HELPER_ORDER.index(helper[0]), helper[1].bits))
    context = {
        "name": interface.name,
        "format": interface.format,
        "prefix": interface.prefix,
        "digest": spec.digest()[:16],
        "hash": f"{program.hash:#010x}",
        "sample_time": spec.sample_time,
        "compute_delay": spec.compute_delay,
        "floating": interface.input.is_float,
        "split": interface.split,
        "equation": _wrapped(difference_equation(realization.design)),
        "structure": textwrap.wrap(" ".join([*structure(realization), at_a_limit(realization)]), 96),
        "arithmetic": realization.arithmetic,
        "response_error": realization.response_error,
        "stable": realization.design.analysis.stable,
        "warnings": [textwrap.wrap(f"WARNING: {text}.", 96) for text in realization.warnings],
        "clamped": any(var.name == "setpoint_code" for var in realization.proof.ranges),
        "bumpless": bool(realization.structure.integral or realization.structure.observer),
        "measurement": _port(interface.input, program.sensor, spec.measurement.unit),
        "output": _port(interface.output.ctype, program.actuator, spec.output.unit),
        "members": [_member(member) for member in program.members],
        "ellipses": program.ellipses,
        "hints": _hints(program),
        "gains": _gains(program),
        "helpers": [
            {"kind": k, "ctype": t.value, "name": helper_name(interface.prefix, k, t)} for k, t in helpers
        ],
        "bodies": bodies,
    }
    return {
        f"{interface.prefix}.{kind}": render(f"c/controller.{kind}.j2", context, templates) for kind in "hc"
    }


def scaling_file(realizations: Sequence[Realization]) -> dict[str, str]:
    """NAME.json, for other tools."""
    spec = realizations[0].design.spec
    formats = {}
    for realization in realizations:
        program, interface = realization.program, realization.program.interface
        formats[interface.format] = {
            "measurement": _scaling(interface.input, program.sensor),
            "output": _scaling(interface.output.ctype, program.actuator),
            "gains": {g.name: {"ctype": g.ctype.value, "scale": g.scale} for g in program.gains},
        }
    document = {
        "format_version": 1,
        "generator": f"{MARK} {__version__}",
        "name": spec.name,
        "sample_time": spec.sample_time,
        "formats": formats,
    }
    return {f"{spec.name}.json": json.dumps(document, indent=2) + "\n"}


def _scaling(ctype: CType, converter: Converter) -> dict[str, Any]:
    scale, offset = (converter.step, converter.offset) if converter.coded else (1.0, 0.0)
    return {"ctype": ctype.value, "scale": scale, "offset": offset}


def _port(ctype: CType, converter: Converter, unit: str) -> dict[str, Any]:
    low, high = limits(ctype, converter)
    return {
        **_scaling(ctype, converter),
        "unit": unit,
        "low": literal(low, ctype),
        "high": literal(high, ctype),
        "codes": [low, high],
        "range": [f"{converter.physical(end):.7g}" for end in (low, high)],
    }


def _member(member: Member) -> dict[str, Any]:
    ctype = member.var.ctype
    bounds = [
        outward(end, upward, 7) if ctype.is_float else str(end)
        for end, upward in ((member.low, False), (member.high, True))
    ]
    unit = f"{member.scale:.6g} {member.unit}".strip() if member.scale != 1 else ""
    return {
        "name": member.var.name,
        "ctype": ctype.value,
        "note": member.note,
        "bounds": bounds,
        "unit": unit,
    }


def _hints(program: Program) -> list[str]:
    """The bounds of the state, as thresholds for the widening of Frama-C's Eva."""
    integers = (m for m in program.members if not m.var.ctype.is_float and m.setting is None)
    return textwrap.wrap(", ".join(map(str, sorted({end for m in integers for end in (m.low, m.high)}))), 90)


def _gains(program: Program) -> list[dict[str, Any]]:
    return [
        {
            "name": gain.name,
            "ctype": gain.ctype.value,
            "scale": gain.scale,
            **{key: literal(getattr(gain, key), gain.ctype) for key in ("low", "high", "default")},
        }
        for gain in program.gains
    ]


def _wrapped(terms: Sequence[str]) -> list[str]:
    lines = [terms[0]]
    for term in terms[1:]:
        if len(lines[-1]) + len(term) > 90:
            lines.append("    ")
        lines[-1] += f" {term}"
    return lines
