"""Outside tools: in CI a missing one fails the test, elsewhere it skips and names the package."""

import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def unavailable(message):
    pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)


def need(program, package):
    found = shutil.which(program)
    if found is None:
        unavailable(f"{program} is missing: install Debian's {package}")
    return found


def need_sanitizers():
    if sys.platform == "win32":
        pytest.skip("MinGW has no sanitizers")
