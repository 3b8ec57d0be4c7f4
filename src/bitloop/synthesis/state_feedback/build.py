"""From the keys of state feedback to its law."""

from decimal import Decimal
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.lti.precision import DESIGN_DIGITS, real, rounded, working
from bitloop.spec import Spec
from bitloop.spec.controllers import StateFeedback
from bitloop.synthesis.blame import blame
from bitloop.synthesis.state_feedback import gains
from bitloop.synthesis.state_feedback.algebra import Decimals, fractions
from bitloop.synthesis.state_feedback.law import PlantModel, StateFeedbackLaw
from bitloop.synthesis.state_feedback.model import DesignModel
from bitloop.synthesis.state_feedback.modes import slowest_decay

_SLOWEST_FADE, _FASTEST_FADE = Fraction(1, 2**16), Fraction(1, 8)


def state_feedback_law(spec: Spec, keys: StateFeedback) -> StateFeedbackLaw:
    """Raises DesignError or SpecError, with the spec's name and the key."""
    assert spec.plant
    # Ackermann's formula loses some digits for each state of a plant that is sampled fast.
    with working(DESIGN_DIGITS + 40 + 5 * len(spec.plant.state_names)):
        with blame(spec, "plant"):
            model = DesignModel(spec)
            model.check_controllable()
            model.check_observable()
            rest = model.rest()
            if rest is None and (keys.integral or keys.N is None):
                raise DesignError(_no_setpoint(spec, keys))
        with blame(spec, "controller"):
            k = gains.feedback_gain(keys, model)
            if keys.integral and not k[0, -1]:
                raise DesignError("the last gain of K, which is the integral's, is 0. Give it a value")
        present, past = gains.predicting_gains(keys, model, k)
        on_states = present[:, : model.order]
        with blame(spec, "controller.observer"):
            if keys.observer:
                correction = gains.observer_gain(keys.observer, keys.domain, model, on_states)
            else:
                correction = gains.state_from_measurements(model)
        holding, rest_gain = Decimal(0), real(keys.N or 0)
        if rest is not None:
            holding = rest[1]
            rest_gain = (on_states @ rest[0])[0, 0] + holding * (1 + past.sum())
        point, values = spec.plant.operating_point, spec.nominal()
        return StateFeedbackLaw(
            sample_time=spec.period,
            model=_plant_model(model),
            state_names=model.state_names,
            K=fractions(k)[0],
            N=rounded(rest_gain) if keys.N is None else keys.N,
            L=fractions(correction),
            form=keys.observer.form if keys.observer else "measured",
            state_gain=fractions(on_states)[0],
            past_gains=fractions(past)[0],
            integral_gain=fractions(present)[0][-1] if keys.integral else Fraction(0),
            holding_output=rounded(holding),
            rest_gain=rounded(rest_gain),
            fade=Fraction(0) if keys.integral else _fade(model, k),
            output_offset=point.at(values)[0],
            measurement_offsets=point.levels(values, len(spec.measurements)),
        )


def _no_setpoint(spec: Spec, keys: StateFeedback) -> str:
    name = spec.measurement.name or "the measurement"
    other = "Put first a measurement that can, such as a position, with its row of C. " * (
        len(spec.measurements) > 1
    )
    return (
        f"no constant output holds {name} away from the operating point, so it cannot follow a setpoint. "
        f"{other}To only hold it there, give controller.N{' and remove integral' * keys.integral}"
    )


def _plant_model(model: DesignModel) -> PlantModel:
    prompt, late, order = model.prompt, model.late, model.order
    columns = [late.h[:order].T] + ([] if late is prompt else [late.g[:order, order:].T])
    drive = tuple((model.whole_delay + age, fractions(column)[0]) for age, column in enumerate(columns))
    return PlantModel(fractions(prompt.g), drive, fractions(prompt.c), fractions(prompt.d.T)[0])


def _fade(model: DesignModel, k: Decimals) -> Fraction:
    """A power of two near the decay of the loop's slowest pole, in one sample."""
    decay = slowest_decay(model.prompt.g - model.prompt.h @ k)
    fade = _FASTEST_FADE
    while fade > max(decay * Fraction(10, 7), _SLOWEST_FADE):
        fade /= 2
    return fade
