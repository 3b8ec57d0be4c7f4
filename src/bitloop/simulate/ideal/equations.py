"""The ideal controller's equations as Python statements, to which each block adds its own.

The blocks hand on these variables: `setpoint`, `measurement`, `error` and any `feedforward`; `demand`, the
output before the limits `low` and `high`; and `result`, the output after them. In `resume`, `manual` is the
output to take over.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from bitloop.simulate.loop import Stepper

SATURATE = "result = high if demand > high else low if demand < low else demand"

_SHARED = re.compile(r"v_\w+|result|if|elif|else|and|or|not|min|max|abs|floor")


@dataclass
class Equations:
    step: list[str] = field(default_factory=list)
    resume: list[str] = field(default_factory=list)
    setters: dict[str, list[str]] = field(default_factory=dict)
    state: dict[str, float] = field(default_factory=dict)
    """The variables that last from step to step, with their values after `init`."""

    def both(self, *lines: str) -> None:
        """Add statements that `step` and `resume` share."""
        self.step += lines
        self.resume += lines

    def begin(self, *lines: str) -> None:
        """Add statements for the first step after `init`, and for `resume`."""
        self.state["begun"] = 0.0
        self.step += [f"if not begun: {line}" for line in lines]
        self.resume += [*lines, "begun = 1"]

    @property
    def plus_feedforward(self) -> str:
        return " + feedforward" if "feedforward" in self.state else ""

    def stepper(self) -> Stepper:
        """The same with a prefix on our own variables, which keeps them apart from those of the plant."""

        def prefixed(lines: Iterable[str]) -> list[str]:
            def rename(word: re.Match[str]) -> str:
                return word[0] if _SHARED.fullmatch(word[0]) else f"ideal_{word[0]}"

            return [re.sub(r"\b[A-Za-z_]\w*", rename, line) for line in lines]

        procedures = {
            name: prefixed(lines) for name, lines in {"resume": self.resume, **self.setters}.items()
        }
        state = dict(zip(prefixed(self.state), self.state.values(), strict=True))
        return Stepper(prefixed(self.step), state, procedures=procedures)


def short_way(difference: str, turn: float) -> str:
    """The expression for a difference on a circle of length `turn`; for 0, on a line."""
    return f"({difference} - {turn!r} * floor(({difference}) / {turn!r} + 0.5))" if turn else difference


def first_output(equations: Equations) -> float:
    """Where integral action starts: at zero, or at the nearest limit if the range leaves zero out and no
    feedforward makes up for it."""
    return (
        0.0 if equations.plus_feedforward else min(max(0.0, equations.state["low"]), equations.state["high"])
    )
