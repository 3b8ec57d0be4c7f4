"""The feedback gain K and the observer's gain L, each given, placed or optimal."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from bitloop.errors import DesignError
from bitloop.lti import matrix, z_to_s
from bitloop.lti.exponential import mapped
from bitloop.lti.polynomial import Polynomial, multiply, shift
from bitloop.lti.roots import from_roots
from bitloop.lti.stability import is_stable
from bitloop.spec.controllers.state_feedback import Domain, Observer, Poles, StateFeedback
from bitloop.spec.problem import listed
from bitloop.synthesis.state_feedback import riccati
from bitloop.synthesis.state_feedback.algebra import (
    Decimals,
    NotStable,
    Singular,
    decimals,
    fractions,
    identity,
    solve,
)
from bitloop.synthesis.state_feedback.model import DesignModel, Sampled
from bitloop.synthesis.state_feedback.modes import unreachable
from bitloop.synthesis.state_feedback.placement import place, place_observer

_LOAD_OVER_NOISE = 100
"""An observer is placed for a disturbance at the input that is this many times the sensors' noise, each as a
share of its range."""


def feedback_gain(keys: StateFeedback, model: DesignModel) -> Decimals:
    """K for the plant without its delay, as a row. With integral action its last entry is the integral's."""
    if keys.K is not None:
        return decimals([keys.K])
    g, h = _controlled(keys, model, model.prompt)
    if keys.poles is not None:
        return place(g, h, multiply(*_factors(keys.poles, keys.domain, len(g), model.spec.period)))
    assert keys.Q and keys.R
    q, r = decimals(keys.Q), decimals(keys.R)
    _check_weights(g.T, q, model, "gives no weight to")
    p = _solution(g, h, q, r, lambda: place(g, h, shift((1,), len(g))))
    return decimals(fractions(riccati.optimal_gain(g, h, r, p), riccati.DIGITS))


def predicting_gains(keys: StateFeedback, model: DesignModel, k: Decimals) -> tuple[Decimals, Decimals]:
    """Gains that give the plant with its delay the poles that `k` gives it without, and the others at z = 0.

    The first row is for the present state, with any integral last. The second is for the earlier outputs, the
    latest first. Together they apply `k` to the state that is predicted for when the new output will act.
    """
    g, h = _controlled(keys, model, model.late)
    if model.late is not model.prompt:
        prompt_g, prompt_h = _controlled(keys, model, model.prompt)
        k = place(g, h, shift(matrix.characteristic(fractions(prompt_g - prompt_h @ k)), 1))
    past = []
    for _ in range(model.whole_delay):
        past.append((k @ h)[0, 0])
        k = k @ g
    if model.late is not model.prompt:
        past.append(k[0, model.order])
        k = np.delete(k, model.order, axis=1)
    return k, np.array([past], dtype=object)


def observer_gain(keys: Observer, domain: Domain, model: DesignModel, k: Decimals) -> Decimals:
    """L, with a column for each measurement. `k` is the gain on the plant's states."""
    g, c, current = model.prompt.g, model.prompt.c, keys.form == "current"
    if keys.L is not None:
        gain = decimals(keys.L).reshape(len(g), len(c))
        if not is_stable(matrix.characteristic(fractions(g - (g @ gain if current else gain) @ c))):
            raise DesignError(
                f"with this L the estimate diverges. Check that L is for the sampled plant and for form = "
                f'"{keys.form}", or give poles in its place'
            )
        return gain

    def placed(poles: Poles) -> Decimals:
        factors = _factors(poles, keys.domain or domain, len(g), model.spec.period)
        load = model.prompt.h * model.output_span * _LOAD_OVER_NOISE
        gain: Decimals = place_observer(g, load, c / model.spans, k, factors) / model.spans.T
        return gain

    if keys.poles is not None:
        try:
            return solve(g, placed(keys.poles)) if current else placed(keys.poles)
        except Singular:
            raise DesignError(
                'these poles cannot be placed with form = "current" on a plant with a pole at z = 0. Use '
                '"predicting", or Q and R'
                if current
                else "these poles cannot be placed. Give Q and R in their place"
            ) from None
    assert keys.Q and keys.R
    q, r = decimals(keys.Q), decimals(keys.R)
    _check_weights(g, q, model, "puts no noise on")
    p = _solution(g.T, c.T, q, r, lambda: placed("deadbeat").T)
    gain = riccati.optimal_gain(identity(len(g)) if current else g.T, c.T, r, p).T
    return decimals(fractions(gain, riccati.DIGITS))


def state_from_measurements(model: DesignModel) -> Decimals:
    """The inverse of C. With more measurements than states, the least-squares one, weighted by the ranges."""
    c = model.prompt.c / model.spans
    if hidden := unreachable(model.prompt.g * 0, c.T):
        names = listed((model.state_names[index] for index in hidden.states), "and")
        raise DesignError(
            f"is missing, and the measurements alone do not give {names}. Add observer = {{ poles = [...] }} "
            f"with {model.order} poles, faster than those of the loop, or with Q and R for a Kalman filter"
        )
    inverse: Decimals = solve(c.T @ c, c.T) / model.spans.T
    return inverse


def _controlled(keys: StateFeedback, model: DesignModel, plant: Sampled) -> tuple[Decimals, Decimals]:
    return plant.with_integral(model.spec.period) if keys.integral else (plant.g, plant.h)


def _factors(poles: Poles, domain: Domain, order: int, period: Fraction) -> list[Polynomial]:
    """A monic polynomial in z for each real pole, and for each pair."""
    if poles == "deadbeat":
        return [shift((1,), 1)] * order
    upper = [(re, im) for re, im in poles if im >= 0]
    return [
        mapped([(re * period, im * period)]) if domain == "s" else from_roots([(re, im)]) for re, im in upper
    ]


def _check_weights(g: Decimals, q: Decimals, model: DesignModel, fault: str) -> None:
    """The optimal gain leaves an undamped mode that Q leaves out where it is."""
    hidden = unreachable(g - identity(len(g)), q)
    if hidden and (undamped := [1 + pole for pole in hidden.poles if abs(abs(1 + pole) - 1) < 1e-12]):
        domain = model.domain
        poles = [1j * z_to_s(z, model.spec.period).imag if domain == "s" else z for z in undamped]
        text = replace(hidden, poles=tuple(poles)).text(domain, (*model.state_names, "integral"))
        raise DesignError(f"Q {fault} {text}, so it would never decay. Give it a value above 0 in Q")


def _solution(g: Decimals, h: Decimals, q: Decimals, r: Decimals, start: Callable[[], Decimals]) -> Decimals:
    try:
        return riccati.riccati(g, h, q, r, start)
    except (NotStable, Singular):
        raise DesignError(
            "Q and R give no gain that is stable. Give each state a value above 0 in Q"
        ) from None
