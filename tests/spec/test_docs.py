import re
import tomllib

from support.manual import blocks
from support.tools import ROOT

from bitloop.spec import Feedforward, Plant, Require, Scenario, Setpoint, Signal, Spec, load
from bitloop.spec.controllers import FAMILIES
from bitloop.spec.system import System

PAGE = (ROOT / "docs/spec.md").read_text(encoding="utf-8")


def test_every_key_is_on_the_page():
    tables = (Spec, Plant, Signal, Setpoint, Feedforward, Scenario, Require)
    keys = {field.alias or name for table in tables for name, field in table.model_fields.items()}
    assert {key for key in keys if not re.search(rf"`[\[a-z.]*\b{key}\b", PAGE)} == set(Spec.hidden)


def test_every_controller_key_is_on_its_page():
    pages = ("controllers", "state-feedback")
    page = "".join((ROOT / f"docs/{name}.md").read_text(encoding="utf-8") for name in pages)
    keys = {key for table in FAMILIES.values() for key in table.model_fields} - set(System.model_fields)
    assert [key for key in keys if not re.search(rf"`[\[a-z.]*\b{key}\b", page)] == []
    assert [kind for kind in FAMILIES if f'"{kind}"' not in page] == []


def test_the_examples_work(tmp_path):
    (tmp_path / "motor.toml").write_text(blocks("docs/spec.md", "toml")[0])
    assert load(tmp_path / "motor.toml").plant_model().den == (1, 5, 0)
    found = {}
    exec(blocks("docs/spec.md", "python")[0], found)
    assert (found["faster"].sample_time, found["faster"].controller.kp) == (0.0005, 3)


def test_the_controller_examples_are_valid(built):
    tables = [tomllib.loads(text)["controller"] for text in blocks("docs/controllers.md", "toml")]
    assert {built(controller=table, sample_time="2.5 us").controller.type for table in tables} >= {
        "pid",
        "type3",
    }
