"""Each block is proven alone, so the work of the proof adds up over the blocks and does not multiply."""

from dataclasses import replace

from support.controllers import pid, spec_of

from bitloop.program.interface import CType, Interface
from bitloop.proof.bounds import prove
from bitloop.proof.paths import Explorer
from bitloop.realize.assemble import assemble
from bitloop.realize.chain import Chain
from bitloop.realize.choose import Realizer
from bitloop.realize.controller.block import Controller
from bitloop.realize.fixed import Fixed
from bitloop.realize.scaling import ports
from bitloop.realize.signals import Inputs
from bitloop.synthesis import design


def pids_in_a_row(count):
    """Each one's output is the setpoint of the next."""
    spec = spec_of(pid(kp=0.5, ki=0.2, kd=0.05))
    found, arithmetic = design(spec), Fixed(CType.I64, 20)
    interface = Interface("c", "q15", *ports(spec, "q15"))
    parts, sensor = Chain(interface, found, arithmetic), interface.measurements[0]
    check = parts.input_check()
    setpoint, measurement = check.check(interface.setpoint), check.check(sensor)
    for number in range(count):
        code, inputs = parts.builder(f"pid{number}_"), Inputs(setpoint, measurement)
        block = Controller(code, Realizer(found).structure, sensor, interface.output, inputs, False, None)
        setpoint = replace(setpoint, expr=arithmetic.rescale(block.limited, 0, CType.I32))
        if number < count - 1:
            parts.add(block)
    return assemble(interface, parts.finish(block, block.demand, block.limited))


def test_four_pids_take_four_times_the_operations_of_one(monkeypatch):
    bounded, exact = [], Explorer._exact
    monkeypatch.setattr(Explorer, "_exact", lambda *arguments: bounded.append(1) or exact(*arguments))

    def operations(count):
        bounded.clear()
        prove(pids_in_a_row(count))
        return len(bounded)

    assert 3 < operations(4) / operations(1) < 4.2
