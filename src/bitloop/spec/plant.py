"""The plant: what the controller acts on."""

from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import Field, PlainValidator

from bitloop.lti import Model, StateSpace, TransferFunction, as_state_space
from bitloop.spec import entries, limits, naming
from bitloop.spec.entries import Matrix, worked_out
from bitloop.spec.expression import names, parse
from bitloop.spec.lists import each, vector
from bitloop.spec.problem import Problem, shown, under
from bitloop.spec.rational import Values, evaluate
from bitloop.spec.system import System
from bitloop.spec.table import NESTED, Table
from bitloop.spec.units import DEAD_TIME
from bitloop.spec.values import Formula, formula, native


def _levels(value: object) -> Formula | tuple[Formula, ...]:
    if isinstance(native(value), list | tuple) and len(vector(value)) > 1:
        return each(vector(value), formula)
    return formula(value)


def _state_names(value: object) -> tuple[str, ...]:
    found = each(vector(value), naming.checked_name)
    for index, name in enumerate(found):
        if name in found[:index]:
            raise Problem(f"{shown(name)} names an earlier state too. Choose another.", index)
    return found


class OperatingPoint(Table):
    """A state of rest: the controller's `output` holds the plant at `measurement`.

    The plant's model P describes deviations from it: y = measurement + P (u - output).

    >>> OperatingPoint(measurement=293).at({})
    (Fraction(0, 1), Fraction(293, 1))
    """

    example = "{ output = 0, measurement = 293 }"

    output: Annotated[Formula, PlainValidator(lambda value: formula(value))] = Fraction(0)
    measurement: Annotated[Formula | tuple[Formula, ...], PlainValidator(_levels)] = Fraction(0)
    """With several measurements a list, or one value for the first while the others are 0."""

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    def at(self, values: Values) -> tuple[Fraction, Fraction]:
        """The output and the first measurement, for these values of the parameters."""
        output, measurement, *_ = (_level(key, entry, values) for key, entry in self.entries())
        return output, measurement

    def levels(self, values: Values, count: int) -> tuple[Fraction, ...]:
        """Each of `count` measurements, for these values of the parameters."""
        _, *found = (_level(key, entry, values) for key, entry in self.entries())
        if len(found) not in (1, count):
            raise Problem(
                f"has {len(found)} values, and the plant has {count} output(s). Give one for each.",
                "operating_point",
                "measurement",
            )
        return (*found, *[Fraction(0)] * (count - len(found)))

    def entries(self) -> list[tuple[str, Formula]]:
        """Each value with its key, the output first."""
        levels = self.measurement if isinstance(self.measurement, tuple) else (self.measurement,)
        return [("output", self.output), *(("measurement", level) for level in levels)]


def _level(key: str, entry: Formula, values: Values) -> Fraction:
    with under("operating_point", key):
        level = worked_out(entry, values)
        if abs(level) >= limits.LARGEST_SIGNAL:
            raise Problem(f"is {shown(level)}. Give a value within ±{limits.LARGEST_SIGNAL:g}.")
    return level


