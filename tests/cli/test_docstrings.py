"""The docstrings of the public API are complete, and their examples run."""

import doctest
import importlib
import inspect
import re
import typing

import pytest
from support.tools import ROOT

import bitloop
from bitloop import lti

PUBLIC = [getattr(package, name) for package in (bitloop, lti) for name in package.__all__]
FUNCTIONS = [one for one in PUBLIC if inspect.isfunction(one)]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT / "src").with_suffix("").parts)
    for path in sorted((ROOT / "src").rglob("*.py"))
    if "    >>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_function_explains_its_parameters_and_has_an_example(function):
    text = inspect.getdoc(function)
    arguments = text.split("Args:\n")[1].split("\n\n")[0]
    assert re.findall(r"^    (\w+):", arguments, re.MULTILINE) == list(inspect.signature(function).parameters)
    assert ">>> " in text
    result = typing.get_type_hints(function)["return"]
    assert result in PUBLIC or not (inspect.isclass(result) and result.__module__.startswith("bitloop"))


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module):
    assert doctest.testmod(importlib.import_module(module)).failed == 0
