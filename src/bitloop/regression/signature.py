"""How a baseline describes the functions of its C. The state is left out, since only outputs are compared.

Version 1 of the file can describe one signature: a setpoint, one measurement, and at most `tune`. It is still
written for every controller that has this signature. Version 2 lists the inputs and the setters.
"""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, model_validator

from bitloop.program.interface import CType, Interface, Port, Role, Setter, Setting, plain_port

Identifier = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]


class Stored(BaseModel):
    """A part of a baseline file. The names of its fields are the file's keys, and must not change."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class Scaling(Stored):
    """An argument or a result of the C: physical value = offset + scale * value."""

    name: Identifier
    ctype: CType
    scale: float
    offset: float = 0.0
    unit: str = ""


class InputScaling(Scaling):
    role: Role


class Signature(Stored):
    """The signature as version 2 stores it."""

    name: Identifier
    inputs: tuple[InputScaling, ...]
    output: Scaling
    setters: tuple[tuple[Identifier, tuple[Scaling, ...]], ...] = ()
    split_step: bool = False

    @model_validator(mode="after")
    def _names_differ(self) -> "Signature":
        ports = [one.name for one in (*self.inputs, self.output)]
        functions = ["init", "resume", "step", "split", "repeat", *(name for name, _ in self.setters)]
        if not self.inputs or any(len(set(names)) < len(names) for names in (ports, functions)):
            raise ValueError("there must be an input, and no name may stand twice")
        return self

    def latest(self) -> "Signature":
        return self

    def interface(self, format: str) -> Interface:
        """Enough to call the C: names, types and roles, with no ranges and no state."""
        inputs = tuple(plain_port(one.name, one.ctype, one.role) for one in self.inputs)
        setters = tuple(
            Setter(name, tuple(Setting(one.name, one.ctype, *one.ctype.limits, 0) for one in arguments))
            for name, arguments in self.setters
        )
        output = plain_port(self.output.name, self.output.ctype, Role.OUTPUT)
        return Interface(self.name, format, inputs, output, setters=setters, split=self.split_step)


class SignatureV1(Stored):
    """`step(setpoint, measurement)`, whose arguments are scaled alike, and `tune` if there are gains."""

    name: Identifier
    measurement: Scaling
    output: Scaling
    gains: tuple[Scaling, ...] = ()
    split_step: bool = False

    def latest(self) -> Signature:
        shared = self.measurement.model_dump(exclude={"name"})
        roles = {"setpoint": Role.SETPOINT, "measurement": Role.MEASUREMENT}
        return Signature(
            name=self.name,
            inputs=tuple(InputScaling(name=name, role=role, **shared) for name, role in roles.items()),
            output=self.output,
            setters=(("tune", self.gains),) if self.gains else (),
            split_step=self.split_step,
        )


def signature_of(interface: Interface) -> SignatureV1 | Signature:
    """In the oldest version that describes this interface exactly."""

    def scaling(field: Port | Setting) -> Scaling:
        # No message shows the unit of a setting, and version 1 has none.
        unit = field.unit if isinstance(field, Port) else ""
        return Scaling(name=field.name, ctype=field.ctype, scale=field.scale, offset=field.offset, unit=unit)

    whole = Signature(
        name=interface.name,
        inputs=tuple(InputScaling(role=port.role, **dict(scaling(port))) for port in interface.inputs),
        output=scaling(interface.output),
        setters=tuple((one.name, tuple(map(scaling, one.arguments))) for one in interface.setters),
        split_step=interface.split,
    )
    old = SignatureV1(
        name=whole.name,
        measurement=scaling(interface.measurements[0]),
        output=whole.output,
        gains=whole.setters[0][1] if whole.setters else (),
        split_step=whole.split_step,
    )
    return old if old.latest() == whole else whole
