"""Programs written for the release keep working: its names, flags, JSON keys, C API and output bits."""

import json
from fnmatch import fnmatch
from functools import cache

import pytest
from compatibility import survey

# Outputs of the release that were wrong, as patterns of "spec/format/script". docs/upgrading.md has each.
CORRECTED = {
    "setpoint_weight/*/after init": "the first step kicked",
    "output_above_zero/*/after init": "the integral started below the output's range",
    "*/f??/beyond the range": "wild readings pumped the integral",
}


@cache
def released(stem):
    return json.loads((survey.FIXTURES / f"{stem}.json").read_text())


def broken_calls(then, now):
    """The ways in which a call that suited the parameters `then` does not suit those of `now`."""
    positional = [[name for name, kind, _ in one if kind != "KEYWORD_ONLY"] for one in (then, now)]
    if positional[1][: len(positional[0])] != positional[0]:
        yield f"the positional parameters were {positional[0]}"
    old, new = ({name: default for name, _, default in one} for one in (then, now))
    for name, default in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif default not in (None, new[name]):
            yield f"the default of {name} was {default}"
    for name, kind, default in now:
        if name not in old and default is None and not kind.startswith("VAR_"):
            yield f"{name} is new and has no default"


def test_python_names_and_signatures():
    then, now = released("python"), survey.python_names()
    assert not then.keys() - now.keys()
    assert not [(name, fault) for name in then for fault in broken_calls(then[name], now[name])]


def test_only_a_change_that_breaks_a_call_counts():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert not list(broken_calls([a, b], [[*a[:2], "0"], b, ["c", "KEYWORD_ONLY", "2"]]))
    for now in ([a], [b, a], [a, [*b[:2], "2"]], [a, [*b[:2], None]], [a, b, ["c", "KEYWORD_ONLY", None]]):
        assert list(broken_calls([a, b], now))


def test_commands_and_flags():
    then, now = released("commands"), survey.commands()
    assert not then.keys() - now.keys()
    for name, was in then.items():
        relaxed = (
            {"required": now[name]["required"], "default": now[name]["default"]} if was["required"] else {}
        )
        assert now[name] == was | relaxed, name
    old_commands = {name.split()[0] for name in then}
    assert not [n for n in now.keys() - then.keys() if now[n]["required"] and n.split()[0] in old_commands]


def test_json_keys_and_exit_statuses(tmp_path):
    now = survey.json_keys(tmp_path)
    for run, was in released("json_keys").items():
        assert now[run]["status"] == was["status"], run
        assert not set(was["keys"]) - set(now[run]["keys"]), run


def holds(now, then):
    """Whether all the data of `then` is in `now`, which may have more keys."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    return now == then


@cache
def today(name):
    return survey.controller(survey.SPECS[name])


def changed_outputs(name):
    """The first output that differs, for each "spec/format/script" that has one."""
    changed = {}
    for format, was in released("controllers")[name]["formats"].items():
        for script, outputs in was["outputs"].items():
            now = today(name)["formats"][format]["outputs"][script]
            pairs = enumerate(zip(outputs.split(), now.split(), strict=True))
            if first := next((f"sample {k}: {old} -> {new}" for k, (old, new) in pairs if old != new), None):
                changed[f"{name}/{format}/{script}"] = first
    return changed


@pytest.mark.parametrize("name", survey.SPECS)
def test_digest_c_api_and_output_bits(name):
    then, now = released("controllers")[name], today(name)
    assert now["digest"] == then["digest"]
    for format, was in then["formats"].items():
        assert holds(now["formats"][format]["scaling"], was["scaling"]), format
        assert not set(was["c_api"]) - set(now["formats"][format]["c_api"])
    changed = changed_outputs(name).items()
    assert not {case: how for case, how in changed if not any(fnmatch(case, p) for p in CORRECTED)}


@pytest.mark.parametrize("pattern", CORRECTED)
def test_a_corrected_result_does_differ(pattern):
    names = filter(lambda name: fnmatch(name, pattern.partition("/")[0]), survey.SPECS)
    assert any(fnmatch(case, pattern) for name in names for case in changed_outputs(name))
