"""The functions of the C API: their signatures and their Doxygen comments."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from bitloop.emit.description import wrapped
from bitloop.program.interface import Port, Setting
from bitloop.program.program import Program


@dataclass(frozen=True)
class Declaration:
    name: str
    signature: str
    documentation: list[str]
    """Empty for a function that the header does not declare."""


def declarations(program: Program, bumpless: bool) -> Iterator[Declaration]:
    interface = program.interface

    def declared(
        name: str, arguments: Sequence[Port | Setting], brief: str, returns: bool = False
    ) -> Declaration:
        state = f"{'const ' * (name == 'output')}{interface.prefix}_state_t *s"
        parameters = ", ".join([state, *(f"{one.ctype.value} {one.name}" for one in arguments)])
        result = interface.output.ctype.value if returns else "void"
        lines = [*wrapped(brief), "@param s The controller's state."]
        lines += [f"@param {one.name} {' '.join(wrapped(_meaning(one)))}" for one in arguments]
        lines += [f"@return {' '.join(wrapped(_meaning(interface.output)))}"] * returns
        return Declaration(name, f"{result} {interface.prefix}_{name}({parameters})", lines)

    if "prepare" in program.functions:
        yield Declaration("prepare", f"static inline {declared('prepare', (), '').signature}", [])
    yield declared("init", (), "Put the controller at rest. Call this before any other function.")
    yield declared("step", interface.inputs, "Take one sample, and return the output.", returns=True)
    yield declared(
        "resume",
        interface.ports,
        "Bumpless transfer from manual control: a step with these inputs will return this output."
        if bumpless
        else "Take over at these inputs without a transient. Bumpless transfer needs an integrator or a slow "
        "pole in the loop that drives the output. It has neither, so the next output may differ from the one "
        "given.",
    )
    if interface.split:
        brief = "The first half of a split step. It returns the same output early, and changes nothing."
        yield declared("output", interface.inputs, brief, returns=True)
        yield declared(
            "update",
            interface.inputs,
            "The second half. Apply the output, then call this with the same inputs.",
        )
    for setter in interface.setters:
        yield declared(setter.name, setter.arguments, setter.note)


def physical(value: Port | Setting, number: float) -> str:
    return f"{value.offset + value.scale * number:.7g} {value.unit}".strip()


def _meaning(value: Port | Setting) -> str:
    low, high = value.limits if isinstance(value, Port) else (value.low, value.high)
    ends = f"{physical(value, low)} to {physical(value, high)}."
    same = value.ctype.is_float or (value.scale, value.offset, value.unit) == (1, 0, "")
    return f"From {ends}" if same else f"From {low} to {high}, for {ends}"
