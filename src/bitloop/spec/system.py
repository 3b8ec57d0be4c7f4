"""The four ways to write a model, which a plant and a compensator share."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import PlainValidator

from bitloop.lti import Model, StateSpace, TransferFunction, ZerosPolesGain, as_model
from bitloop.lti.polynomial import trim
from bitloop.lti.values import same_period
from bitloop.spec import entries, timing
from bitloop.spec.entries import Matrix, Root, worked_out
from bitloop.spec.expression import names, parse
from bitloop.spec.numerals import in_range
from bitloop.spec.problem import Problem, listed, shown, under
from bitloop.spec.rational import Values, evaluate, zero_denominator
from bitloop.spec.table import Table
from bitloop.spec.values import Formula, choice, formula

_FORMS = {
    "tf": ("tf",),
    "num": ("num", "den"),
    "zeros": ("zeros", "poles", "gain"),
    "A": ("A", "B", "C", "D"),
}
_OPTIONAL = ("zeros", "D")
MODEL_KEYS = tuple(key for keys in _FORMS.values() for key in keys)


def is_model(value: object) -> bool:
    """Whether `value` looks like a model of bitloop, scipy.signal or python-control."""
    return isinstance(value, Model) or hasattr(value, "dt")


class System(Table):
    """One of: `tf`; `num` and `den`; `zeros`, `poles` and `gain`; `A`, `B`, `C` and `D`.

    A model of bitloop, scipy.signal or python-control may stand in for these keys.
    """

    example = 'tf = "1/(s + 1)"'
    several_outputs: ClassVar[bool] = False
    """Whether `C` may have more than one row."""

    tf: Annotated[str | None, PlainValidator(entries.expression)] = None
    num: Annotated[tuple[Formula, ...] | None, PlainValidator(entries.coefficients)] = None
    den: Annotated[tuple[Formula, ...] | None, PlainValidator(entries.coefficients)] = None
    zeros: Annotated[tuple[Root, ...] | None, PlainValidator(entries.roots)] = None
    poles: Annotated[tuple[Root, ...] | None, PlainValidator(entries.roots)] = None
    gain: Annotated[Formula | None, PlainValidator(lambda value: formula(value))] = None
    A: Annotated[Matrix | None, PlainValidator(entries.entries_by_row)] = None
    B: Annotated[Matrix | None, PlainValidator(entries.entries_by_row)] = None
    C: Annotated[Matrix | None, PlainValidator(entries.entries_by_row)] = None
    D: Annotated[Matrix | None, PlainValidator(entries.entries_by_row)] = None
    domain: Annotated[Literal["s", "z"], PlainValidator(choice(("s", "z")))] = "s"
    """Follows the variable of `tf`, where there is one."""
    sample_time: Annotated[Fraction | None, PlainValidator(timing.sample_time)] = None
    """The period that a model in z is for. A spec checks it against its own, or supplies it."""

    def __init__(self, model: object = None, /, **keys: Any) -> None:
        keys = {key: value for key, value in self._proper(keys).items() if value is not None}
        if model is None and is_model(keys.get("tf")):
            model = keys.pop("tf")
        if model is not None:
            implied = {"tf": model} if isinstance(model, str) else self._keys_of(model)
            for key in implied.keys() & keys.keys():
                raise Problem("is given both by the model and as a key. Keep one.", key)
            keys |= implied
        super().__init__(**keys)

    @classmethod
    def of(cls, value: object) -> Self:
        """This table from itself, from a mapping of its keys, from an expression or from a model."""
        return cls(value) if isinstance(value, str) or is_model(value) else super().of(value)

    @classmethod
    def _keys_of(cls, given: object) -> dict[str, object]:
        with under():
            model = as_model(given)
        keys: dict[str, object]
        if isinstance(model, StateSpace):
            keys = {"A": model.exact_A, "B": model.exact_B, "C": model.exact_C, "D": model.exact_D}
        elif isinstance(model, ZerosPolesGain):
            keys = {"zeros": model.exact_zeros, "poles": model.exact_poles, "gain": model.exact_gain}
        else:
            keys = {"num": model.exact_num, "den": model.exact_den}
        if model.sample_time is not None:
            keys |= {"domain": "z", "sample_time": model.exact_sample_time}
        return keys | ({"delay": model.exact_delay} if model.delay else {})

    def with_sample_time(self, period: Fraction) -> Self:
        """This model with the loop's sample time, if it is in z."""
        if self.domain == "s":
            return self
        if self.sample_time is not None and not same_period(self.sample_time, period):
            raise Problem(
                f"the model is sampled every {shown(self.sample_time)} s, and the loop every "
                f"{shown(period)} s. Make them equal, or give a model in s."
            )
        return self.model_copy(update={"sample_time": period})

    def check_without_parameters(self) -> None:
        """Refuse a model that cannot be worked out from numbers alone."""
        try:
            self._model({}, Fraction(0), proper=False)
        except Problem as problem:
            text = problem.text.replace(
                ", or define it in [parameters]", ": parameters are for the plant only"
            )
            raise Problem(text, *problem.where) from None

    def formulas(self) -> Iterator[tuple[str, str]]:
        """Each key with each expression that stands under it."""

        def within(entry: object) -> Iterator[str]:
            if isinstance(entry, str):
                yield entry
            elif isinstance(entry, tuple):
                for inner in entry:
                    yield from within(inner)

        return ((key, text) for key in (*MODEL_KEYS, "delay") for text in within(getattr(self, key, None)))

    def used_names(self) -> frozenset[str]:
        """Every name in the expressions, the variable among them."""
        return frozenset().union(*(names(parse(text)) for _, text in self.formulas()))

    def _complete(self) -> None:
        used = [keys for keys in _FORMS.values() if self._given(*keys)]
        if not used:
            raise Problem("has no model. Give tf; num and den; zeros, poles and gain; or A, B, C and D.")
        if len(used) > 1:
            first, second = (self._given(*keys)[0] for keys in used[:2])
            raise Problem(f"contradicts {first}. Write the model in one form only.", second)
        for key in used[0]:
            if not self._given(key) and key not in _OPTIONAL:
                raise Problem(f"is missing. This form of a model takes {listed(used[0], 'and')}.", key)
        if self.A is not None:
            self._shape()
        if self.tf is not None:
            self._find_domain(names(parse(self.tf)), self.tf)
        if self.sample_time is not None and self.domain == "s":
            raise Problem(
                'is a key here only with domain = "z". For the loop\'s own, move it above the first [table].',
                "sample_time",
            )

    def _find_domain(self, used: frozenset[str], text: str) -> None:
        # A capital S or Z may be a parameter, so it counts only in want of a small one.
        variables = used & {"s", "z"} or {name.lower() for name in used & {"S", "Z"}}
        if len(variables) > 1:
            raise Problem(f"{shown(text)} has both s and z. Use s, or z for a sampled model.", "tf")
        for variable in variables:
            if self._given("domain") and self.domain != variable:
                raise Problem(f"contradicts tf, which is in {variable}. Remove it.", "domain")
            self._fill(domain=variable)

    def _shape(self) -> None:
        """Check the sizes of the matrices, and turn a vector the way it must lie."""
        order = len(self.A or ())
        if any(len(row) != order for row in self.A or ()):
            raise Problem("is not square. Give one row for each state, such as [[0, 1], [-2, -3]].", "A")
        rows_of_c = self.C or ()
        outputs = len(rows_of_c) if self.several_outputs and rows_of_c and len(rows_of_c[0]) == order else 1
        for key, size in (("B", order), ("C", order), ("D", outputs)):
            if key == "C" and outputs > 1:
                continue
            rows: Matrix = getattr(self, key) or (((Fraction(0),),) if key == "D" else ())
            flat = tuple(entry for row in rows for entry in row)
            if key == "D" and flat == (Fraction(0),):
                flat *= outputs
            if len(flat) != size or 1 < len(rows) < size:
                shape = "one output" if outputs == 1 else f"here {outputs} outputs"
                raise Problem(
                    f"is {len(rows)} by {len(rows[0]) if rows else 0}, but a loop has one input and {shape}, "
                    f"and A has {order} states. Give {size} {'entry' if size == 1 else 'entries'}.",
                    key,
                )
            self._fill(**{key: (flat,) if key == "C" else tuple((entry,) for entry in flat)})

    def numbers(self, values: Values) -> dict[str, Any]:
        """The model's exact numbers: `num` and monic `den`; `zeros`, `poles`, `gain`; or the matrices."""
        if self.tf is not None:
            with under("tf"):
                if self.domain == "z" and "Z" in values and "z" not in self.used_names():
                    raise Problem("Z is both a parameter and the variable of a sampled model. Rename it.")
                return _polynomials(*evaluate(parse(self.tf), values, (self.domain, self.domain.upper())))
        found: dict[str, Any] = {}
        for key in MODEL_KEYS:
            with under(key):
                given = getattr(self, key)
                if key in ("zeros", "poles") and self.poles is not None:
                    found[key] = entries.roots_worked_out(given or (), values)
                elif given is not None:
                    found[key] = _all_worked_out(given, values)
        if self.num is None:
            return found
        if not any(found["den"]):
            raise zero_denominator("den")
        with under("num"):
            return _polynomials(found["num"], found["den"])

    def _model(self, values: Values, delay: Fraction, *, proper: bool) -> Model:
        found = self.numbers(values)
        key = self._given(*MODEL_KEYS)[0]
        if "A" in found:
            silent = not any(found["D"][0]) and not (any(map(any, found["B"])) and any(found["C"][0]))
            excess = 0
        elif "gain" in found:
            silent, excess = not found["gain"], len(found["zeros"]) - len(found["poles"])
        else:
            silent, excess = not any(found["num"]), len(found["num"]) - len(found["den"])
        if silent:
            raise Problem("the model is zero: its input has no effect. Check its gain.", key)
        if excess > 0 and (proper or self.domain == "z"):
            raise Problem(
                "the model has more zeros than poles, so it would answer before its input. "
                "Add the missing poles; coefficients go highest power first.",
                key,
            )
        with under("delay" if delay and self.sample_time else key):
            return _built(found, self.sample_time, delay)


def _all_worked_out(given: Any, values: Values) -> Any:
    return (
        [_all_worked_out(inner, values) for inner in given]
        if isinstance(given, tuple)
        else worked_out(given, values)
    )


def _polynomials(num: tuple[Fraction, ...], den: tuple[Fraction, ...]) -> dict[str, list[Fraction]]:
    num, den = trim(tuple(num)), trim(tuple(den))
    return {"num": [in_range(c / den[0]) for c in num], "den": [in_range(c / den[0]) for c in den]}


def _built(found: Mapping[str, Any], period: Fraction | None, delay: Fraction) -> Model:
    if "A" in found:
        return StateSpace(found["A"], found["B"], found["C"][:1], found["D"][:1], period, delay)
    if "num" in found:
        return TransferFunction(found["num"], found["den"], period, delay)
    zeros, poles = (entries.as_numbers(found[key]) for key in ("zeros", "poles"))
    return ZerosPolesGain(zeros, poles, found["gain"], period, delay)
