"""The baseline file.

Versions 1 and 2 differ only in how they describe the C's functions (signature.py). Both are frozen: a change
of meaning here, there or in rows.py needs a new version.
"""

import hashlib
import json
import re
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError

from bitloop.errors import SpecError
from bitloop.regression.rows import Row, parse
from bitloop.regression.signature import Identifier, Signature, SignatureV1, Stored
from bitloop.spec import text
from bitloop.spec.problem import Problem, printable
from bitloop.templating import MARK

NEWEST_VERSION = 2
SUFFIX = ".baseline.json"

_MOST_BYTES = 16_000_000
_NOT_IN_CHECKSUM = ("checksum", "code")
"""A team may edit the paths by hand when it moves its C."""


class DamagedBaseline(SpecError):
    """A baseline that cannot be trusted. `text` is what is left of it."""

    def __init__(self, message: str, text: str = "") -> None:
        super().__init__(message)
        self.text = text


class CodeLocation(Stored):
    """Where the C is, from the baseline's folder. With neither source nor adapter it is generated anew."""

    source: str | None = None
    adapter: tuple[str, ...] = ()
    include: tuple[str, ...] = ()
    define: tuple[str, ...] = ()
    formats: tuple[str, ...] = ()
    """Those that `record` was given with --format."""


class SourceText(Stored):
    """What the text of the C says."""

    banner: str
    files: dict[str, str]
    """A hash of each, without comments and layout."""
    constants: dict[str, str]


class Vector(Stored):
    name: str
    rows: tuple[str, ...]


class FormatRecord(Stored):
    """One format's C, or the firmware behind an adapter."""

    figures: dict[str, float | Literal["infinite"]]
    text: SourceText
    interface: SignatureV1 | Signature
    vectors: tuple[Vector, ...] = ()

    @property
    def signature(self) -> Signature:
        return self.interface.latest()

    def script(self, format: str) -> list[tuple[str, list[Row]]]:
        """Each vector's name and rows. Raises ValueError for a row that the interface cannot take."""
        interface = self.signature.interface(format)
        return [(vector.name, parse(vector.rows, interface)) for vector in self.vectors]


class Baseline(Stored):
    bitloop: str
    compiler: str
    code: CodeLocation = CodeLocation()
    spec_file: str
    """A hash of the spec's text, or "" for a spec that was made in Python."""
    spec: dict[str, str]
    coefficients: dict[str, float]
    formats: dict[Identifier, FormatRecord] = Field(min_length=1)

    @property
    def version(self) -> int:
        """The oldest `format_version` that can hold this."""
        return 1 if all(isinstance(one.interface, SignatureV1) for one in self.formats.values()) else 2


def beside(spec: Path) -> Path:
    return spec.with_name(spec.stem + SUFFIX)


def dumps(baseline: Baseline) -> str:
    """One value on each line, and no date or absolute path, so that a diff shows only what changed."""
    body = baseline.model_dump(mode="json", exclude_defaults=True)
    document = {
        "format_version": baseline.version,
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

    def damaged(fault: str) -> DamagedBaseline:
        fix = "Restore it from version control, or write it anew with bitloop record."
        return DamagedBaseline(f"{path}{fault}. {fix}", content)

    if max(map(int, re.findall(r'"format_version"\s*:\s*(\d{1,9})', content)), default=0) > NEWEST_VERSION:
        raise SpecError(
            f"{path}: a newer bitloop wrote this baseline, and this one reads only up to format_version "
            f"{NEWEST_VERSION}. Upgrade bitloop."
        )
    if MARK not in content:
        raise SpecError(
            f"{path}: is {'not a baseline that bitloop wrote' if content.strip() else 'empty'}. "
            "Restore it from version control, or remove it and run bitloop record."
        )
    if marker := re.search(r"^(<{7}|={7}|>{7})", content, re.MULTILINE):
        line = content.count("\n", 0, marker.start()) + 1
        raise DamagedBaseline(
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
    except DamagedBaseline:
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
    covered = json.dumps({key: value for key, value in document.items() if key not in _NOT_IN_CHECKSUM})
    plain = json.loads(covered, parse_int=float, parse_float=lambda number: float(number) + 0.0)
    return short_hash(json.dumps(plain, sort_keys=True, separators=(",", ":")))


def short_hash(content: str) -> str:
    return hashlib.sha256(content.encode("utf-8", "backslashreplace")).hexdigest()[:16]
