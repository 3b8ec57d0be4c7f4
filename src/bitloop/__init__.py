"""From a control spec to fixed-point and float C, proven not to overflow and verified bit for bit.

The names here and those of `bitloop.lti` are the public API. Each is imported when it is first used, so that
importing the package loads no numerical library.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bitloop.errors import BitloopError, DesignError, RunError, SpecError, ToolError
from bitloop.version import __version__

if TYPE_CHECKING:
    from bitloop import lti
    from bitloop.api import design, generate, stale, verify
    from bitloop.identification.api import fit
    from bitloop.identification.result import Fit
    from bitloop.regression.api import check, record
    from bitloop.regression.results import CheckResult, Comparison, Finding
    from bitloop.review.api import report, sweep
    from bitloop.review.page.result import Report
    from bitloop.review.tolerance.result import PlantResult, Sweep
    from bitloop.rig.api import export, hil
    from bitloop.run.cost import Cost
    from bitloop.spec import (
        Compensator,
        Deadbeat,
        Loop,
        Parameter,
        Pid,
        Plant,
        Require,
        Scenario,
        Signal,
        Spec,
        load,
    )
    from bitloop.spec.controllers import Lead, Observer, Resonance, Resonant, StateFeedback, Type2, Type3
    from bitloop.synthesis import DeadbeatMetrics, Design, SampleRateAdvice, SineTracking
    from bitloop.verdicts.results import Mismatch, Result, Run, ScenarioResponse, Verification

__all__ = [
    "BitloopError",
    "CheckResult",
    "Comparison",
    "Compensator",
    "Cost",
    "Deadbeat",
    "DeadbeatMetrics",
    "Design",
    "DesignError",
    "Finding",
    "Fit",
    "Lead",
    "Loop",
    "Mismatch",
    "Observer",
    "Parameter",
    "Pid",
    "Plant",
    "PlantResult",
    "Report",
    "Require",
    "Resonance",
    "Resonant",
    "Result",
    "Run",
    "RunError",
    "SampleRateAdvice",
    "Scenario",
    "ScenarioResponse",
    "Signal",
    "SineTracking",
    "Spec",
    "SpecError",
    "StateFeedback",
    "Sweep",
    "ToolError",
    "Type2",
    "Type3",
    "Verification",
    "__version__",
    "check",
    "design",
    "export",
    "fit",
    "generate",
    "hil",
    "load",
    "lti",
    "record",
    "report",
    "stale",
    "sweep",
    "verify",
]

_HOMES = {
    "api": "design generate stale verify",
    "spec": "Compensator Deadbeat Loop Parameter Pid Plant Require Scenario Signal Spec load",
    "spec.controllers": "Lead Observer Resonance Resonant StateFeedback Type2 Type3",
    "identification.api": "fit",
    "identification.result": "Fit",
    "regression.api": "check record",
    "regression.results": "CheckResult Comparison Finding",
    "review.api": "report sweep",
    "review.tolerance.result": "PlantResult Sweep",
    "review.page.result": "Report",
    "run.cost": "Cost",
    "rig.api": "export hil",
    "synthesis": "DeadbeatMetrics Design SampleRateAdvice SineTracking",
    "verdicts.results": "Mismatch Result Run ScenarioResponse Verification",
}

if not TYPE_CHECKING:  # a type checker would let every misspelt name pass

    def __getattr__(name: str) -> object:
        if name == "lti":
            return import_module("bitloop.lti")
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"bitloop.{home}"), name)
        raise AttributeError(f"module 'bitloop' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
