"""The generated C laid out as a library for the Arduino IDE and PlatformIO, with an example sketch."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from bitloop.build import Build
from bitloop.emit.syntax import literal
from bitloop.program.interface import Port, Role
from bitloop.templating import MARK, render
from bitloop.version import __version__

_MOST_MICROSECONDS = 10**9
"""The longest period that the sketch times with `micros()`, whose 32 bits roll over after 71 minutes."""


def library_files(build: Build, all_formats: bool, templates: Path | None = None) -> dict[str, str]:
    """The library's files, by their paths within its folder.

    Arduino compiles every file of a library, and f64 does not compile for AVR boards. So f64 is left out,
    unless `all_formats` is true or there is no other format.
    """
    for_avr = tuple(one for one in build.realizations if one.program.interface.format != "f64")
    if for_avr and not all_formats:
        build = replace(build, realizations=for_avr)
    sources = {f"src/{name}": text for name, text in build.files(templates).items()}
    name, interface = build.spec.name, build.realizations[0].program.interface
    period = build.spec.sample_time
    clock, rate = ("micros", 1e6) if period * 1e6 <= _MOST_MICROSECONDS else ("millis", 1e3)
    ticks = max(1, round(period * rate))
    context = {
        "name": name,
        "prefix": interface.prefix,
        "sample_time": period,
        "clock": clock,
        "period": ticks,
        "period_error": abs(ticks / (period * rate) - 1),
        "delay": round(build.spec.compute_delay * ticks),
        "inputs": [_port(port) for port in interface.inputs],
        "output": _port(interface.output),
        "setters": interface.setters,
        "checks_input": any(signal.valid for signal in build.spec.measurements),
    }
    manifest = {
        "name": name,
        "version": "1.0.0",
        "description": f"{MARK} {__version__}: the controller {name}.",
        "frameworks": "*",
        "platforms": "*",
    }
    return {
        "library.properties": render("arduino/library.properties.j2", context, templates),
        "library.json": json.dumps(manifest, indent=2) + "\n",
        **sources,
        f"examples/{name}_loop/{name}_loop.ino": render("arduino/sketch.ino.j2", context, templates),
    }


def _port(port: Port) -> dict[str, Any]:
    low, high = port.limits
    nearest_zero = min(max(float(port.zero) if port.ctype.is_float else round(port.zero), low), high)
    return {
        "name": port.name,
        "ctype": port.ctype.value,
        "floating": port.ctype.is_float,
        "measured": port.role is Role.MEASUREMENT,
        "low": literal(low, port.ctype),
        "high": literal(high, port.ctype),
        "span": literal(high - low, port.ctype) if port.ctype.is_float else f"{high - low}LL",
        "nearest_zero": literal(nearest_zero, port.ctype),
        "ends": [port.converter.physical(end) for end in (low, high)],
        "unit": port.unit,
    }
