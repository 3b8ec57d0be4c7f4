"""Controllers with many resonant terms: their anti-windup, and their arithmetic."""

import bitloop
from bitloop.synthesis import windup


def inverter(controller, **keys):
    return bitloop.Spec(
        name="inverter",
        sample_rate="10 kHz",
        compute_delay=1,
        plant={"tf": "1/(5e-3*s + 10)"},
        controller=controller,
        measurement={"range": (-40, 40)},
        output={"range": (-350, 350)},
    ).replace(**keys)


def as_transfer_function(count):
    terms = (f"{600 if h > 1 else 3000}*s/(s^2 + ({100 * h}*pi)^2)" for h in range(1, 2 * count, 2))
    return {"type": "transfer_function", "tf": " + ".join(["12", *terms])}


def test_five_resonances_recover_from_saturation(monkeypatch):
    def final_ripple(spec):
        windup._anti_windup.cache_clear()
        results = bitloop.verify(spec, formats="f64").results
        windup._anti_windup.cache_clear()
        return next(result.response.ripple for result in results if result.scenario == "limits")

    spec = inverter(as_transfer_function(5))
    overload = {
        "name": "limits",
        "duration": 1.2,
        "setpoint": "max(14, min(39, 2000*(0.2 - t)))*sin(100*pi*t)",
    }
    assert final_ripple(spec.replace(scenario=overload)) < 0.1
    monkeypatch.setattr(windup, "_without_lock_up", lambda tracking, *_: tracking)
    assert final_ripple(spec.replace(scenario=overload)) > 40
    assert final_ripple(spec) > 40, "the standard scenarios start the oscillation too"
