import shutil
from pathlib import Path

import pytest
from support.tools import need

SPEC = """\
sample_time = "1 ms"
formats = ["q15"]

[plant]
tf = "25 / (0.02*s + 1)"

[controller]
type = "pid"
kp = 0.1
ki = 6

[measurement]
range = [-400, 400]
unit = "rad/s"

[output]
range = [-12, 12]
unit = "V"

[require]
phase_margin = 60
"""


@pytest.fixture
def spec(tmp_path, monkeypatch):
    """A small spec in the working folder."""
    need("gcc", "gcc")
    monkeypatch.chdir(tmp_path)
    Path("motor.toml").write_text(SPEC)
    return Path("motor.toml")


@pytest.fixture
def team(tmp_path, monkeypatch):
    """Work in a copy of what a team committed with format version 1, as the bitloop that recorded it."""
    monkeypatch.setattr("bitloop.regression.spec_check.__version__", "0.1.0")
    need("gcc", "gcc")
    shutil.copytree(Path(__file__).parent / "fixtures" / "v1", tmp_path / "team")
    monkeypatch.chdir(tmp_path / "team")


@pytest.fixture
def edit():
    def replace(path, old, new):
        text = Path(path).read_text()
        assert old in text
        Path(path).write_text(text.replace(old, new))

    return replace


@pytest.fixture
def upgrade(monkeypatch):
    return lambda: monkeypatch.setattr("bitloop.regression.spec_check.__version__", "99.0")
