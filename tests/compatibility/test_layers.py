"""Each package imports only from the rows above it in the table of docs/development.md.

To add a package, add it to that table. Packages that share a row may import those to their left.
"""

import ast
import re

from support.tools import ROOT

SOURCE = ROOT / "src" / "bitloop"
FIRST = ["version"]
LAST = ["__init__", "__main__"]


def layers():
    section = (ROOT / "docs" / "development.md").read_text("utf-8").split("## Layout")[1].split("\n## ")[0]
    cells = re.findall(r"(?m)^\| (`.*?) \|", section)
    named = [name for cell in cells for name in re.findall(r"`(\w+)`", cell)]
    return list(dict.fromkeys([*FIRST, *named, *LAST]))


def imported(text):
    """The packages of bitloop that a module imports, also inside functions and for type checking."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name.split(".")[1] for name in names if name.startswith("bitloop."))


def upward(package, text, order):
    """A name that is no package, as in `from bitloop import verify`, comes from the top and counts too."""
    return sorted(set(imported(text)) - set(order[: order.index(package) + 1]))


def modules():
    return {path: path.relative_to(SOURCE).parts[0].removesuffix(".py") for path in SOURCE.rglob("*.py")}


def test_the_table_names_every_package():
    assert set(layers()) == set(modules().values())


def test_no_package_imports_from_below_its_row():
    order = layers()
    found = {
        str(path.relative_to(SOURCE)): upward(package, path.read_text("utf-8"), order)
        for path, package in modules().items()
        if package in order
    }
    assert not {path: names for path, names in found.items() if names}


def test_every_form_of_import_is_seen():
    text = (
        "import bitloop.run.host\nfrom bitloop import lti, verify\ndef f():\n    from bitloop.cli import app"
    )
    assert upward("spec", text, layers()) == ["cli", "run", "verify"]
