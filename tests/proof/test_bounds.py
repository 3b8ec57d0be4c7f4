"""The prover must refuse a program that can overflow, or whose claims do not hold."""

from dataclasses import replace
from fractions import Fraction

import pytest
from support.controllers import BENCH

from bitloop.build import Build
from bitloop.errors import DesignError
from bitloop.program import ir
from bitloop.proof.bounds import prove, sqrt_above
from bitloop.proof.paths import Unproven
from bitloop.realize import choose

BUCK, PID, SERVO = BENCH


def program_of(spec, format):
    return Build.of(spec, [format]).realizations[0].program


def rewritten(program, function, change):
    """The program with `change` applied to each node of one function, from the leaves up."""

    def visit(node):
        if isinstance(node, tuple):
            return tuple(filter(None, map(visit, node)))
        if not isinstance(node, ir.Node):
            return node
        return change(replace(node, **{key: visit(value) for key, value in vars(node).items()}))

    old = program.functions[function]
    new = replace(old, body=visit(old.body))
    assert new != old
    return replace(program, functions={**program.functions, function: new})


def scaled(name, factor):
    def change(node):
        named = isinstance(node, ir.Const) and node.name == name
        return replace(node, value=type(node.value)(node.value * factor)) if named else node

    return change


def shifted_less(node):
    return replace(node, bits=13) if isinstance(node, ir.Shift) and node.bits == 14 else node


def returning(name, stored=True):
    def change(node):
        last = isinstance(node, ir.Return) and not node.value.stored
        return ir.Return(ir.Var(name, node.value.ctype, stored)) if last else node

    return change


def without(test):
    return lambda node: None if test(node) else node


def sets(name, stored):
    return lambda node: isinstance(node, ir.Assign) and node.target == ir.Var(name, node.target.ctype, stored)


@pytest.mark.parametrize(
    ("spec", "format", "function", "change", "reason"),
    [
        (PID, "q15", "step", scaled("k_error", 7), "may overflow int32_t"),
        (PID, "q15", "step", scaled("high", 1.01), "demand may leave its bounds"),
        (PID, "q15", "step", shifted_less, "may overflow int16_t"),
        (PID, "f32", "step", returning("integral"), "may leave the output range"),
        (PID, "f32", "step", returning("increment", stored=False), "reads increment before it is set"),
        (PID, "q15", "step", scaled("high", 5), "a limit in step may overflow"),
        (PID, "f32", "step", scaled("k_error", 2), "integral may leave its bounds"),
        (PID, "q31", "init", without(sets("integral", True)), "init leaves integral unset"),
        (BUCK, "q15", "step", scaled("lag1_pole", 1.1), "lag1 may leave its bounds"),
        (PID, "q15", "resume", scaled("k_error", 2), "integral may leave its bounds"),
        (SERVO, "q15", "step", scaled("pair1_damping", 0.5), "pair1 and pair1_rate may leave"),
        (SERVO, "f32", "step", scaled("pair1_coefficient", 1.5), "pair1 and pair1_rate may leave"),
        (BUCK, "f32", "step", without(lambda n: isinstance(n, ir.If) and "a number" in n.note), "not finite"),
        (
            BUCK,
            "q15",
            "step",
            without(lambda n: isinstance(n, ir.If) and "windup" in n.note),
            "may leave its",
        ),
    ],
)
def test_a_broken_program_is_not_proven(spec, format, function, change, reason):
    program = program_of(spec, format)
    prove(program)
    with pytest.raises(Unproven, match=reason):
        prove(rewritten(program, function, change))


@pytest.mark.parametrize("name", ["integral", "lag2", "pair1"])
def test_a_claim_that_is_too_tight_is_not_proven(name):
    program = program_of(SERVO, "q15")
    members = (replace(m, high=m.high / 2) if m.var.name == name else m for m in program.members)
    with pytest.raises(Unproven, match=name):
        prove(replace(program, members=tuple(members)))


def test_no_proof_no_c(monkeypatch, tmp_path):
    assemble = choose.assemble

    def without_limits(*arguments):
        return rewritten(
            assemble(*arguments), "step", without(lambda n: isinstance(n, ir.If) and "windup" in n.note)
        )

    monkeypatch.setattr(choose, "assemble", without_limits)
    with pytest.raises(DesignError, match="q15 cannot hold this controller"):
        Build.of(PID).write(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("square", [Fraction(2), Fraction(1, 3**90), Fraction(10**50 + 1), Fraction(9, 4)])
def test_square_roots_are_rounded_up(square):
    assert square <= sqrt_above(square) ** 2 <= square * (1 + Fraction(1, 2**58))
