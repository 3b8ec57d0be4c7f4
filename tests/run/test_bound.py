"""The longest path, on assembly whose cost can be worked out from the manuals."""

import re

import pytest
from support import toy
from support.tools import need

from bitloop.program.interface import CType, Interface, single_loop
from bitloop.run.targets import TARGETS, open_target
from bitloop.spec.require import TARGET_NAMES

KNOWN = Interface("known", "q15", *single_loop(CType.I16, CType.I16), split=True)
M0, M4, RISCV = "cortex-m0plus", "cortex-m4f", "rv32imc"


def cost_of(target, assembly, folder):
    """With `assembly` as the step. The label 2 after it is a helper that only returns."""
    if target != RISCV:
        need(TARGETS[target].gcc[0], TARGETS[target].packages)
    if target == "avr":
        need("simavr", "simavr")
    step = "\\n".join(assembly.split(";"))
    for path in toy.FIXTURES.glob("known_q15.*"):
        text = re.sub(r"(?<=step\"\) )STEP", lambda _: f'"{step}\\n"', path.read_text())
        (folder / path.name).write_text(text)
    with open_target(target, KNOWN, folder, cc="ziglang" if target == RISCV else None) as runner:
        return runner.cost()


@pytest.mark.parametrize(
    ("target", "assembly", "bound", "cycles"),
    [
        # The longer side of a branch, and a helper that is called twice.
        (M0, "push {r4, lr}; cmp r1, #0; beq 1f; bl 2f; bl 2f; 1: pop {r4, pc}", 8, 3 + 1 + 1 + 10 + 5),
        # A jump backwards is no loop, and BL may be a long branch.
        (M0, "b 3f; 1: ldr r0, [r0]; bx lr; 3: bl 1b", 4, 2 + 3 + 2 + 2),
        # Only one side of an IT block runs, but the other takes cycles too.
        (M4, "cmp r1, #0; itte eq; moveq r0, #1; ldreq r0, [r0]; movne r0, #2; bx lr", 5, 1 + 1 + 4 + 3),
        # An IT block that changes the flags may run both sides.
        (M4, "cmp r1, #0; ite eq; cmpeq r2, #1; movne r0, #2; bx lr", 5, 7),
        # A return may be conditional.
        (
            M4,
            "cmp r1, #0; it eq; bxeq lr; vmla.f32 s0, s1, s2; cbz r1, 1f; nop; 1: b 2f",
            7,
            3 + 3 + 3 + 3 + 3,
        ),
        (RISCV, "beq a1, a2, 1f; mulh a0, a1, a2; lw a0, 0(a0); c.beqz a1, 1f; nop; 1: j 2f", 7, 14),
        (RISCV, ".option norelax; mv t1, ra; call near; mv ra, t1; ret; near: ret", 6, 1 + 3 + 2 + 1 + 2),
        # Loops that count: down to zero, past zero in steps, and with a bit that is shifted out.
        ("avr", "ldi r18, 5; 1: asr r24; dec r18; brne 1b; ret", 1 + 5 * 4 - 1 + 4, 24),
        ("avr", "ldi r18, 17; 1: subi r18, 8; brcc 1b; ret", 1 + 3 * 3 - 1 + 4, 13),
        ("avr", "set; bld r1, 2; 1: lsr r1; brne 1b; ret", 2 + 3 * 3 - 1 + 4, 14),
        ("avr", "sbrs r24, 0; call 2f; mul r22, r20; clr r1; ret", 1 + 8 + 2 + 1 + 4, 16),
    ],
)
def test_known_assembly(tmp_path, target, assembly, bound, cycles):
    cost = cost_of(target, assembly, tmp_path)
    assert (cost.bound, cost.estimated_cycles, cost.no_bound) == (bound, cycles, None)


@pytest.mark.parametrize(
    ("target", "assembly", "reason"),
    [
        (M0, "push {lr}; blx r1; pop {pc}", "a jump or call to a computed address"),
        (M0, "mov pc, r1", "a jump to a computed address"),
        (M4, "push {lr}; cbz r1, 1f; bl known_q15_step; 1: pop {pc}", "a loop"),
        (RISCV, "jr a1", "a jump to a computed address"),
        ("avr", "ldi r18, 5; 1: add r18, r22; dec r18; brne 1b; ret", "a loop"),
        ("avr", "ldi r18, 5; rcall 2f; 1: dec r18; brne 1b; ret", "a loop"),
    ],
)
def test_code_without_a_bound_says_why(tmp_path, target, assembly, reason):
    cost = cost_of(target, assembly, tmp_path)
    assert (cost.bound, cost.estimated_cycles) == (None, None)
    assert cost.no_bound.startswith(f"known_q15_step has {reason}")


def test_a_spec_can_name_every_target():
    assert tuple(TARGETS) == TARGET_NAMES
