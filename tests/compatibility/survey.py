"""What programs can see of bitloop, as JSON data. The same code surveys the release and today's source.

Run as a module, it writes the fixtures: see fixtures/README.md.
"""

import dataclasses
import inspect
import json
import math
import random
import re
import shutil
import struct
import tempfile
from pathlib import Path

import pydantic
import typer
from support.commands import cli

import bitloop
from bitloop.build import Build
from bitloop.cli import app
from bitloop.simulate.reference import Reference

FIXTURES = Path(__file__).parent / "fixtures"
SPECS = {path.stem: path for path in sorted((FIXTURES / "specs").glob("*.toml"))}


def python_names():
    """Each public name, with the parameters of what can be called and the members of each class."""
    found = {}
    for module in (bitloop, bitloop.lti):
        for name in module.__all__:
            found |= _describe(f"{module.__name__}.{name}", getattr(module, name))
    return found


def _describe(name, thing):
    if not inspect.isclass(thing):
        return {name: _parameters(thing) if inspect.isfunction(thing) else []}
    own = [base for base in thing.__mro__ if base.__module__.startswith("bitloop")]
    if issubclass(thing, pydantic.BaseModel):
        fields = {key: _default(field) for key, field in thing.model_fields.items()}
        found = {name: [[key, "KEYWORD_ONLY", default] for key, default in fields.items()]}
    else:
        fields = (
            [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        # A result is read by its users, and only bitloop constructs it.
        found = {name: _parameters(thing) if issubclass(thing, bitloop.lti.Model) else []}
    found |= {f"{name}.{key}": [] for key in fields}
    found |= {f"{name} is a {base.__name__}": [] for base in own[1:] if base.__name__ in bitloop.__all__}
    for key in {key for base in own for key in vars(base) if not key.startswith(("_", "model_"))}:
        member = getattr(thing, key, None)
        found[f"{name}.{key}"] = _parameters(member) if callable(member) else []
    return found


def _default(field):
    return None if field.is_required() else _plain(field.get_default(call_default_factory=True))


def _plain(default):
    """A table's own defaults are surveyed with its class."""
    return type(default).__name__ if isinstance(default, pydantic.BaseModel) else repr(default)


def _parameters(function):
    return [
        [one.name, one.kind.name, None if one.default is one.empty else _plain(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def commands():
    """Each spelling of each option, and each argument by its position."""
    group, found = typer.main.get_command(app), {}
    for name, command in {"bitloop": group, **group.commands}.items():
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        for one in command.params:
            for word in [f"argument {arguments.index(one) + 1}"] if one in arguments else one.opts:
                found[f"{name} {word}"] = {
                    "required": one.required,
                    "takes a value": not getattr(one, "is_flag", False),
                    "repeats": one.multiple or one.nargs == -1,
                    "default": None if one.required else str(one.default),
                }
    return found


def json_keys(folder):
    """The exit status and the paths of all JSON keys, for a run of each command in `folder`."""
    spec, other, made = folder / "pid.toml", folder / "tunable_pi.toml", folder / "generated"
    for path in (spec, other):
        shutil.copy(SPECS[path.stem], path)
    found = {}

    def run(label, *words):
        result = cli(*words, "--json")
        found[label] = {"status": result.exit_code, "keys": sorted(_paths(json.loads(result.stdout)))}

    q15 = ("--format", "q15")
    run("init", "init", folder / "new.toml")
    run("design", "design", spec)
    run("generate --check, stale", "generate", spec, *q15, "-o", made, "--check")
    run("generate", "generate", spec, *q15, "-o", made)
    run("verify", "verify", spec, *q15)
    run("verify, no such file", "verify", folder / "missing.toml")
    run("verify, no compiler", "verify", spec, *q15, "--cc", "no-such-compiler")
    run("report", "report", spec, *q15, "--target", "host", "-o", folder / "report.html")
    run("sweep", "sweep", other, *q15, "--plants", 2, "--jobs", 1)
    run("export", "export", spec, *q15, "-o", folder / "exported")
    run("record", "record", spec, *q15)
    spec.write_text(spec.read_text().replace("kp = 2", "kp = 2.5"))
    run("check, changed", "check", spec)
    return found


def _paths(data, path=""):
    if isinstance(data, dict):
        return {
            found
            for key, value in data.items()
            for found in {f"{path}.{key}", *_paths(value, f"{path}.{key}")}
        }
    return (
        {found for value in data for found in _paths(value, f"{path}[]")} if isinstance(data, list) else set()
    )


def controller(path):
    """A spec's digest, and for each format its scaling, its C API and its outputs."""
    build = Build.of(path)
    files = build.files()
    scaling = json.loads(files[f"{path.stem}.json"])["formats"]
    formats = {}
    for realization in build.realizations:
        format = realization.format
        scripts = _Scripts(build.spec, scaling[format]).all()
        formats[format] = {
            "scaling": scaling[format],
            "c_api": _declarations(files[f"{path.stem}_{format}.h"]),
            "outputs": {name: _outputs(realization.program, calls) for name, calls in scripts.items()},
        }
    return {"digest": build.spec.digest(), "formats": formats}


def _declarations(header):
    """The prototypes and the macros with their values. The hash stands for the arithmetic, and may change."""
    code = re.sub(r"(?s)/\*.*?\*/", "", header)
    found = re.findall(r"(?m)^(?:#define .*|\w+ \w+\([^)]*\);|} \w+_t;)", code)
    return [re.sub(r"(_HASH) .*", r"\1", " ".join(text.split())) for text in found]


def _outputs(program, calls):
    reference = Reference(program)
    results = (reference.call(*call) for call in calls)
    return " ".join(repr(result) for result in results if result is not None)


class _Scripts:
    """Fixed calls of the C API. Each script starts after `init`, and tries one thing."""

    def __init__(self, spec, scaling):
        self.spec, self.scaling = spec, scaling
        self.draw = random.Random(0).random  # the one method whose stream Python promises to keep

    def all(self):
        resume = ("resume", self.reading(0.61), self.reading(0.6), self.output(0.4))
        scripts = {
            "after init": self.steps(),
            "after resume": [resume, *self.steps()],
            "beyond the range": [
                resume,
                *self.wild([self.reading(-0.5), self.reading(1.5), *self.extremes()]),
            ],
        }
        if self.scaling["measurement"]["ctype"] in ("float", "double"):
            scripts["not a number"] = [resume, *self.wild([math.nan, math.inf, -math.inf])]
        if self.scaling["gains"]:
            scripts["tune after init"] = [self.tune(0.8), *self.steps()]
            scripts["tune after resume"] = [resume, self.tune(0.2), *self.steps()]
            scripts["tune between steps"] = [resume]
            for index, call in enumerate(self.steps()):
                scripts["tune between steps"] += [call, self.tune(self.draw())] if index % 5 == 0 else [call]
        return scripts

    def steps(self):
        """Small errors, then into each limit of the output and back. All are within the range."""
        shares = self.small(16) + [(0.98, 0.02)] * 8 + self.small(6) + [(0.02, 0.98)] * 12 + self.small(6)
        return [("step", *map(self.reading, pair)) for pair in shares]

    def small(self, count):
        return [(0.6, 0.6 + (self.draw() - 0.6) / 64) for _ in range(count)]

    def wild(self, values):
        level = self.reading(0.6)
        pairs = [pair for value in values for pair in ((level, value), (level, level), (value, level))]
        return [("step", *pair) for pair in pairs + [tuple(map(self.reading, p)) for p in self.small(8)]]

    def tune(self, share):
        ranges = self.spec.canonical()["controller"]["tunable"]
        return "tune", *(_argument(gain, ranges[name], share) for name, gain in self.scaling["gains"].items())

    def reading(self, share):
        return _argument(self.scaling["measurement"], self.spec.measurement.range, share)

    def output(self, share):
        return _argument(self.scaling["output"], self.spec.output.range, share)

    def extremes(self):
        return self.reading(-1e20), self.reading(1e20)


def _argument(scaling, ends, share):
    """The value in the C that lies this share of the way through a physical range."""
    value = (ends[0] + share * (ends[1] - ends[0]) - scaling.get("offset", 0)) / scaling["scale"]
    if bits := re.search(r"\d+", scaling["ctype"]):
        size = 2 ** int(bits[0])
        least = 0 if scaling["ctype"].startswith("u") else -size // 2
        return min(max(round(value), least), least + size - 1)
    return struct.unpack("f", struct.pack("f", value))[0] if scaling["ctype"] == "float" else value


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        surveys = {
            "python": python_names(),
            "commands": commands(),
            "json_keys": json_keys(Path(scratch)),
            "controllers": {name: controller(path) for name, path in SPECS.items()},
        }
    for stem, survey in surveys.items():
        lines = (f" {json.dumps(key)}: {json.dumps(survey[key])}" for key in sorted(survey))
        text = json.dumps(survey, indent=1) if stem == "controllers" else "{\n" + ",\n".join(lines) + "\n}"
        (FIXTURES / f"{stem}.json").write_text(text + "\n")
