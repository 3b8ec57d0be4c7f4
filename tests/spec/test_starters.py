import tomllib

import pytest

from bitloop.errors import SpecError
from bitloop.spec import load, starter
from bitloop.spec.controllers import FAMILIES


@pytest.mark.parametrize("kind", FAMILIES)
def test_a_starter_is_strict_toml_and_a_valid_spec(tmp_path, kind):
    text = starter(kind, 'my "loop"')
    assert tomllib.loads(text)["name"] == "my_loop"
    (tmp_path / "a.toml").write_text(text)
    spec = load(tmp_path / "a.toml")
    assert spec.controller.type == kind
    assert spec.require.gain_margin_db or spec.require.phase_margin


def test_an_unknown_kind():
    with pytest.raises(SpecError, match="Did you mean deadbeat"):
        starter("deadbet", "a")
