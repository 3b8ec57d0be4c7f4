"""Print pip constraints that pin each dependency in pyproject.toml to the lowest version that it allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["targets"], *extras["dask"]):
    name, lowest = requirement.split(">=")
    print(f"{name.partition('[')[0]}=={lowest}")
