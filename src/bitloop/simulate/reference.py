"""The reference controller: a `Program` run in Python's own arithmetic."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from bitloop.program.interface import Number, layout
from bitloop.program.program import Program
from bitloop.program.runner import Action, Call
from bitloop.simulate.loop import Stepper
from bitloop.simulate.translate import define, indent, name, statements


class Reference:
    """One instance of the controller, at rest to begin with. It is a `Runner`, like the compiled C."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._names = [name(member.var) for member in program.members]
        self._functions: dict[str, Callable[..., Any]] = {}
        self._state: tuple[Number, ...] = (0,) * len(self._names)
        self.call("init")

    @property
    def state(self) -> dict[str, Number]:
        """The members of the C struct, by name."""
        return {
            member.var.name: value for member, value in zip(self.program.members, self._state, strict=True)
        }

    def call(self, function: str, *arguments: Number) -> Number | None:
        """Call one function of the C API with values of its argument types."""
        if function not in self._functions:
            names = [name(var) for var in self.program.functions[function].arguments]
            body = ["result = None", *statements(self.program, function), f"return result, ({self._packed})"]
            self._functions[function] = define([*self._names, *names], body)
        returned: tuple[Number | None, tuple[Number, ...]] = self._functions[function](
            *self._state, *arguments
        )
        result, self._state = returned
        return result

    def run(self, action: Action) -> bytes:
        interface = self.program.interface
        if isinstance(action, Call):
            self.call(
                action.function, *layout(interface.procedures[action.function]).unpack(action.arguments)
            )
            return layout(interface.state).pack(*self._state)
        records, self._state = self._steps(*self._state, layout(interface.inputs).iter_unpack(action.inputs))
        return b"".join(records)

    def stepper(self) -> Stepper:
        """The step, from the present state, for a closed loop to take in."""
        program, interface = self.program, self.program.interface
        return Stepper(
            statements(program, "step"),
            dict(zip(self._names, self._state, strict=True)),
            layout(interface.record),
            procedures={name: statements(program, name) for name in interface.procedures if name != "init"},
        )

    @property
    def _packed(self) -> str:
        return "".join(f"{member}, " for member in self._names)

    @cached_property
    def _steps(self) -> Callable[..., Any]:
        inputs = ", ".join(map(name, self.program.functions["step"].arguments))
        step = [
            *statements(self.program, "step"),
            f"records.append(pack({inputs}, result, {self._packed}))",
        ]
        body = [
            "records = []",
            f"for {inputs} in inputs:",
            *indent(step),
            f"return records, ({self._packed})",
        ]
        return define([*self._names, "inputs"], body, pack=layout(self.program.interface.record).pack)
