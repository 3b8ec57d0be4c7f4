"""One loop's own program, rewritten to be a part of a cascade's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from bitloop.errors import DesignError
from bitloop.program import ir
from bitloop.program.interface import Role
from bitloop.program.program import Ellipse, Member, Program
from bitloop.program.rewriting import rewritten, without_stores
from bitloop.realize.blocks.input_check import InputCheck, argument
from bitloop.realize.blocks.limit_flag import AT_LIMIT, LimitFlag

_BAD_INPUT, _LAST_OUTPUT, _SATURATED = "bad_input", "last_output", "saturated"


@dataclass
class Names:
    """Every name in the C of a cascade, each with what it stands for."""

    _meanings: dict[str, object] = field(default_factory=dict)

    def claim(self, name: str, meaning: object) -> str:
        if self._meanings.setdefault(name, meaning) != meaning:
            raise DesignError(f"two things in the C would be called {name}: give the loop another name")
        return name


@dataclass(frozen=True)
class Part:
    """A loop whose names all begin with its own, and that reads its inputs from the cascade."""

    name: str
    program: Program
    names: Names
    inputs: Mapping[Role, ir.Var]
    """What stands for each argument of its `step`. The cascade has checked these."""
    result: ir.Var | None
    """The member that holds its output for the next loop. None for the innermost, which returns it."""
    action: int
    """See `LoopSpec`."""
    inner_flag: ir.Var | None
    """The next loop's `AT_LIMIT`. It stands for the member that `saturated` sets in a single loop."""

    @property
    def members(self) -> Iterator[Member]:
        for member in self.program.members:
            if member.var not in self._dropped:
                var = self.var(member.var)
                note = member.note if var == member.var else f'loop "{self.name}": {member.note}'
                yield replace(member, var=var, note=note)

    @property
    def ellipses(self) -> Iterator[Ellipse]:
        return (replace(e, x=f"{self.name}_{e.x}", y=f"{self.name}_{e.y}") for e in self.program.ellipses)

    def var(self, var: ir.Var, infix: str = "") -> ir.Var:
        """One of its members or locals in the cascade. `infix` keeps a second set of locals apart."""
        if var.stored and (var.name == _BAD_INPUT or (var.name == _LAST_OUTPUT and not self.result)):
            return var
        if var.stored and var.name == _SATURATED and self.inner_flag:
            return self.inner_flag
        return replace(var, name=self._named(var.name, "" if var.stored else infix))

    def step(self) -> list[ir.Stage]:
        """Its flag starts as that of what it drives, so that saturation passes through it."""
        downstream = self.inner_flag or next(
            (m.var for m in self.members if m.var.name == f"{self.name}_{_SATURATED}"), None
        )
        blocks = self._blocks(self._body("step"), self._arguments())
        if self.action and downstream:
            value = downstream if self.action > 0 else ir.Op("-", ir.Const(0, downstream.ctype), downstream)
            inherited = (ir.Assign(self.var(AT_LIMIT), value, "A limit further in stops this loop too."),)
            blocks = [replace(b, body=inherited) if b.title == LimitFlag.title else b for b in blocks]
        return blocks

    def preview(self) -> list[ir.Stage]:
        """Statements that give `result` the output of the next step, and change nothing else."""
        blocks = [replace(block, body=without_stores(block.body)) for block in self._body("step")]
        return self._blocks(blocks, self._arguments(), "next_")

    def call(self, function: str, arguments: Sequence[ir.Var] = ()) -> list[ir.Stage]:
        """`init`, or a setter with these arguments."""
        given = dict(zip(self.program.functions[function].arguments, arguments, strict=True))
        return self._blocks(self._body(function), given)

    def resume(self, output: ir.Var) -> list[ir.Stage]:
        return self._blocks(
            self._body("resume"), self._arguments() | {argument(self.program.interface.output): output}
        )

    def _arguments(self) -> dict[ir.Var, ir.Var]:
        return {argument(port): self.inputs[port.role] for port in self.program.interface.inputs}

    @property
    def _dropped(self) -> set[ir.Var]:
        """The members that only a loop on its own needs."""
        read = {
            node
            for block in self._unchecked("step")
            for statement in ir.walk(block)
            if isinstance(statement, ir.Assign | ir.If)
            for node in ir.walk(statement.value if isinstance(statement, ir.Assign) else statement.condition)
        }
        spare = ("unused", _LAST_OUTPUT) if self.result else ("unused",)
        return {
            var
            for var in (member.var for member in self.program.members)
            if (var.name in spare and var not in read) or (var.name == _SATURATED and self.inner_flag)
        }

    def _unchecked(self, function: str) -> Iterator[ir.Stage]:
        """Its blocks, without the tests of the inputs."""
        for block in self.program.functions[function].body:
            assert isinstance(block, ir.Stage)
            tests = (ir.If,) if block.title == InputCheck.title else ()
            yield replace(block, body=tuple(one for one in block.body if not isinstance(one, tests)))

    def _body(self, function: str) -> list[ir.Stage]:
        dropped = self._dropped
        return [
            replace(
                block,
                body=tuple(s for s in block.body if not (isinstance(s, ir.Assign) and s.target in dropped)),
            )
            for block in self._unchecked(function)
        ]

    def _blocks(
        self, blocks: Sequence[ir.Stage], arguments: Mapping[ir.Var, ir.Var], infix: str = ""
    ) -> list[ir.Stage]:
        held = self.inputs[Role.SETPOINT]

        def change(node: ir.Node) -> ir.Node:
            match node:
                case ir.Var():
                    return arguments.get(node) or self.var(node, infix)
                case ir.Const(name=name) if name:
                    return replace(node, name=self._named(name))
                case ir.Clamp(ir.Cast(source) | (ir.Var() as source)) if source == held and held.stored:
                    return node.arg  # the loop outside keeps it within the range
                case ir.Return(value) if value and self.result:
                    return ir.Assign(self.result, value)
                case ir.Stage(title, body, outputs):
                    bounds = tuple(replace(bound, var=self.var(bound.var, infix)) for bound in outputs)
                    return ir.Stage(title, body, bounds)
            return node

        return [rewritten(replace(block, linear_model=None), change) for block in blocks]

    def _named(self, name: str, infix: str = "") -> str:
        return self.names.claim(f"{self.name}_{infix}{name}", (self.name, infix, name))
