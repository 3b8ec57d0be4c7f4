"""From a file to a spec."""

import os
from pathlib import Path
from typing import Any

from bitloop.errors import SpecError
from bitloop.spec import document, limits, naming, text
from bitloop.spec.problem import Problem, printable, shown
from bitloop.spec.scenario import SERIES_KEYS, file_named
from bitloop.spec.spec import Spec
from bitloop.spec.values import folded


def load(path: str | os.PathLike[str]) -> Spec:
    """Read and check a spec file, with the CSV files that it names.

    Args:
        path: The TOML file. Its stem is the spec's name, unless the file gives one.

    Raises:
        SpecError: The spec is not valid. The message names the file, the line, the key and the fix.

    >>> import pathlib, tempfile
    >>> text = '''
    ... sample_rate = "1 kHz"
    ... plant = { tf = "1/(s + 1)" }
    ... controller = { type = "pid", kp = 2 }
    ... measurement = { range = [0, 10] }
    ... output = { range = [0, 24] }
    ... '''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (file := pathlib.Path(folder, "pump.toml")).write_text(text)
    ...     spec = load(file)
    >>> spec.name, spec.sample_time
    ('pump', 0.001)
    """
    if not isinstance(path, str | os.PathLike):
        raise SpecError(f"{shown(path)} is not a path. Give the name of a spec file.")
    source = Path(path)
    parsed = None
    try:
        parsed = document.parse(text.read(source, limits.SPEC_BYTES))
        if not parsed.data:
            raise Problem("is empty. Write a spec to start from with bitloop init.")
        return Spec.of(_placed(parsed.data, source))
    except Problem as problem:
        line = (
            problem.line
            if isinstance(problem, document.LineProblem)
            else parsed and parsed.line(problem.where)
        )
        raise SpecError(
            f"{printable(str(source), 400)}{f', line {line}' if line else ''}: {problem}"
        ) from None


def _placed(data: dict[str, Any], source: Path) -> dict[str, Any]:
    """The file's data with what follows from its path: the default name, and where its CSV files are."""
    for key, value in data.items():
        if folded(key) in ("scenario", "scenarios"):
            for scenario in value if isinstance(value, list) else [value]:
                for name, entry in scenario.items() if isinstance(scenario, dict) else ():
                    if folded(name) in SERIES_KEYS:
                        scenario[name] = _beside(entry, source)
    named = {} if "name" in map(folded, data) else {"name": naming.identifier(source.stem)}
    return {"source": source} | named | data


def _beside(series: object, source: Path) -> object:
    if isinstance(series, dict):
        return {loop: _beside(entry, source) for loop, entry in series.items()}
    return source.parent / file if (file := file_named(series)) else series
