import hashlib
import inspect
import pickle
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import PlainValidator
from support.commands import python

from bitloop.errors import SpecError
from bitloop.spec import Compensator, Deadbeat, Parameter, Pid, Plant, Require, Scenario, Signal, Spec
from bitloop.spec.table import Table


def test_python_and_toml_agree(edited):
    spec = Spec(
        name="motor",
        sample_rate="2 kHz",
        plant=Plant(tf="5/(s(s+5))"),
        controller=Pid(kp=0.5, integral="backward_euler"),
        measurement=Signal(range=(-10, 10), unit="°C"),
        output={"range": "[-12 12]"},
        scenarios=[Scenario(duration=2, setpoint=[(0, 1.5), (0.5, -2)])],
    )
    assert spec.canonical() == edited().canonical()
    assert (spec.period, spec.sample_time, spec.label, spec.source) == (
        Fraction(1, 2000),
        0.0005,
        "motor",
        None,
    )
    assert (spec.formats, spec.split_step, spec.require.fidelity) == (("q15", "q31", "f32"), False, None)


def test_specs_are_values(built):
    spec = built(parameters={"a": 1}, controller=Pid(kp=1, tunable={"kp": (0, 2)}), scenario={"samples": 5})
    assert {pickle.loads(pickle.dumps(spec)), spec.replace()} == {spec}
    with pytest.raises(AttributeError, match="Use replace"):
        spec.name = "other"
    assert spec.replace(sample_rate=50).period == Fraction(1, 50)
    with pytest.raises(SpecError, match="compute_delay: is 2"):
        spec.replace(compute_delay=2)


def test_the_digest_is_that_of_a_fixed_text(built):
    text = (
        '{"controller":{"kp":2.0,"type":"pid"},"measurement":{"range":[-10.0,10.0]},"name":"controller",'
        '"output":{"range":[-1.0,1.0]},"plant":{"den":[1.0,1.0],"num":[1.0]},"sample_time":0.001}'
    )
    assert built().digest() == hashlib.sha256(text.encode()).hexdigest()


@pytest.mark.parametrize(
    ("keys", "bears_on_c"),
    [
        ({"formats": ["f64"]}, False),
        ({"scenario": {"samples": 5}}, False),
        ({"require": {"overshoot": 5}}, False),
        ({"plant": "1/(s+a)", "parameters": {"a": {"value": 1, "tolerance": 0.1}}}, False),
        ({"plant": "1/(s+a)", "parameters": {"a": 2}}, True),
        ({"plant": {"tf": "1/(s+1)", "delay": 0.1}}, True),
        ({"plant": "1/(z+1)"}, True),
        ({"require": {"fidelity": 0.1}}, True),
        ({"name": "other"}, True),
        ({"split_step": True}, True),
        ({"compute_delay": 0.5}, True),
        ({"controller": Pid(kp=2, tunable={"kp": (0, 3)})}, True),
        ({"output": Signal(range=(-1, 1), counts=(0, 9))}, True),
    ],
)
def test_what_the_digest_covers(built, keys, bears_on_c):
    assert built(**keys).canonical() != built().canonical()
    assert (built(**keys).digest() != built().digest()) == bears_on_c


def test_counts_may_run_downward_and_must_fit_32_bits():
    assert Signal(range=(0, 1), counts=("0xFFF", 0.0)).counts == (4095, 0)
    for counts in [(0, 2**31), (5, 5), (0, 1.5), (0, "4.000")]:
        with pytest.raises(SpecError, match=r"^counts"):
            Signal(range=(0, 1), counts=counts)


@pytest.mark.parametrize(
    ("keys", "length"),
    [
        ({"duration": 0.3}, 3),
        ({"duration": 0.1 + 0.2}, 3),
        ({"duration": 0.31}, 4),
        ({"duration": "1 min"}, 600),
        ({"duration": 1e7}, 10**8),
        ({"samples": 1e8}, 10**8),
    ],
)
def test_a_scenario_s_length(keys, length):
    assert Scenario(**keys).length(Fraction(1, 10)) == length


def test_a_constant_is_one_point():
    scenario = Scenario(samples=1, setpoint="2")
    assert (scenario.setpoint, scenario.disturbance) == (((0.0, 2.0),), ((0.0, 0.0),))


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({}, "has no length"),
        ({"samples": 1, "duration": 1}, "contradicts duration"),
        ({"duration": 1e7}, "above the limit"),
        ([{"samples": 1, "name": "a"}, {"samples": 1, "name": "A"}], r"\[2\].name: .* earlier scenario"),
        ({"samples": 1, "setpoint": [0, 1]}, "not a list of pairs"),
        ({"samples": 1, "setpoint": [[1, 1], [0, 2]]}, "does not come after"),
        (
            {"duration": 2, "setpoint": 5, "disturbance": [[100, 1]]},
            "first acts at 100 s, and the run ends at 2 s",
        ),
        ({"duration": 2, "setpoint": [[1, 5]]}, "is 0 until a value is given"),
    ],
)
def test_refused_scenarios(built, scenarios, message):
    with pytest.raises(SpecError, match=f"^scenario.*{message}"):
        built(scenario=scenarios, measurement={"range": (2, 10)})


VALUES = st.recursive(
    st.sampled_from(
        [None, True, 0, 1, -1, 10**400, 1j, b"1", Decimal("sNaN"), object(), int, "a.csv", "1/s", "z"]
    )
    | st.floats()
    | st.text("01 ,;.[]()'\"-j±\n", max_size=6),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["kp", "type", "value", 1]), inner)
    ),
    max_leaves=5,
)
TABLES = [
    Plant(num=[1], den=[1, 1]),
    Plant(poles=[-1], gain=1),
    Plant(A=-1, B=1, C=1),
    Compensator("1/s"),
    Pid(kp=1),
    Deadbeat(),
    Signal(range=(0, 1)),
    Scenario(samples=1),
    Require(),
    Parameter(value=1),
]


@settings(max_examples=100)
@given(VALUES)
def test_any_value_of_any_key_is_taken_or_refused_in_plain_words(built, value):
    for table in [built(), *TABLES]:
        for name, field in type(table).model_fields.items():
            try:
                assert type(table.replace(**{field.alias or name: value})) is type(table)
            except SpecError as error:
                assert "pydantic" not in str(error) and str(error).isprintable()


def test_no_numerical_library_is_loaded():
    code = "import sys, bitloop.spec; print(sorted({'numpy', 'scipy', 'jinja2'} & set(sys.modules)))"
    assert python(code) == "[]\n"


def test_each_validator_takes_the_value_alone():
    """pydantic 2.7 passes an object of its own to a second parameter, even to one that has a default."""
    tables = [Table]
    for table in tables:
        tables += table.__subclasses__()
        for name, field in table.model_fields.items():
            for validator in (one for one in field.metadata if isinstance(one, PlainValidator)):
                parameters = inspect.signature(validator.func).parameters.values()
                assert sum(p.kind is p.POSITIONAL_OR_KEYWORD for p in parameters) == 1, (table, name)
