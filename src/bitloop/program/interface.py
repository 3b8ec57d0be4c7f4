"""What can be seen of a generated controller from outside: its C types, functions and state."""

import math
import struct
from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from functools import cached_property

from bitloop.program.converter import Converter

Number = int | float


class CType(Enum):
    """A C scalar type. The value is its name in C."""

    I16 = "int16_t"
    U16 = "uint16_t"
    I32 = "int32_t"
    U32 = "uint32_t"
    I64 = "int64_t"
    F32 = "float"
    F64 = "double"

    @cached_property
    def code(self) -> str:
        """The type's letter in `struct`, with the `<` prefix."""
        return dict(zip(CType, "hHiIqfd", strict=True))[self]

    @cached_property
    def bits(self) -> int:
        return 8 * struct.calcsize("<" + self.code)

    @cached_property
    def is_float(self) -> bool:
        return self in (CType.F32, CType.F64)

    @cached_property
    def limits(self) -> tuple[int, int]:
        """The least and the greatest finite value."""
        if self.is_float:
            top = 2**128 - 2**104 if self is CType.F32 else 2**1024 - 2**971
            return -top, top
        if self in (CType.U16, CType.U32):
            return 0, 2**self.bits - 1
        return -(2 ** (self.bits - 1)), 2 ** (self.bits - 1) - 1


@dataclass(frozen=True)
class Field:
    """A named scalar: a member of the state, or an argument."""

    name: str
    ctype: CType


def layout(fields: Iterable[Field]) -> struct.Struct:
    """The fields one after another, little-endian, with no padding."""
    return struct.Struct("<" + "".join(field.ctype.code for field in fields))


class Role(Enum):
    """What a port carries. Code asks for this, and never for a name or a position."""

    SETPOINT = "setpoint"
    MEASUREMENT = "measurement"
    FEEDFORWARD = "feedforward"
    OUTPUT = "output"


@dataclass(frozen=True)
class Port(Field):
    """An argument or the result of `step`. Physical value = offset + scale * the value in the C."""

    role: Role
    converter: Converter
    unit: str = ""
    counted: bool = False
    """Whether the spec gave the converter's `counts`."""
    valid: tuple[float, float] | None = None
    """The spec's `valid`, in physical units."""

    @property
    def scale(self) -> float:
        return self.converter.step if self.converter.coded else 1.0

    @property
    def offset(self) -> float:
        return self.converter.offset if self.converter.coded else 0.0

    @property
    def limits(self) -> tuple[Number, Number]:
        """The least and the greatest value in the C that lies within the signal's range."""
        if self.ctype.is_float:
            return inward(self.ctype, self.converter.low, self.converter.high)
        return int(self.converter.first), int(self.converter.last)

    @property
    def usable(self) -> tuple[Number, Number]:
        """`limits`, narrowed to about where readings are valid. It is for choosing test inputs."""
        low, high = self.limits
        if self.valid is None:
            return low, high
        least, most = sorted(min(max((end - self.offset) / self.scale, low), high) for end in self.valid)
        if self.ctype.is_float:
            return inward(self.ctype, least, most)
        return math.ceil(least - 1e-6), math.floor(most + 1e-6)

    @property
    def zero(self) -> Fraction:
        """The value in the C that stands for physical zero."""
        return -Fraction(self.offset) / Fraction(self.scale)

    @property
    def peak(self) -> Fraction:
        """The largest magnitude within `limits`."""
        return max(abs(Fraction(end)) for end in self.limits)

    @property
    def span(self) -> Fraction:
        return Fraction(self.limits[1]) - Fraction(self.limits[0])

    @property
    def period(self) -> Fraction | None:
        """With `measurement.wrap`, the length of a turn as a value in the C."""
        if not self.converter.period:
            return None
        return Fraction(rounded(self.ctype, self.converter.period)) if self.ctype.is_float else self.span + 1


