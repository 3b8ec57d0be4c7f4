"""From a spec to a sampled plant, a controller's law and the analysis of their loop."""

from bitloop.lti import LoopAnalysis, analyse
from bitloop.synthesis.advice import SampleRateAdvice
from bitloop.synthesis.build import design
from bitloop.synthesis.effort import DeadbeatMetrics
from bitloop.synthesis.law import Law, LinearLaw, PidLaw
from bitloop.synthesis.pid import pid_paths
from bitloop.synthesis.plant import output_between_samples, sample_plant, sample_spec_plant
from bitloop.synthesis.result import Design, LoopDesign
from bitloop.synthesis.sampled_plant import PlantState, SampledPlant
from bitloop.synthesis.tracking import SineTracking

__all__ = [
    "DeadbeatMetrics",
    "Design",
    "Law",
    "LinearLaw",
    "LoopAnalysis",
    "LoopDesign",
    "PidLaw",
    "PlantState",
    "SampleRateAdvice",
    "SampledPlant",
    "SineTracking",
    "analyse",
    "design",
    "output_between_samples",
    "pid_paths",
    "sample_plant",
    "sample_spec_plant",
]
