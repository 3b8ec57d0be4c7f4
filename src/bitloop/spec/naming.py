"""The spec's name, which begins every C identifier and every file name."""

import re
import unicodedata

from bitloop.spec import limits
from bitloop.spec.problem import Problem, shown

DEFAULT = "controller"

_RESERVED = re.compile(
    # The keywords of C, then the names that Windows keeps for devices, whatever follows the dot.
    "auto|bool|break|case|char|const|continue|default|do|double|else|enum|extern|false|float|for|goto|if|inline"
    "|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|true|typedef|union|unsigned"
    "|void|volatile|while|(?i:con|prn|aux|nul|com[0-9]|lpt[0-9])"
)

_TAKEN = re.compile(
    # The other arguments of `step`, words that C++ keeps, and lowercase macros and types of common headers.
    "s|setpoint|output|feedforward|bad_input|and|or|not|xor|asm|catch|class|delete|explicit|export|friend"
    "|namespace|new|operator|private|protected|public|template|this|throw|try|typename|using|virtual"
    "|linux|unix|errno|assert|min|max|abs|.*_t|.*_feedforward|[A-Z][A-Z0-9_]+"
)


def identifier(text: str) -> str:
    """The valid name nearest to any text, such as a file's stem."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    name = "_".join(re.findall("[A-Za-z0-9]+", letters)) or DEFAULT
    if name[0].isdigit() or _RESERVED.fullmatch(name):
        name = f"loop_{name}"
    return name[: limits.NAME_CHARACTERS].rstrip("_")


def checked_name(value: object) -> str:
    """A name that the user chose, if it is valid as it stands."""
    if not isinstance(value, str):
        raise Problem(f'{shown(value)} is not text. Give a name in quotes, such as "motor".')
    name = value.strip()
    if name == identifier(name):
        return name
    if _RESERVED.fullmatch(name):
        reason = "is reserved in C or as a file name"
    elif len(name) > limits.NAME_CHARACTERS:
        reason = f"is longer than the limit of {limits.NAME_CHARACTERS} characters"
    else:
        reason = (
            "cannot begin C names: it takes a letter, then letters and digits with single underscores between"
        )
    raise Problem(f'{shown(name)} {reason}. Use "{identifier(name)}", for example.')


def signal_name(value: object) -> str:
    """The name of a measurement or of a loop, which becomes an argument of `step`."""
    name = checked_name(value)
    if _TAKEN.fullmatch(name):
        other = name.lower() if not _TAKEN.fullmatch(name.lower()) else f"{name.lower()}_in"
        raise Problem(
            f"{shown(name)} cannot be an argument of step, because it may have another meaning in C or C++. "
            f'Use "{other}", for example.'
        )
    return name


def feedforward_name(loop: str) -> str:
    """The argument of `step` for a loop's feedforward. A single loop has the name ""."""
    return f"{loop}_feedforward" if loop else "feedforward"


def setpoint_name(loop: str) -> str:
    """The member of the state that holds an inner loop's setpoint."""
    return f"{loop}_setpoint"


def setter_name(function: str, loop: str, innermost: bool) -> str:
    """A loop's `tune`, `limit` or `saturated`. Those about the actuator keep their plain names."""
    return function if not loop or (innermost and function != "tune") else f"{function}_{loop}"
