"""The baseline file. Version 1 is frozen: a change of meaning here or in rows.py needs a version 2."""

import hashlib
import json
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bitloop.errors import SpecError
from bitloop.program.interface import CType, Interface, Setter, Setting, single_loop
from bitloop.regression.rows import Row, parse
from bitloop.spec import text
from bitloop.spec.problem import Problem, printable
from bitloop.templating import MARK

VERSION = 1
SUFFIX = ".baseline.json"

_MOST_BYTES = 16_000_000
_UNSEALED = ("checksum", "code")
"""A team may mend the paths by hand when it moves its C."""

Identifier = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]


class Damaged(SpecError):
    """A baseline that cannot be trusted. `text` is what is left of it."""

    def __init__(self, message: str, text: str = "") -> None:
        super().__init__(message)
        self.text = text


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Location(_Record):
    """Where the C is, from the baseline's folder. With neither source nor adapter it is generated anew."""

    source: str | None = None
    adapter: tuple[str, ...] = ()
    include: tuple[str, ...] = ()
    define: tuple[str, ...] = ()
    formats: tuple[str, ...] = ()
    """Those that `record` was held to."""


class Port(_Record):
    """An argument or a result of the C: physical value = offset + scale * value."""

    name: Identifier
    ctype: CType
    scale: float
    offset: float = 0.0
    unit: str = ""


class Shape(_Record):
    """All that is needed to call the C. Its state is opaque."""

    name: Identifier
    measurement: Port
    output: Port
    gains: tuple[Port, ...] = ()
    split_step: bool = False

    def interface(self, format: str) -> Interface:
        gains = tuple(
            Setting(gain.name, gain.ctype, *gain.ctype.limits, 0, gain.scale) for gain in self.gains
        )
        ports = single_loop(self.measurement.ctype, self.output.ctype)
        return Interface(
            self.name, format, *ports, (), (Setter("tune", gains),) if gains else (), self.split_step
        )


class Text(_Record):
    """What the text of the C says."""

    banner: str
    files: dict[str, str]
    """A hash of each, without comments and layout."""
    constants: dict[str, str]


class Vector(_Record):
    name: str
    rows: tuple[str, ...]


class Entry(_Record):
    """One format's C, or the firmware behind an adapter."""

    figures: dict[str, float | Literal["infinite"]]
    text: Text
    interface: Shape
    vectors: tuple[Vector, ...] = ()

    def script(self, format: str) -> list[tuple[str, list[Row]]]:
        """Each vector's name and rows. Raises ValueError for a row that the interface cannot take."""
        interface = self.interface.interface(format)
        return [(vector.name, parse(vector.rows, interface)) for vector in self.vectors]


class Baseline(_Record):
    bitloop: str
    compiler: str
    code: Location = Location()
    spec_file: str
    """A hash of the spec's text, or "" for a spec that was made in Python."""
    spec: dict[str, str]
    coefficients: dict[str, float]
    formats: dict[Identifier, Entry] = Field(min_length=1)


def beside(spec: Path) -> Path:
    return spec.with_name(spec.stem + SUFFIX)


def dumps(baseline: Baseline) -> str:
    """One value on each line, and no date or absolute path, so that a diff shows only what changed."""
    body = baseline.model_dump(mode="json", exclude_defaults=True)
    document = {
        "format_version": VERSION,
        "about": f"{MARK} record, for bitloop check",
        "checksum": "",
        **body,
    }
    return json.dumps(document | {"checksum": _checksum(document)}, indent=1, allow_nan=False) + "\n"


def read(path: Path) -> Baseline:
    """Raises SpecError, with the fix, if the file is missing, foreign, too new or damaged."""
    if not path.exists():
        raise SpecError(f"{path}: there is no baseline yet. Write it with bitloop record, and commit it.")
    try:
        content = text.read(path, _MOST_BYTES)
    except Problem as problem:
        raise SpecError(f"{path}: {problem}") from None

    def damaged(fault: str) -> Damaged:
        fix = "Restore it from version control, or write it anew with bitloop record."
        return Damaged(f"{path}{fault}. {fix}", content)

    if max(map(int, re.findall(r'"format_version"\s*:\s*(\d{1,9})', content)), default=0) > VERSION:
        raise SpecError(
            f"{path}: a newer bitloop wrote this baseline, and this one reads only format_version {VERSION}. "
            "Upgrade bitloop."
        )
    if MARK not in content:
        raise SpecError(
            f"{path}: is {'not a baseline that bitloop wrote' if content.strip() else 'empty'}. "
            "Restore it from version control, or remove it and run bitloop record."
        )
    if marker := re.search(r"^(<{7}|={7}|>{7})", content, re.MULTILINE):
        line = content.count("\n", 0, marker.start()) + 1
        raise Damaged(
            f"{path}, line {line}: has an unresolved merge conflict. Baselines cannot be merged: take either "
            "side whole, finish merging the spec and the C, and run bitloop record.",
            content,
        )
    try:
        document = json.loads(content)
        if not isinstance(document, dict) or document.get("checksum") != _checksum(document):
            raise damaged(": its checksum does not match, so it was edited, merged or damaged")
        baseline = Baseline(
            **{k: v for k, v in document.items() if k not in ("format_version", "about", "checksum")}
        )
        for format, entry in baseline.formats.items():
            if not entry.script(format):
                raise ValueError(f"{format} has no vectors")
    except Damaged:
        raise
    except json.JSONDecodeError as error:
        raise damaged(f", line {error.lineno}: is damaged, and no longer JSON") from None
    except ValidationError as error:
        first = error.errors()[0]
        raise damaged(f": {printable('.'.join(map(str, first['loc'])))}: {first['msg']}") from None
    except (ValueError, RecursionError) as error:
        raise damaged(f": {printable(str(error))}") from None
    return baseline


def _checksum(document: dict[str, Any]) -> str:
    """Of the data and not the bytes: a formatter may change the layout, the order of keys, and 1.0 to 1."""
    sealed = json.dumps({key: value for key, value in document.items() if key not in _UNSEALED})
    plain = json.loads(sealed, parse_int=float, parse_float=lambda number: float(number) + 0.0)
    return short_hash(json.dumps(plain, sort_keys=True, separators=(",", ":")))


def short_hash(content: str) -> str:
    return hashlib.sha256(content.encode("utf-8", "backslashreplace")).hexdigest()[:16]
