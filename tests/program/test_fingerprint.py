"""P_HASH follows the arithmetic and the interface, and nothing else."""

from dataclasses import replace

import pytest
from support.controllers import BENCH

from bitloop.build import Build
from bitloop.program import ir
from bitloop.program.rewriting import rewritten
from bitloop.spec import load


@pytest.fixture(scope="module", params=["q15", "f32"])
def program(request):
    return Build.of(load(BENCH[1]), [request.param]).realizations[0].program


def changed(program, change):
    functions = {
        name: replace(one, arguments=rewritten(one.arguments, change), body=rewritten(one.body, change))
        for name, one in program.functions.items()
    }
    members = tuple(replace(member, var=change(member.var)) for member in program.members)
    return replace(program, functions=functions, members=members)


def other_names(node):
    return replace(node, name=f"other_{node.name}") if isinstance(node, ir.Var | ir.Const) else node


def other_comments(node):
    return replace(node, note="other words") if hasattr(node, "note") else node


def one_more_local(node):
    if not isinstance(node, ir.Assign):
        return node
    local = ir.Var(f"new_{node.target.name}", node.target.ctype)
    return ir.Stage("", (ir.Assign(local, node.value), ir.Assign(node.target, local)))


@pytest.mark.parametrize("change", [other_names, other_comments, one_more_local])
def test_wording_and_layout_leave_the_hash_alone(program, change):
    other = changed(program, change)
    assert other != program
    assert other.hash == program.hash


@pytest.mark.parametrize(
    "change",
    [
        lambda n: replace(n, value=n.value * 2) if isinstance(n, ir.Const) and n.name == "k_error" else n,
        lambda n: replace(n, op="+") if isinstance(n, ir.Op) and n.op == "-" else n,
        lambda n: replace(n, op=">=") if isinstance(n, ir.Compare) and n.op == ">" else n,
    ],
    ids=["constant", "operation", "condition"],
)
def test_other_arithmetic_changes_it(program, change):
    assert changed(program, change).hash != program.hash


def test_another_scale_changes_it(program):
    output = program.interface.output
    other = replace(output, converter=replace(output.converter, step=0.123, coded=True))
    assert replace(program, interface=replace(program.interface, output=other)).hash != program.hash
