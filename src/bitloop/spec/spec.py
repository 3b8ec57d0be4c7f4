"""A whole spec, and the checks that need more than one of its tables."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import Field, PlainValidator

from bitloop.lti import Model, StateSpace
from bitloop.spec import canonical, limits, naming, timing
from bitloop.spec.cascade import cascade_tables
from bitloop.spec.controllers import Controller, controller_table
from bitloop.spec.lists import each, vector
from bitloop.spec.loop import Loop, loop_tables
from bitloop.spec.parameters import Parameter, parameter_table
from bitloop.spec.plant import Plant
from bitloop.spec.problem import Problem, printable, shown, suggestion, under
from bitloop.spec.require import Require
from bitloop.spec.scenario import Scenario
from bitloop.spec.scenario_checks import check_scenario
from bitloop.spec.setpoint import Feedforward, Setpoint
from bitloop.spec.signal import Signal, measurement_tables
from bitloop.spec.state_feedback_checks import check_state_feedback
from bitloop.spec.step_checks import check_measurements, check_step
from bitloop.spec.table import FrozenMap, Table, as_mapping
from bitloop.spec.values import choice, flag, number
from bitloop.spec.without_plant import ADD_PLANT, check_without_plant

Format = Literal["q15", "q31", "f32", "f64"]
FORMATS: tuple[Format, ...] = get_args(Format)

_EXAMPLES = {
    "controller": 'type = "pid"',
    "measurement": Signal.example,
    "output": Signal.example,
}

_FILLED_IN: Any = None
"""The default of a table that a cascade gets from its loops, and that any other spec must give."""


def _formats(value: object) -> tuple[Format, ...]:
    chosen = each(vector(value), choice(FORMATS))
    if not chosen:
        raise Problem("is empty. Name at least one of q15, q31, f32 and f64.")
    return tuple(name for name in FORMATS if name in chosen)


def _scenarios(value: object) -> tuple[Scenario, ...]:
    given = list(value) if isinstance(value, list | tuple) else [value]
    if len(given) > limits.SCENARIOS:
        raise Problem(f"there are more than the limit of {limits.SCENARIOS}. Split them over several specs.")
    named: dict[str, Scenario] = {}
    for index, found in enumerate(each(given, Scenario.of)):
        scenario = found if found.name else found.model_copy(update={"name": f"scenario {index + 1}"})
        if named.setdefault(scenario.name.casefold(), scenario) is not scenario or len(named) <= index:
            raise Problem(
                f"{shown(scenario.name)} names an earlier scenario too. Choose another.", index, "name"
            )
    return tuple(named.values())


def _signals(value: object) -> tuple[Signal, ...]:
    if not isinstance(value, tuple):
        raise Problem("is set from the list of measurements. Remove it.")
    return value


def _source(value: object) -> Path:
    if not isinstance(value, Path):
        raise Problem("is set by load. Remove it.")
    return value


class Spec(Table):
    """A plant, a controller, the signals between them, and what the loop must achieve."""

    example = 'sample_time = "1 ms"'
    synonyms = FrozenMap([("scenarios", "scenario"), ("loops", "loop")])
    hidden = ("source", "other_measurements")

    name: Annotated[str, PlainValidator(naming.checked_name)] = naming.DEFAULT
    """Begins every C name and file name."""
    given_time: Annotated[Fraction | None, PlainValidator(timing.sample_time)] = Field(
        None, alias="sample_time"
    )
    given_rate: Annotated[Fraction | None, PlainValidator(timing.sample_rate)] = Field(
        None, alias="sample_rate"
    )
    compute_delay: Annotated[float, PlainValidator(timing.compute_delay)] = 0.0
    """Samples from reading the sensor to applying the output, 0 to 1."""
    formats: Annotated[tuple[Format, ...], PlainValidator(_formats)] = FORMATS[:3]
    split_step: Annotated[bool, PlainValidator(flag)] = False
    """Whether to emit the step as `output` and `update` too."""
    optimize: Annotated[Literal["accuracy", "speed"], PlainValidator(choice(("accuracy", "speed")))] = (
        "accuracy"
    )
    """With "speed", cheaper arithmetic is tried first, under the same proof and verdicts."""
    parameters: Annotated[Mapping[str, Parameter], PlainValidator(parameter_table)] = FrozenMap()
    loops: Annotated[tuple[Loop, ...], PlainValidator(loop_tables)] = Field((), alias="loop")
    """A cascade, the outermost loop first. The tables below then follow from its loops."""
    plant: Annotated[Plant | None, PlainValidator(Plant.of)] = None
    """Without one, the C is still generated, proven and compared bit for bit, but the loop is not judged."""
    controller: Annotated[Controller, PlainValidator(controller_table)] = _FILLED_IN
    measurement: Annotated[Signal, PlainValidator(Signal.of)] = _FILLED_IN
    """The first measurement, which the setpoint is for. Several are given as a list."""
    other_measurements: Annotated[tuple[Signal, ...], PlainValidator(_signals)] = ()
    """The rest of that list. Read `measurements` for all."""
    output: Annotated[Signal, PlainValidator(Signal.of)] = _FILLED_IN
    setpoint: Annotated[Setpoint, PlainValidator(Setpoint.of)] = Field(default_factory=Setpoint)
    feedforward: Annotated[Feedforward, PlainValidator(Feedforward.of)] = Field(default_factory=Feedforward)
    scenarios: Annotated[tuple[Scenario, ...], PlainValidator(_scenarios)] = Field((), alias="scenario")
    require: Annotated[Require, PlainValidator(Require.of)] = Field(default_factory=Require)
    source: Annotated[Path | None, PlainValidator(_source)] = None
    """The file that this spec was loaded from."""

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    @property
    def period(self) -> Fraction:
        """The exact sample time in seconds."""
        if self.given_time is not None:
            return self.given_time
        if self.given_rate is not None:
            return 1 / self.given_rate
        raise Problem(
            f'is missing. Add {self.example} or sample_rate = "1 kHz" above the first [table].', "sample_time"
        )

    @property
    def sample_time(self) -> float:
        """The sample time in seconds."""
        return float(self.period)

    @property
    def label(self) -> str:
        """What messages call this spec: its path as given, or its name."""
        return self.name if self.source is None else str(self.source)

    @property
    def measurements(self) -> tuple[Signal, ...]:
        """All measurements, in the order of `step`'s arguments. Each has the `name` of its argument."""
        return tuple(
            signal if signal.name else signal.model_copy(update={"name": "measurement"})
            for signal in (self.measurement, *self.other_measurements)
        )

    @property
    def parts(self) -> Mapping[str, "Spec | Loop"]:
        """The tables of each loop by its name, the outermost first. A single loop has the name ""."""
        return {loop.name: loop for loop in self.loops} or {"": self}

    def plant_model(self, values: Mapping[str, float | Fraction] | None = None) -> Model:
        """The plant with its dead time, from the output to the first measurement.

        Parameters that `values` leaves out are nominal.
        """
        plant = self.required_plant("plant_model")
        with self.parameters_at(values) as chosen, under(*plant.place):
            return plant.model_at(chosen, self.period)

    def plant_states(self, values: Mapping[str, float | Fraction] | None = None) -> StateSpace:
        """As `plant_model`, in state space and with an output for each measurement."""
        plant = self.required_plant("plant_states")
        with self.parameters_at(values) as chosen, under("plant"):
            return plant.states_at(chosen, self.period)

    @contextmanager
    def parameters_at(self, values: Mapping[str, float | Fraction] | None) -> Iterator[dict[str, Fraction]]:
        """The exact value of every parameter. A fault in the block is reported with these values."""
        chosen = self.nominal()
        try:
            for name, value in as_mapping({} if values is None else values, '{"L": 1e-5}').items():
                with under("parameters", str(name)):
                    if name not in chosen:
                        raise Problem(
                            f"is not defined.{suggestion(str(name), chosen)} Use a name in [parameters]."
                        )
                    chosen[name] = number(value)
            yield chosen
        except Problem as problem:
            at = ", ".join(f"{name} = {shown(value)}" for name, value in chosen.items())
            raise Problem(
                f"{self.label}: {problem}" + (f" (With {printable(at, 400)}.)" if at else "")
            ) from None

    def required_plant(self, user: str) -> Plant:
        """The plant. If there is none, raises SpecError and says that `user`, such as "sweep", needs it."""
        if self.plant is None:
            raise Problem(f"{self.label}: plant: is missing, and {user} needs it. {ADD_PLANT}.")
        return self.plant

    def operating_point(self) -> tuple[Fraction, Fraction]:
        """The output and the measurement at rest. Without a plant, 0 and the middle of the sensor's range."""
        if self.plant is None:
            return Fraction(0), sum(map(Fraction, self.measurement.range), Fraction(0)) / 2
        return self.plant.operating_point.at(self.nominal())

    def nominal(self) -> dict[str, Fraction]:
        """The exact nominal value of each parameter."""
        return {name: parameter.exact for name, parameter in self.parameters.items()}

    def canonical(self) -> dict[str, Any]:
        """The meaning of the whole spec as JSON data, without paths and without keys at their defaults."""
        return canonical.whole(self)

    def digest(self) -> str:
        """The SHA-256, in hex, of the part of the meaning that bears on the generated C."""
        return canonical.digest(self)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed. None removes a key."""
        changes = self._proper(changes)
        if changes.keys() & {"sample_time", "sample_rate"}:
            changes = {"sample_time": None, "sample_rate": None} | changes
        return super().replace(**changes)

    @classmethod
    def _proper(cls, keys: Mapping[Any, Any]) -> dict[str, Any]:
        found = super()._proper(keys)
        if found.get("measurement") is not None and "other_measurements" not in found:
            with under("measurement"):
                first, *others = measurement_tables(found["measurement"])
            found |= {"measurement": first, "other_measurements": tuple(others) or None}
        return found

    @classmethod
    def _missing(cls, key: str) -> str:
        return f"is missing. Add the table [{key}], with keys such as {_EXAMPLES[key]}."

    def _complete(self) -> None:
        if self.given_time is not None and self.given_rate is not None:
            raise Problem("contradicts sample_time. Keep one of the two.", "sample_rate")
        period = self.period
        if self.loops:
            self._fill(**cascade_tables(self))
        for key in (key for key in _EXAMPLES if getattr(self, key) is None):
            raise Problem(self._missing(key), key)
        if self.plant is None:
            check_without_plant(self)
        else:
            with under(*self.plant.place):
                self._fill(plant=self.plant.with_sample_time(period))
                self.plant.model_at(self.nominal(), period)
        used = {name for tables in (self.plant, *self.loops) if tables for name in tables.used_names()}
        for name, parameter in self.parameters.items():
            if parameter.tolerance and name not in used:
                raise Problem(
                    "has a tolerance, but the plant does not use it. Use it, or remove it.",
                    "parameters",
                    name,
                )
        if not self.loops:
            with under("controller"):
                self._fill(controller=self.controller.at_period(period))
                self.controller.check_tunable()
            check_measurements(self)
            check_step(self.controller, self.measurements, self.output)
            check_state_feedback(self)
        for index, scenario in enumerate(self.scenarios):
            with under("scenario", index):
                check_scenario(self, scenario)