@dataclass(frozen=True)
class Setting(Field):
    """An argument of a `Setter`. Physical value = offset + scale * value. The C limits it."""

    low: Number
    high: Number
    default: Number
    """What `init` sets."""
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""

    def argument(self, physical: float) -> Number:
        """What the C is given for this physical value."""
        value = min(max((physical - self.offset) / self.scale, self.low), self.high)
        return rounded(self.ctype, value) if self.ctype.is_float else round(value)


@dataclass(frozen=True)
class Setter:
    """A function that changes the controller's settings between steps, such as `tune`."""

    name: str
    arguments: tuple[Setting, ...]
    note: str = ""
    """What it does, for the header."""


@dataclass(frozen=True)
class Interface:
    """The C API of one controller in one format. With P the prefix, `P.h` declares:

    typedef struct { <state> } P_state_t;
    void P_init(P_state_t *s);
    OUT  P_step(P_state_t *s, <inputs>);
    void P_resume(P_state_t *s, <inputs>, OUT output);
    void P_<setter>(P_state_t *s, <its arguments>);     for each setter
    OUT  P_output(const P_state_t *s, <inputs>);        if split
    void P_update(P_state_t *s, <inputs>);              if split
    """

    name: str
    format: str
    inputs: tuple[Port, ...]
    """The setpoint, each measurement, and any feedforward. The setpoint is for the first measurement."""
    output: Port
    state: tuple[Field, ...] = ()
    setters: tuple[Setter, ...] = ()
    split: bool = False

    @property
    def prefix(self) -> str:
        return f"{self.name}_{self.format}"

    @property
    def ports(self) -> tuple[Port, ...]:
        return *self.inputs, self.output

    @property
    def setpoint(self) -> Port:
        return self.with_role(Role.SETPOINT)[0]

    @property
    def measurements(self) -> tuple[Port, ...]:
        return self.with_role(Role.MEASUREMENT)

    def with_role(self, role: Role) -> tuple[Port, ...]:
        return tuple(port for port in self.ports if port.role is role)

    @property
    def record(self) -> tuple[Field, ...]:
        """What is compared at each sample: the ports, and the state after the step.

        A member of the state never has the name of a port.
        """
        return *self.ports, *self.state

    @property
    def procedures(self) -> dict[str, tuple[Field, ...]]:
        """The functions that only set the state, with their arguments after the state pointer."""
        return {"init": (), "resume": self.ports, **{one.name: one.arguments for one in self.setters}}

    @property
    def gains(self) -> tuple[Setting, ...]:
        """The arguments of `tune`, or in a cascade of each loop's `tune_NAME`."""
        return tuple(one for s in self.setters if s.name.partition("_")[0] == "tune" for one in s.arguments)


def plain_port(name: str, ctype: CType, role: Role) -> Port:
    """A port of which only the C type is known. Each value stands for itself."""
    low, high = map(float, ctype.limits)
    coded = not ctype.is_float
    return Port(name, ctype, role, Converter(low, high, float(coded), 0.0, low, high, coded))


def single_loop(measurement: CType, output: CType) -> tuple[tuple[Port, ...], Port]:
    """The inputs and the output of a single loop of which only the C types are known."""
    roles = {Role.SETPOINT: measurement, Role.MEASUREMENT: measurement, Role.OUTPUT: output}
    *inputs, result = (plain_port(role.value, ctype, role) for role, ctype in roles.items())
    return tuple(inputs), result


def rounded(ctype: CType, value: float) -> float:
    """The nearest value of a float type; infinite if there is none."""
    return array(ctype.code, [value])[0]


def inward(ctype: CType, low: float, high: float) -> tuple[float, float]:
    """The least and the greatest value of a float type from `low` to `high`."""
    least, most = rounded(ctype, low), rounded(ctype, high)
    if least < low:
        least = rounded(ctype, least + abs(least) * 2**-24 * 1.000001)
    if most > high:
        most = rounded(ctype, most - abs(most) * 2**-24 * 1.000001)
    return least, most
