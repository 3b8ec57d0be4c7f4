"""The files of a controller: a header and a source for each format, and the scaling as JSON."""

import json
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bitloop.emit.description import description
from bitloop.emit.functions import declarations, physical
from bitloop.emit.idioms import MACROS, long_products
from bitloop.emit.syntax import Writer, helper_name, literal, outward
from bitloop.program.interface import Port, Setting
from bitloop.program.program import Member, Program
from bitloop.realize.realization import Realization
from bitloop.templating import MARK, comment, render
from bitloop.version import __version__

_HELPER_ORDER = (
    *MACROS,
    "add",
    "outside",
    "beyond",
    "not_finite",
    "with_sign",
    "min",
    "max",
    "clamp",
    "wrap",
    "wrap_binary",
)


def c_files(realization: Realization, templates: Path | None = None) -> dict[str, str]:
    """PREFIX.h and PREFIX.c."""
    program, spec = realization.program, realization.design.spec
    interface, writer = program.interface, Writer(program.interface.prefix)
    bodies = {
        name: writer.body(function, realization.proof.ranges if name == "step" else {})
        for name, function in program.functions.items()
    }
    helpers = sorted(writer.helpers, key=lambda one: (_HELPER_ORDER.index(one[0]), one[1].bits, one[1].value))
    context = {
        "name": interface.name,
        "format": interface.format,
        "prefix": interface.prefix,
        "digest": spec.digest()[:16],
        "hash": f"{program.hash:#010x}",
        "sample_time": spec.sample_time,
        "sample_rate": float(1 / spec.period),
        "floating": interface.output.ctype.is_float,
        "description": list(description(realization)),
        "ports": [_value(port) for port in interface.ports],
        "inputs": [port.name for port in interface.inputs],
        "output": _value(interface.output),
        "gains": [_value(gain) for gain in interface.gains],
        "members": [_member(member) for member in program.members],
        "hints": _hints(program),
        "helpers": [
            {"kind": k, "ctype": t.value, "name": helper_name(interface.prefix, k, t)} for k, t in helpers
        ],
        "functions": list(declarations(program, realization.bumpless)),
        "bodies": bodies,
        "long_products": long_products(program),
    }
    return {
        f"{interface.prefix}.{kind}": render(f"c/controller.{kind}.j2", context, templates) for kind in "hc"
    }


def scaling_file(realizations: Sequence[Realization]) -> dict[str, str]:
    """NAME.json, for other tools."""
    spec = realizations[0].design.spec
    formats = {}
    for realization in realizations:
        interface = realization.program.interface
        formats[interface.format] = {
            "measurement": _scaling(interface.measurements[0]),
            "output": _scaling(interface.output),
            "gains": {
                gain.name: {"ctype": gain.ctype.value, "scale": gain.scale} for gain in interface.gains
            },
            "inputs": [{"name": port.name, **_scaling(port)} for port in interface.inputs],
        }
    document = {
        "format_version": 1,
        "generator": f"{MARK} {__version__}",
        "name": spec.name,
        "sample_time": spec.sample_time,
        "formats": formats,
    }
    return {f"{spec.name}.json": json.dumps(document, indent=2) + "\n"}


def _scaling(value: Port | Setting) -> dict[str, Any]:
    return {"ctype": value.ctype.value, "scale": value.scale, "offset": value.offset}


def _value(value: Port | Setting) -> dict[str, Any]:
    """What the header's macros say of a port or a gain."""
    low, high = value.limits if isinstance(value, Port) else (value.low, value.high)
    numbers = {"low": low, "high": high} | ({"default": value.default} if isinstance(value, Setting) else {})
    name = f"{value.name} in {value.unit}" if value.unit else value.name
    conversion = (
        f"The C holds {name} as it is." if value.ctype.is_float else f"{name} = OFFSET + SCALE * count"
    )
    return {
        **_scaling(value),
        "name": value.name,
        "conversion": comment(conversion),
        "ends": [float(low), float(high)],
        "turn": int(high - low) + 1 if isinstance(value, Port) and value.period else None,
        **{key: literal(number, value.ctype) for key, number in numbers.items()},
        **{f"{key}_text": comment(physical(value, number)) for key, number in numbers.items()},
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
