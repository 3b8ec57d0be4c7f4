"""The manual's commands run, and its links lead somewhere."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from support.commands import succeed
from support.manual import blocks
from support.tools import ROOT

import bitloop

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("firmware_examples/**/README.md")]


def shell(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return succeed("sh", "-ec", script, cwd=folder, env={**os.environ, "PATH": path})


def test_the_tutorial(tmp_path):
    page, spec = "docs/tutorial.md", tmp_path / "oven.toml"
    shutil.copy(ROOT / "docs" / "oven.csv", tmp_path)
    (tmp_path / "main.c").write_text(*blocks(page, "c"))
    fitting, *later = blocks(page, "sh")
    shell(fitting, tmp_path)
    (hardware,) = blocks(page, "toml")
    before, rest = spec.read_text("utf-8").split("[measurement]")
    spec.write_text(before + hardware + rest[rest.index("[[scenario]]") :], "utf-8")
    duties = [int(duty) for duty in re.findall(r"PWM (\d+)", shell("".join(later), tmp_path))]
    assert 0 < duties[0] < duties[1] < duties[2]
    assert all((tmp_path / name).exists() for name in ("oven.png", "oven.html", "reports/check.xml"))


def test_the_readme_shows_what_its_commands_print(tmp_path):
    (tmp_path / "docs").mkdir()
    shutil.copy(ROOT / "docs" / "oven.csv", tmp_path / "docs")
    commands = blocks("README.md", "sh")[1].split("\n", 1)[1]  # after the installation
    table = blocks("README.md", "text")[0].split("\n\n")[0]
    assert table in shell(commands, tmp_path)


def test_the_python_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(*blocks("docs/commands.md", "python"), {})
    assert (tmp_path / "generated" / "oven_q15.c").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}, anchor


def test_the_page_on_scenarios_shows_what_verify_prints(tmp_path):
    (text,), spec = blocks("docs/scenarios.md", "toml"), tmp_path / "oven.toml"
    spec.write_text(text)
    printed = shell("! bitloop verify oven.toml", tmp_path)
    assert all(part in printed for part in blocks("docs/scenarios.md", "text")[0].split("\n\n"))
    assert bitloop.verify(bitloop.load(spec).replace(controller={"type": "pid", "kp": 0.1, "ti": 60}))
