"""A scenario's feedforward, calls and sensor faults."""

import pytest
from support.loops import loop_spec

import bitloop

PI = {"type": "pid", "kp": 0.5, "ki": 10}


def spec(scenario, plain=False):
    keys = {"tunable": {"kp": (0, 1)}, "external_saturation": True}
    return loop_spec(
        "25/(0.5s+1)",
        0.001,
        PI if plain else PI | keys,
        (-400, 400),
        {"range": (-12, 12), "adjustable": not plain},
        {"duration": 1, **scenario},
        feedforward=None if plain else {"range": (-10, 10)},
    )


def test_rows_and_tables_mean_the_same():
    rows = spec(
        {"limit": [["500 ms", -6, 6]], "saturated": "[[0, 1], [0.2, 0]]", "sensor_fault": [[0.1, 1e30]]}
    )
    tables = spec(
        {
            "limit": {"at": 0.5, "low": -6, "high": 6},
            "saturated": [{"time": 0, "direction": 1}, {"time": 0.2, "direction": 0}],
            "sensor_fault": [{"time": 0.1, "reading": 1e30}],
        }
    )
    assert rows.canonical() == tables.canonical() != spec({}).canonical()
    assert rows.digest() == spec({}).digest()


def test_a_feedforward_may_come_from_a_file_beside_the_spec(tmp_path):
    (tmp_path / "run.csv").write_text("time,setpoint,feedforward\n0,5,1\n0.5,6,2\n")
    (tmp_path / "a.toml").write_text(
        'sample_time = 0.001\nplant.tf = "1/(s+1)"\ncontroller = { type = "pid", kp = 1 }\n'
        "measurement.range = [0, 9]\noutput.range = [0, 9]\nfeedforward.range = [0, 3]\n"
        '[[scenario]]\nduration = 1\nsetpoint = "run.csv"\nfeedforward = "run.csv"\n'
    )
    assert bitloop.load(tmp_path / "a.toml").scenarios[0].feedforward == ((0, 1), (0.5, 2))


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"feedforward": 1}, "feedforward: .*Set feedforward.range"),
        ({"tune": [{"time": 0, "kp": 1}]}, r"tune: .*\[controller.tunable\]"),
        ({"limit": [[0, -1, 1]]}, "limit: .*output.adjustable = true"),
        ({"saturated": [[0, 1]]}, "saturated: .*external_saturation = true"),
    ],
)
def test_a_call_of_what_the_c_lacks_is_refused(scenario, message):
    with pytest.raises(bitloop.SpecError, match=message):
        spec(scenario, plain=True)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"feedforward": 11}, "11 at 0 s is outside feedforward.range"),
        ({"feedforward": "20*t"}, "outside feedforward.range"),
        ({"tune": [{"time": 0}]}, "names no gain"),
        ({"tune": [[0, 1]]}, "Give a table such as"),
        ({"tune": [{"time": 0, "ki": 1}]}, "ki: is not tunable.*use kp"),
        ({"tune": [{"time": 0, "kp": 2}]}, "kp: 2 is outside controller.tunable.kp"),
        ({"limit": [-6, 6]}, "not a list of tables"),
        ({"limit": [[0, 6, -6]]}, "low: is above high"),
        ({"limit": [[0, -600, 600]]}, "low: -600 is outside output.range"),
        ({"limit": [[0.5, -1, 1], [0.5, -2, 2]]}, "does not come after"),
        ({"saturated": [[0, 2]]}, "direction"),
        ({"sensor_fault": [[500, 0]]}, "time: is after the last sample"),
    ],
)
def test_refusals(scenario, message):
    with pytest.raises(bitloop.SpecError, match=message):
        spec(scenario)
