"""What the text of some C says: who generated it, whether it changed, and its named constants."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from bitloop.errors import SpecError
from bitloop.regression.baseline import SourceText, short_hash
from bitloop.templating import MARK

# Baselines hold hashes of these tokens, so a change here would make all recorded C look edited.
_TOKEN = re.compile(r"""(?s:/\*.*?\*/)|//.*|("(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|[\w.]+|\S)""")

_NUMBER = r"(?:\w+ )?(?:\( )*(?P<value>(?:- )?\.?\d[\w.]*(?:(?<=[eEpP]) [-+] \w+)?)(?: \))*"
_CONSTANT = re.compile(rf"\bconst (?:\w+ )+(?P<name>\w+) = {_NUMBER} ;")
_MACRO = re.compile(rf"# define (?P<name>\w+) {_NUMBER}")
_FUNCTION = re.compile(r"(?:[\w*]+ )+(\w+) \( [^;=]*$")
_INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*["<]([^">\n]+)', re.MULTILINE)


def generated(folder: Path, prefix: str) -> SourceText:
    """One format's files. A missing one is left out, for the compiler to report."""
    paths = (folder / f"{prefix}.{kind}" for kind in "hc")
    return _text({path.name: _read(path) for path in paths if path.is_file()}, f"{prefix}_")


def firmware(sources: Sequence[Path], folders: Sequence[Path], home: Path) -> SourceText:
    """These files and the team's headers that they include, named from the folder `home`."""
    found: dict[Path, str] = {}
    waiting = [path.resolve() for path in sources]
    search = [*folders, *(path.parent for path in waiting)]
    while waiting:
        if (path := waiting.pop()) not in found:
            found[path] = _read(path)
            for name in _INCLUDE.findall(found[path]):
                places = (folder / name for folder in (path.parent, *search))
                waiting += [place.resolve() for place in places if os.path.isfile(place)][:1]  # noqa: PTH113
    return _text(dict(sorted((relative(path, home), content) for path, content in found.items())), "")


def relative(path: Path, home: Path) -> str:
    """The path as seen from the folder `home`. On another drive of Windows it stays absolute."""
    try:
        return Path(os.path.relpath(path.resolve(), home.resolve())).as_posix()
    except ValueError:
        return path.resolve().as_posix()


def value_of(literal: str) -> float | None:
    """The number that a C literal stands for."""
    try:
        return int(literal.rstrip("uUlL"), 0)
    except ValueError:
        try:
            return float(literal.rstrip("fFlL"))
        except ValueError:
            return None


def _read(path: Path) -> str:
    try:
        return path.read_text("utf-8-sig", "replace").replace("\\\n", "")
    except OSError as error:
        raise SpecError(f"{path}: cannot be read: {error.strerror}. Give a file that you may read.") from None


def _tokens(content: str) -> str:
    return " ".join(filter(None, _TOKEN.findall(content)))


def _text(files: dict[str, str], prefix: str) -> SourceText:
    banners = (re.search(f"{MARK}[ -~]*", content[:400]) for content in files.values())
    return SourceText(
        banner=next((found[0].strip(" .*/") for found in banners if found), ""),
        files={name: short_hash(_tokens(content)) for name, content in files.items()},
        constants={k: v for content in files.values() for k, v in _constants(content, prefix).items()},
    )


def _constants(content: str, prefix: str) -> dict[str, str]:
    """Each `const` and `#define` that is a plain number. One in a function is `NAME in FUNCTION`."""
    bare = _TOKEN.sub(lambda token: token[1] or " ", content)
    found, scope, depth = {}, "", 0
    for line in map(_tokens, bare.splitlines()):
        if not depth and (function := _FUNCTION.match(line)):
            scope = f" in {function[1].removeprefix(prefix)}"
        if (macro := _MACRO.fullmatch(line)) and macro["name"] != f"{prefix.upper()}HASH":
            found[macro["name"]] = macro["value"].replace(" ", "")
        for constant in _CONSTANT.finditer(line):
            found[constant["name"] + (scope if depth else "")] = constant["value"].replace(" ", "")
        depth = max(0, depth + line.count("{") - line.count("}"))
    return found
