"""One `[[loop]]` of a cascade."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, PlainValidator

from bitloop.spec import entries, limits, naming
from bitloop.spec.controllers import Controller, controller_table
from bitloop.spec.entries import Matrix
from bitloop.spec.expression import names, parse
from bitloop.spec.lists import each
from bitloop.spec.plant import Plant
from bitloop.spec.problem import Problem
from bitloop.spec.require import Require
from bitloop.spec.setpoint import Feedforward, Setpoint
from bitloop.spec.signal import Signal, check_names
from bitloop.spec.table import NESTED, Table
from bitloop.spec.values import whole

_EXAMPLES = {
    "name": '"speed"',
    "controller": '{ type = "pid", kp = 2, ki = 10 }',
    "measurement": "{ range = [-10, 10] }",
    "output": "{ range = [-10, 10] }",
}


class Loop(Table):
    """One loop of a cascade. It has the tables of a single spec, and its output is the next loop's setpoint.

    >>> speed = Loop(name="speed", every=4, plant="50 / (s + 0.5)", controller={"type": "pid", "kp": 2},
    ...              measurement={"range": (-400, 400), "unit": "rad/s"}, output={"range": (-10, 10)})
    >>> speed.every
    4
    """

    example = 'name = "speed"'

    name: Annotated[str, PlainValidator(naming.signal_name)]
    """Also the name of its measurement, as an argument of `step`."""
    every: Annotated[int, PlainValidator(whole(1, limits.EVERY))] = 1
    """It runs on the first call of `step`, and then once in this many."""
    plant: Annotated[Plant | None, NESTED, PlainValidator(Plant.of)] = None
    """From the next loop's measurement to this one's. For the last loop, from the actuator."""
    E: Annotated[Matrix | None, PlainValidator(entries.entries_by_row)] = None
    """With one plant for all loops: the column through which this loop's disturbance enters it."""
    controller: Annotated[Controller, NESTED, PlainValidator(controller_table)]
    measurement: Annotated[Signal, NESTED, PlainValidator(Signal.of)]
    output: Annotated[Signal, NESTED, PlainValidator(Signal.of)]
    """The limits of the setpoint that it hands inward. For the last loop, the actuator."""
    setpoint: Annotated[Setpoint, NESTED, PlainValidator(Setpoint.of)] = Field(default_factory=Setpoint)
    feedforward: Annotated[Feedforward, NESTED, PlainValidator(Feedforward.of)] = Field(
        default_factory=Feedforward
    )
    require: Annotated[Require, NESTED, PlainValidator(Require.of)] = Field(default_factory=Require)
    """Limits on this loop, with the loops inside it closed and those outside it open."""

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    def used_names(self) -> frozenset[str]:
        """Every name in the expressions of `E`."""
        texts = (entry for row in self.E or () for entry in row if isinstance(entry, str))
        return frozenset().union(*(names(parse(text)) for text in texts))

    @classmethod
    def _missing(cls, key: str) -> str:
        return f"is missing. Add it, as in {key} = {_EXAMPLES[key]}."


def loop_tables(value: object) -> tuple[Loop, ...]:
    """Each `[[loop]]`, the outermost first."""
    given = list(value) if isinstance(value, list | tuple) else [value]
    if len(given) < 2:
        raise Problem(
            "a cascade needs at least two, each under its own [[loop]]. For one loop, write [plant], "
            "[controller], [measurement] and [output] without it."
        )
    if len(given) > limits.LOOPS:
        raise Problem(f"there are {len(given)}, above the limit of {limits.LOOPS}. Remove the outermost.")
    loops = each(given, Loop.of)
    check_names([loop.name for loop in loops], "loop")
    return loops