class Plant(System):
    """A model with one input, and its dead time. `Spec.plant_model` works it out.

    In state space, `C` has a row for each measurement.

    >>> oven = Plant(tf="80 / (120*s + 1)", delay=5, operating_point={"measurement": 293})
    >>> oven.replace(disturbance_tf="1 / (120*s + 1)").has_disturbance_path
    True
    """

    several_outputs = True
    place: ClassVar[tuple[str, ...]] = ("plant",)
    """The keys under which a spec reports its faults."""

    delay: Annotated[Formula, PlainValidator(lambda value: formula(value, DEAD_TIME))] = Fraction(0)
    """Dead time in seconds."""
    operating_point: Annotated[OperatingPoint, NESTED, PlainValidator(OperatingPoint.of)] = Field(
        default_factory=OperatingPoint
    )
    disturbance_tf: Annotated[str | None, PlainValidator(entries.expression)] = None
    """The path from a scenario's disturbance to the measurement. It has no dead time."""
    E: Annotated[Matrix | None, PlainValidator(entries.entries_by_row)] = None
    """The same in state space: the disturbance's column, beside B."""
    states: Annotated[tuple[str, ...], PlainValidator(_state_names)] = ()
    """A name for each row of A, for messages and for the C of state feedback."""

    if TYPE_CHECKING:

        def __init__(self, model: object = None, /, **keys: Any) -> None: ...

    @property
    def outputs(self) -> int:
        """The number of measurements that the model gives."""
        return len(self.C) if self.C else 1

    @property
    def has_disturbance_path(self) -> bool:
        """False if the disturbance is added at the plant's input."""
        return self.disturbance_tf is not None or self.E is not None

    @property
    def state_names(self) -> tuple[str, ...]:
        """`states`, or else x1, x2 and so on."""
        return self.states or tuple(f"x{index + 1}" for index in range(len(self.A or ())))

    def formulas(self) -> Iterator[tuple[str, str]]:
        yield from super().formulas()
        others = [("disturbance_tf", self.disturbance_tf), *(("E", row[0]) for row in self.E or ())]
        others += [(f"operating_point.{key}", entry) for key, entry in self.operating_point.entries()]
        yield from ((key, entry) for key, entry in others if isinstance(entry, str))

    def disturbance_model(self, values: Values) -> TransferFunction | None:
        """`disturbance_tf` for these values of the parameters."""
        if self.disturbance_tf is None:
            return None
        with under("disturbance_tf"):
            tree, other = parse(self.disturbance_tf), "z" if self.domain == "s" else "s"
            if other in names(tree):
                raise Problem(f"is in {other}, and the plant in {self.domain}. Write both in one variable.")
            num, den = evaluate(tree, values, (self.domain, self.domain.upper()))
            if not any(num):
                raise Problem("is zero, so a disturbance would have no effect. Check its gain, or remove it.")
            if len(num) > len(den):
                raise Problem("has more zeros than poles. Add the missing poles.")
            return TransferFunction(num, den, self.sample_time)

    def disturbance_column(self, values: Values) -> tuple[Fraction, ...] | None:
        """`E` for these values of the parameters."""
        if self.E is None:
            return None
        with under("E"):
            column = tuple(worked_out(entry, values) for (entry,) in self.E)
            if not any(column):
                raise Problem("is zero, so a disturbance would have no effect. Check it, or remove it.")
        return column

    def dead_time(self, values: Values) -> Fraction:
        """The delay in seconds, for these values of the parameters."""
        with under("delay"):
            delay = worked_out(self.delay, values)
            if delay < 0:
                raise Problem(f"is negative: {shown(delay)} s. Give the dead time as 0 or more.")
        return delay

    def model_at(self, values: Values, period: Fraction) -> Model:
        """The path to the first output for these values of the parameters, in a loop at `period`."""
        delay = self.dead_time(values)
        if delay > limits.DELAY_SAMPLES * period:
            raise Problem(
                f"{shown(delay)} s is {shown(round(delay / period))} samples, above the limit of "
                f"{limits.DELAY_SAMPLES}. Check that it is in seconds, or sample more slowly.",
                "delay",
            )
        self.operating_point.levels(values, self.outputs)
        self.disturbance_model(values)
        self.disturbance_column(values)
        return self._model(values, delay, proper=True)

    def states_at(self, values: Values, period: Fraction) -> StateSpace:
        """As `model_at`, in state space and with every output."""
        first = as_state_space(self.model_at(values, period))
        if self.outputs == 1:
            return first
        found = self.numbers(values)
        a, b, c, d = (found[key] for key in "ABCD")
        return StateSpace(a, b, c, d, first.exact_sample_time, first.exact_delay)

    def _complete(self) -> None:
        super()._complete()
        if self.states and self.A is None:
            raise Problem("goes with A, B and C. Remove it, or give the plant in state space.", "states")
        if self.states and len(self.states) != len(self.A or ()):
            raise Problem(f"needs one name for each of the {len(self.A or ())} rows of A.", "states")
        if self.outputs > 1 and self.disturbance_tf is not None:
            raise Problem("is for a plant with one output. Give the column E in its place.", "disturbance_tf")
        if self.E is not None:
            self._shape_disturbance_column(self.E)
        if not self.used_names() - {"s", "z"}:
            self._model({}, self.dead_time({}), proper=True)

    def _shape_disturbance_column(self, rows: Matrix) -> None:
        if self.A is None:
            raise Problem("goes with A, B and C. For this form of a model, give disturbance_tf.", "E")
        if self.disturbance_tf is not None:
            raise Problem("contradicts disturbance_tf. Keep one of the two.", "E")
        flat = [entry for row in rows for entry in row]
        if len(flat) != len(self.A) or 1 < len(rows) < len(flat):
            raise Problem(f"must be one column, with an entry for each of the {len(self.A)} states.", "E")
        self._fill(E=tuple((entry,) for entry in flat))
