"""TOML as people type it: values that lack their quotes are given them, and each key's line is kept."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from bitloop.spec import limits
from bitloop.spec.lists import decimal_comma_in_list, refuse_mixed_commas
from bitloop.spec.problem import KeyPath, Problem, shown
from bitloop.spec.values import folded

_TOKEN = re.compile(
    r'''(?P<string>"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\[^\n]|[^"\\\n])*+"|(?<![\w\])])'[^'\n]*+')'''
    r"""|(?P<curly>[“„”][^“”"\n]{0,4000}+[”“"]|‘[^‘’\n]{0,4000}+’)"""
    r"""|(?P<comment>\#[^\n]*)|(?P<other>[^"'“„”‘#\n\[\]{}=,]+|.)""",
    re.DOTALL,
)


class LineProblem(Problem):
    """A fault in the text of the file."""

    def __init__(self, text: str, line: int | None) -> None:
        super().__init__(text)
        self.line = line


class _Statement(NamedTuple):
    """A table's header, or a key and its value. The tokens leave out comments."""

    line: int
    tokens: list[str]


@dataclass(frozen=True)
class Document:
    """The data of a file, and the line of each table and key."""

    data: dict[str, Any]
    lines: dict[KeyPath, int]

    def line(self, where: KeyPath) -> int | None:
        """The line of a key, or of the nearest table around it."""
        path = _comparable(where)
        return next((self.lines[path[:n]] for n in range(len(path), 0, -1) if path[:n] in self.lines), None)


def parse(text: str) -> Document:
    """Read the text of a spec."""
    repaired: list[str] = []
    written = 1
    lines: dict[KeyPath, int] = {}
    table: KeyPath = ()
    repeats: Counter[KeyPath] = Counter()
    for line, tokens in _statements(text):
        statement = "".join(tokens).strip()
        if statement.startswith("[") and statement.endswith("]"):
            first, dot, rest = statement.strip("[]").partition(".")
            header = first.lower() + dot + rest
            table = _comparable(_path(header, line))
            if len(table) > 1 and repeats[table[:1]]:  # a table within the last [[loop]] or [[scenario]]
                table = (table[0], repeats[table[:1]] - 1, *table[1:])
            if statement.startswith("[[") or table in (("scenario",), ("loop",)):
                repeats[table] += 1
                table = (*table, repeats[table] - 1)
                statement = f"[[{_quoted_key(header)}]]"
            else:
                statement = f"[{_quoted_key(header)}]"
            lines.setdefault(table, line)
        elif "=" in tokens:
            key = "".join(tokens[: tokens.index("=")])
            lines[_comparable(table + _path(key, line))] = line
            try:
                value = _value(tokens[tokens.index("=") + 1 :])
                if folded(key) in ("num", "den", "zeros", "poles") and re.fullmatch(
                    r'"?\[0,[0-9]+\]"?', value
                ):
                    raise decimal_comma_in_list(value.strip('"[]'), value.strip('"'))
                statement = f"{_quoted_key(key)} = {value}"
            except Problem as problem:
                raise LineProblem(f"{shown(key.strip())[1:-1]}: {problem.text}", line) from None
        else:
            raise LineProblem(
                f"{shown(statement)} is neither key = value nor a [table]. Put # before a remark.",
                line,
            )
        repaired.append("\n" * (line - written) + statement)
        written = line + statement.count("\n")
    return Document(_loaded("".join(repaired), text), lines)


def _comparable(path: KeyPath) -> KeyPath:
    """A path as `lines` holds it. Only the names of parameters keep their letter case."""
    parts = [folded(part) if isinstance(part, str) else part for part in path]
    if parts[:1] == ["parameters"]:
        parts[1:2] = path[1:2]
    return tuple(
        part[:-1] if part in ("scenarios", "loops") and isinstance(part, str) else part for part in parts
    )


def _path(key: str, line: int) -> KeyPath:
    parts = key.split(".")
    if len(parts) > limits.NESTING:
        raise LineProblem(f"a key has more than the limit of {limits.NESTING} parts. Shorten it.", line)
    return tuple(part.strip(" \t\"'") for part in parts)


