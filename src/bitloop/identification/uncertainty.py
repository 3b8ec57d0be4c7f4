"""How well the data fixes each constant of a model."""

import math

import numpy as np

from bitloop.identification.arrays import Floats
from bitloop.identification.parameters import Model
from bitloop.identification.search import regression, systematic_error
from bitloop.identification.structure import Data, FittedModel

_LEAST_TOLERANCE = 0.01


def uncertainties(data: Data, estimate: FittedModel, model: Model) -> dict[str, float]:
    """Three standard deviations of each constant, as a share of it, and at least the model's own error."""

    def residual(name: str, factor: float) -> Floats:
        values = {**model.values, name: model.values[name] * factor}
        moved = Model(values, model.zeros, model.poles, model.integrators)
        forced, others = data.basis(estimate.structure, moved.dynamics)
        numerator = moved.num[::-1] / moved.den[0]
        left: Floats = data.target - forced[:, : len(numerator)] @ numerator
        return left - others @ regression(others, left) if others.size else left

    slopes = np.column_stack(
        [(residual(name, 1.001) - residual(name, 0.999)) / 0.002 for name in model.values]
    )
    _, singular, directions = np.linalg.svd(slopes / data.scale, full_matrices=False)
    spread = np.linalg.norm(directions / np.maximum(singular, 1e-12)[:, None], axis=0)
    points = len(data.target)
    variance = estimate.mean_square * points / max(points - estimate.structure.unknowns - 1, 1)
    deviation = math.sqrt(variance * data.correlation_length(estimate.residual)) / data.scale
    least = max(_LEAST_TOLERANCE, systematic_error(data, estimate.residual))
    shares = (max(least, 3 * deviation * float(share)) for share in spread)
    return dict(zip(model.values, shares, strict=True))
