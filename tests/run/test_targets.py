import shutil
import struct
import tempfile
from pathlib import Path

import pytest
from support import toy
from support.tools import need
from support.toy import INIT

from bitloop.errors import RunError, SpecError, ToolError
from bitloop.program.interface import CType, Interface, layout, single_loop
from bitloop.program.runner import Steps
from bitloop.run import compiler, cross
from bitloop.run.cost import Cost
from bitloop.run.targets import TARGETS, open_target, supports

KNOWN = Interface("known", "q15", *single_loop(CType.I16, CType.I16), split=True)
BUILDS = [
    ("cortex-m0plus", "arm-none-eabi-gcc"),
    ("cortex-m4f", "arm-none-eabi-gcc"),
    ("avr", "avr-gcc"),
    ("cortex-m0plus", "ziglang"),
    ("cortex-m4f", "ziglang"),
    ("rv32imc", "ziglang"),
]
EACH_EMULATOR = [BUILDS[1], BUILDS[2], BUILDS[5]]


def opened(build, interface, folder, **options):
    target, cc = build
    if cc != "ziglang":
        need(cc, TARGETS[target].packages)
    if target == "avr":
        need("simavr", "simavr")
    return open_target(target, interface, folder, cc=cc, **options)


def agrees(runner, count=60):
    model = toy.Model(runner.interface.format)
    return all(runner.run(a) == model.run(a) for a in toy.session(runner.interface.format, count))


def loops(*times, split=False):
    return Steps(b"".join(struct.pack("<hh", n, 0) for n in times), split)


@pytest.mark.parametrize("format", toy.FORMATS)
@pytest.mark.parametrize("build", BUILDS, ids="-".join)
def test_machine_code_agrees_with_the_model(tmp_path, build, format):
    if not supports(build[0], format):
        with pytest.raises(SpecError, match="32 bits"):
            open_target(build[0], toy.interface(format), tmp_path)
        return
    with opened(build, toy.write(tmp_path, format), tmp_path) as runner:
        assert agrees(runner, 2500 if format == "q15" else 60)
        assert build[1] in runner.description
        assert " -O2 " in runner.description


@pytest.mark.parametrize("build", BUILDS, ids="-".join)
def test_cost_of_known_assembly(build):
    unit, each_loop, rest, output, step_bytes, stack = {
        "arm": ("instructions", 2, 5, 2, 14, 8),
        "riscv": ("instructions", 2, 7, 2, 20, 16),
        "avr": ("cycles", 3, 16, 5, 16, 5),
    }[TARGETS[build[0]].family]
    sizes = (step_bytes, step_bytes + 6, 20)
    with opened(build, KNOWN, toy.FIXTURES) as runner:
        runner.run(loops(200))
        runner.reset_cost()
        runner.run(INIT)
        loop = "known_q15_step has a loop, and the number of its rounds is not known"
        bounds = {"output_bound": output, "no_bound": loop}
        assert runner.cost() == Cost(unit, None, None, None, None, 0, 0, *sizes, 0, **bounds)
        runner.run(loops(1, 100, 10))
        runner.run(loops(1, 1, split=True))
        mean, worst = 37 * each_loop + rest, 100 * each_loop + rest
        assert runner.cost() == Cost(unit, mean, worst, output, output, 5, 5, *sizes, stack, **bounds)


def test_later_steps_are_sampled_whatever_the_batches_unless_all_are_asked_for():
    times = [1] * 1000 + [2] * 62
    times[1005] = 50
    with opened(BUILDS[5], KNOWN, toy.FIXTURES) as runner:
        for cut in (0, 7, 1029):
            runner.reset_cost()
            runner.run(loops(*times[:cut]))
            runner.run(loops(*times[cut:]))
            cost = runner.cost()
            assert (cost.steps, cost.counted, cost.worst, cost.mean) == (1062, 1002, 11, (9000 + 682) / 1062)
        runner.reset_cost(every_step=True)
        runner.run(loops(*times))
        assert (runner.cost().counted, runner.cost().worst) == (1062, 107)


def test_instructions_whose_condition_fails_are_not_counted(tmp_path):
    for path in toy.FIXTURES.glob("known_q15.*"):
        conditional = r"cmp r1, r1\n ite eq\n moveq r0, #0\n movne r0, #1"
        (tmp_path / path.name).write_text(path.read_text().replace("movs r0, #0", conditional))
    with opened(BUILDS[1], KNOWN, tmp_path) as runner:
        runner.run(loops(1))
        assert runner.cost().worst == 7 + 2


@pytest.mark.parametrize("build", EACH_EMULATOR, ids="-".join)
def test_tables_and_variables_of_the_c_work_and_last(tmp_path, monkeypatch, build):
    monkeypatch.chdir(tmp_path)
    folder = Path("-o @a \"b\" 'c' \\ $(d) µ,=")
    edits = {
        "/* top */": "static const int16_t table[4] = {11, 22, 33, 44}; static uint16_t next = 1;",
        "/* step */": "if (setpoint == 0) return table[next++ & 3];",
        "s->sum = 0;": "",
    }
    face = toy.write(folder, "q15", edits)
    with opened(build, face, folder, cflags="-Os -std=c99 -pedantic -Wall -Wextra -Werror") as runner:
        assert layout(face.state).unpack(runner.run(INIT))[0] == 0x5A5A5A5A
        assert [layout(face.record).unpack(runner.run(loops(0)))[2] for _ in range(3)] == [22, 33, 44]
        assert runner.cost().ram == (8 + 8 + 2 if build[0] == "avr" else 12 + 2)


