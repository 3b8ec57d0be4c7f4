"""Fitting a measured frequency response."""

import math
from collections.abc import Sequence

import numpy as np

from bitloop.identification.bode import FrequencyLog
from bitloop.identification.findings import Findings
from bitloop.identification.frequency_data import FrequencyData
from bitloop.identification.parameters import named_model
from bitloop.identification.search import best_fit, systematic_error
from bitloop.identification.structure import ModelForm
from bitloop.identification.uncertainty import uncertainties

_MOST_POINTS = 2000


def fit_frequency_log(log: FrequencyLog, structures: Sequence[ModelForm] | None) -> Findings:
    """Fit one of `structures`, or the simplest usual one."""
    rows: slice | np.typing.NDArray[np.intp] = slice(None)
    if len(log.frequency) > _MOST_POINTS:  # keep every decade, also of a linear sweep
        wanted = np.geomspace(log.frequency[0], log.frequency[-1], _MOST_POINTS)
        rows = np.unique(np.searchsorted(log.frequency[:-1], wanted))
    data = FrequencyData(log.frequency[rows], log.gain_db[rows], log.phase[rows])
    estimate = best_fit(data, structures)
    model = named_model(estimate)
    mean_square = 2 * estimate.mean_square  # each point has a real and an imaginary part
    variation = float(np.var(np.log(np.abs(data.response))) + np.var(data.phase))
    found = Findings(
        estimate.structure.name,
        model,
        uncertainties(data, estimate, model),
        math.sqrt(mean_square),
        1 - mean_square / (variation or 1),
    )
    found.check_error(
        math.sqrt(2) * systematic_error(data, estimate.residual),
        "Check the units of gain and phase, and that a lag is a negative phase. Remove points at which "
        "the analyser measured only noise, or try more poles with --model N/M.",
    )
    found.check_uncertainty("Measure more points, over a wider range of frequencies.")
    lowest = float(data.frequency[0])
    if np.abs(model.dynamics.poles).min(initial=math.inf) < lowest:
        found.warnings.append(
            f"the model has a pole below the lowest frequency, {lowest:.3g} rad/s, so its gain at rest is "
            "not measured. Extend the sweep downward."
        )
    return found
