"""Whole loops for tests, and the fourth verdict on one without a compiler."""

import bitloop
from bitloop.program.interface import Interface
from bitloop.realize.scaling import ports
from bitloop.simulate.fidelity import ideal_loop
from bitloop.simulate.setters import physical_setters
from bitloop.simulate.stimulus import Stimulus
from bitloop.verdicts.regulation import judge_run


def loop_spec(plant, sample_time, controller, measurement, output, scenario=None, **keys):
    sides = {"measurement": measurement, "output": output}
    sides = {key: side if isinstance(side, dict) else {"range": side} for key, side in sides.items()}
    return bitloop.Spec(
        sample_time=sample_time, plant=plant, controller=controller, scenario=scenario, **sides, **keys
    )


def judged(spec):
    """The ideal loop's run of the first scenario."""
    design = bitloop.design(spec)
    interface = Interface("c", "f64", *ports(spec, "f64"), setters=tuple(physical_setters(design)))
    stimulus = Stimulus.of(spec, spec.scenarios[0], design.sampled_plant)
    loop = ideal_loop(design, interface, stimulus.plant_state, recording=True, between=True)
    return judge_run(spec.scenarios[0], stimulus, interface, design.analysis, loop.advance)