@pytest.mark.parametrize("build", EACH_EMULATOR, ids="-".join)
def test_subnormals_are_kept(tmp_path, build):
    face, model = toy.write(tmp_path, "f32"), toy.Model("f32")
    with opened(build, face, tmp_path) as runner:
        for action in (INIT, Steps(struct.pack("<ff", 3e-39, 1e-42) * 5)):
            assert runner.run(action) == model.run(action)


def test_default_flags_leave_fused_multiply_add_to_be_found(tmp_path):
    face = toy.write(tmp_path, "f32", {"volatile": "const"})
    for cflags, expected in ((None, False), ("-ffp-contract=off", True)):
        with opened(BUILDS[1], face, tmp_path, cflags=cflags) as runner:
            assert agrees(runner) is expected


def test_16_bit_int_is_found_on_avr(tmp_path):
    face = toy.write(tmp_path, "q15", {"(int32_t)setpoint": "setpoint"})
    for build, expected in ((BUILDS[0], True), (BUILDS[2], False)):
        with opened(build, face, tmp_path) as runner:
            assert agrees(runner, 1000) is expected


@pytest.mark.parametrize(
    ("build", "fault", "words"),
    [
        *(
            (build, "for (;;) { s->calls++; }", "toy_q15_step did not return within 1 s")
            for build in EACH_EMULATOR
        ),
        *((build, "*(volatile int *)0x7000 = 1;", "toy_q15_step crashed") for build in EACH_EMULATOR),
        (BUILDS[1], "__builtin_trap();", "toy_q15_step crashed"),
        (BUILDS[1], '__asm__("wfi");', "halted"),
        (BUILDS[2], '__asm__("jmp 0");', "reset vector"),
        (BUILDS[2], "__builtin_avr_delay_cycles(70000);", "16-bit timer"),
    ],
)
def test_crash_or_hang_is_reported_ever_after(tmp_path, build, fault, words):
    face = toy.write(tmp_path, "q15", {"/* step */": fault})
    with opened(build, face, tmp_path, time_limit=1 if "within" in words else 10) as runner:
        for action in (loops(1), INIT):
            with pytest.raises(RunError, match=words):
                runner.run(action)


@pytest.mark.parametrize("build", EACH_EMULATOR, ids="-".join)
def test_c_that_does_not_build_is_refused_and_leaves_nothing(tmp_path, monkeypatch, build):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for edits, words in (
        ({"/* step */": "oops"}, "does not compile(?s:.*)oops"),
        ({"int32_t sum": "uint32_t sum"}, "member_sum_must_be_int32_t"),
        ({"/* top */": "void absent(void);", "/* step */": "absent();"}, "does not link(?s:.*)absent"),
    ):
        with pytest.raises(RunError, match=words):
            opened(build, toy.write(tmp_path / "c", "q15", edits), tmp_path / "c")
    assert [path.name for path in tmp_path.iterdir()] == ["c"]


def test_ziglang_stands_in_for_a_missing_gcc(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "ziglang" in cross.find_toolchain(TARGETS["cortex-m4f"]).compiler.command


@pytest.mark.parametrize(
    ("target", "missing", "words"),
    [
        ("avr", ["avr-gcc"], "apt install gcc-avr avr-libc"),
        ("avr", ["simavr"], "apt install simavr"),
        ("cortex-m4f", ["arm-none-eabi-gcc", "ziglang"], r"gcc-arm-none-eabi.*bitloop\[targets\]"),
        ("rv32imc", ["unicorn"], r"unicorn.*bitloop\[targets\]"),
        ("rv32imc", ["elftools"], r"pyelftools.*bitloop\[targets\]"),
    ],
)
def test_missing_tool_says_what_to_install(monkeypatch, target, missing, words):
    if "simavr" in missing:
        need("avr-gcc", "gcc-avr avr-libc")
    for module, name in ((shutil, "which"), (cross, "find_spec"), (compiler, "find_spec")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda tool, real=real: None if tool in missing else real(tool))
    with pytest.raises(ToolError, match=words):
        open_target(target, KNOWN, toy.FIXTURES)


def test_wrong_names_are_refused():
    with pytest.raises(SpecError, match="cortex-m0plus, cortex-m4f, rv32imc, avr"):
        supports("z80", "q15")
    with pytest.raises(ToolError, match="zig cannot link"):
        open_target("avr", KNOWN, toy.FIXTURES, cc="ziglang")
    with pytest.raises(ToolError, match="cannot compile for avr"):
        open_target("avr", KNOWN, toy.FIXTURES, cc=need("arm-none-eabi-gcc", "gcc-arm-none-eabi"))
