"""Results as JUnit XML, which CI servers display."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from xml.etree import ElementTree

from bitloop.verdicts.results import Verification

_COSTS = ("mean", "worst", "bound", "estimated_cycles")


@dataclass(frozen=True)
class Case:
    suite: str
    name: str
    failures: tuple[str, ...]
    figures: tuple[tuple[str, float], ...] = ()
    """What was measured, by name."""


def verification_cases(verification: Verification) -> list[Case]:
    cases, costs = [], {(run.spec, run.format, run.target): run.cost for run in verification.runs}
    for r in verification.results:
        figures = tuple((f"response.{key}", v) for key, v in vars(r.response).items() if v is not None)
        if cost := costs.get((r.spec, r.format, r.target)):
            figures += tuple((f"cost.{key}", v) for key in _COSTS if (v := getattr(cost, key)) is not None)
        only = " (bit-exact only: no plant)" if r.regulates is None else ""
        cases.append(Case(r.spec, f"{r.format} on {r.target}: {r.scenario}{only}", r.failures, figures))
    return cases


def junit(cases: Iterable[Case]) -> str:
    root = ElementTree.Element("testsuites", name="bitloop")
    for name, group in groupby(cases, lambda case: case.suite):
        members = list(group)
        failed = sum(bool(case.failures) for case in members)
        suite = ElementTree.SubElement(
            root, "testsuite", name=_text(name), tests=str(len(members)), failures=str(failed), errors="0"
        )
        for case in members:
            element = ElementTree.SubElement(suite, "testcase", classname=_text(name), name=_text(case.name))
            if case.figures:
                properties = ElementTree.SubElement(element, "properties")
                for key, value in case.figures:
                    ElementTree.SubElement(properties, "property", name=key, value=f"{value:.6g}")
            if case.failures:
                failure = ElementTree.SubElement(element, "failure", message=_text(case.failures[0]))
                failure.text = _text("\n".join(case.failures))
            if case.figures:  # for the servers that do not show properties
                lines = (f"{key} = {value:.6g}" for key, value in case.figures)
                ElementTree.SubElement(element, "system-out").text = "\n".join(lines)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode", xml_declaration=False).join(
        ('<?xml version="1.0" encoding="UTF-8"?>\n', "\n")
    )


def is_junit(text: str) -> bool:
    """Whether a file may give way to new results: it holds earlier ones, or nothing, as from `mktemp`."""
    return not text or '<testsuites name="bitloop"' in text[:200]


def _text(text: str) -> str:
    """Without the characters that XML cannot hold even escaped."""
    return re.sub("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]", "\ufffd", text)
