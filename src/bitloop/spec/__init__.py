"""The spec: a plant, a controller and what their loop must achieve, from a TOML file or from Python."""

from bitloop.spec.controllers import Compensator, Controller, Deadbeat, Pid
from bitloop.spec.loading import load
from bitloop.spec.loop import Loop
from bitloop.spec.parameters import Parameter
from bitloop.spec.plant import OperatingPoint, Plant
from bitloop.spec.require import Require, ScenarioRequire
from bitloop.spec.scenario import Scenario
from bitloop.spec.setpoint import Feedforward, Setpoint
from bitloop.spec.signal import Signal
from bitloop.spec.spec import FORMATS, Format, Spec
from bitloop.spec.starters import starter

__all__ = [
    "FORMATS",
    "Compensator",
    "Controller",
    "Deadbeat",
    "Feedforward",
    "Format",
    "Loop",
    "OperatingPoint",
    "Parameter",
    "Pid",
    "Plant",
    "Require",
    "Scenario",
    "ScenarioRequire",
    "Setpoint",
    "Signal",
    "Spec",
    "load",
    "starter",
]