def _quoted_key(key: str) -> str:
    key = key.strip()
    return ".".join(f'"{part.strip()}"' for part in key.split(".")) if re.fullmatch(r"[\w .-]+", key) else key


def _statements(text: str) -> Iterator[_Statement]:
    line = start = 1
    depth = 0
    tokens: list[str] = []
    for found in _TOKEN.finditer(text + "\n"):
        token = found[0]
        line += token.count("\n")
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if depth > limits.NESTING:
            raise LineProblem(f"brackets nest deeper than the limit of {limits.NESTING}. Remove some.", start)
        if depth < 0:
            raise LineProblem(
                "a bracket closes that was not opened. Remove it, or add the opening one.", line
            )
        if token == '"':
            raise LineProblem("a quote is not closed. Add the closing quote.", line)
        if token == "\n" and not depth:
            if "".join(tokens).strip():
                yield _Statement(start, tokens)
            tokens, start = [], line
        elif found.lastgroup == "curly":
            tokens.append(json.dumps(token[1:-1], ensure_ascii=False))
        elif re.fullmatch(r'"[^"]*\\[^"]*\.(?i:csv|tsv|txt|dat)"', token[:1000]) and "\\\\" not in token:
            # A Windows path, whose backslashes TOML would take for escapes.
            tokens.append(token.replace("\\", "/"))
        elif found.lastgroup != "comment":
            tokens.append(token)
    if depth:
        raise LineProblem("a bracket opens here and is not closed. Add the closing one.", start)


def _value(tokens: list[str]) -> str:
    """Valid TOML for a value, on no more lines than it had."""
    value = "".join(tokens).strip().removesuffix(";").rstrip()
    if not value:
        raise Problem("has no value. Give one, or remove the line.")
    for row in re.findall(
        r"\[([^\[\]]*)\]", "".join("_" if token[0] in "\"'" else token for token in tokens)
    ):
        refuse_mixed_commas(row)
    if value.startswith("{") and value.endswith("}"):
        return _inline_table(tokens[tokens.index("{") + 1 : len(tokens) - 1 - tokens[::-1].index("}")])
    try:
        if len(tomllib.loads(f"value = {value}")) == 1:
            return value
    except ValueError:
        pass
    if value[0] in "\"'" or "{" in tokens:
        return value
    return json.dumps(value, ensure_ascii=False)


def _inline_table(tokens: list[str]) -> str:
    entries: list[list[str]] = [[]]
    depth = 0
    for index, token in enumerate(tokens):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        # A comma with no key after it, as in {value = 0,5}, belongs to the value.
        following = tokens[index + 1 : index + 8] if token == "," and not depth else []
        if "=" in following and "," not in following[: following.index("=")]:
            entries.append([])
        else:
            entries[-1].append(token)
    while entries[-1] and entries[-1][-1].strip() in ("", ","):
        entries[-1].pop()
    pairs = []
    for entry in filter(None, entries):
        if "=" not in entry:
            raise Problem(f"{shown(''.join(entry).strip())} is not key = value. Use [ ] for a list.")
        split = entry.index("=")
        pairs.append(f"{_quoted_key(''.join(entry[:split]))} = {_value(entry[split + 1 :])}")
    return f"{{{', '.join(pairs)}}}"


def _decimal(text: str) -> Decimal | str:
    try:
        return Decimal(text)
    except InvalidOperation:
        return text


def _loaded(repaired: str, original: str) -> dict[str, Any]:
    try:
        return tomllib.loads(repaired, parse_float=_decimal)
    except ValueError as error:
        reason, _, place = str(error).partition(" (at ")
        found = re.match(r"line (\d+)", place)
        line = int(found[1]) if found else repaired.count("\n") + 1
        source = shown(original.split("\n")[line - 1].strip())
        if re.search("overwrite|twice|Duplicate|redefine|immutable", reason):
            raise LineProblem(f"{source} repeats a key or a table. Keep one.", line) from None
        raise LineProblem(
            f"{source} is not valid TOML ({reason[:100].lower()}). Write key = value, with text in quotes.",
            line,
        ) from None
