"""`bitloop hil` against the exported C, over good lines and bad ones."""

import csv
import json
import socket
import threading
import time
from xml.etree import ElementTree

import pytest
from rig.devices import SPEC, Firmware, Line, edited, serve, terminal
from support.commands import cli

import bitloop
from bitloop.build import Build
from bitloop.program.runner import Steps
from bitloop.rig.link import Link
from bitloop.rig.protocol import Frame, Kind, Parser
from bitloop.simulate.stress import stress

LAST_SCENARIO = 200
"""Samples, and so the last requests of a run."""


def hil(*arguments):
    return cli("hil", SPEC, "--boot-time", 0, *arguments)


def rows(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture(scope="module")
def traces(tmp_path_factory):
    """Those of `verify`, in q15."""
    folder = tmp_path_factory.mktemp("traces")
    assert bitloop.verify(SPEC, formats="q15", trace=folder)
    return folder


@pytest.fixture(scope="module")
def requests():
    """How many a run in q15 takes: the hello, the stress actions, and each scenario's init and steps."""
    actions = stress(Build.of(SPEC, ["q15"]).realizations[0].program)
    return 1 + sum(len(a.inputs) // 4 if isinstance(a, Steps) else 1 for a in actions) + 2 + 500


def test_over_a_terminal_the_verdicts_and_traces_are_those_of_verify(firmware, traces, tmp_path):
    with terminal(firmware()) as port:
        result = hil("--port", port, "--trace", tmp_path / "t", "--junit", tmp_path / "junit.xml")
    assert result.exit_code == 0, result.output
    assert "q15     device" in result.stdout and "2 passed, 0 failed" in result.stdout
    assert {p.name: p.read_text() for p in (tmp_path / "t").iterdir()} == {
        p.name: p.read_text() for p in traces.iterdir()
    }
    cases = ElementTree.parse(tmp_path / "junit.xml").iter("testcase")
    assert [case.get("name") for case in cases] == ["q15 on device: step", "q15 on device: noisy"]


def test_a_url_works_and_the_device_says_its_format(firmware):
    device = firmware("f32")
    with socket.create_server(("127.0.0.1", 0)) as server:

        def run():
            with server.accept()[0] as connection:
                serve(device, connection.recv, connection.sendall)

        threading.Thread(target=run, daemon=True).start()
        result = hil("--port", f"socket://127.0.0.1:{server.getsockname()[1]}", "--json")
    document = json.loads(result.stdout)
    assert result.exit_code == 0 and document["passed"]
    assert [(r["format"], r["target"], r["samples"], r["bit_exact"]) for r in document["results"]] == [
        ("f32", "device", 300, True),
        ("f32", "device", 200, True),
    ]


@pytest.mark.parametrize("format", ["q15", "q31", "f32", "f64"])
def test_a_bad_line_changes_no_verdict(firmware, plug, format):
    """The whole state is compared after each request, so a step that was taken twice would show."""
    line = Line(firmware(format), Line.FAULTS, rate=0.15, seed=format)
    verification = bitloop.hil(SPEC, plug(line))
    assert verification.passed
    assert min(line.seen[fault] for fault in Line.FAULTS) > 100
    assert "requests sent again" in verification.notes[-1]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (
            "/* the latest request again: only its reply is repeated */",
            "loop_q15_hil_execute(link, kind, size);",
        ),
        ("((uint32_t)~crc == loop_q15_hil_get(&link->frame[size], 4u))", "1"),
    ],
    ids=["steps twice", "ignores the checksum"],
)
def test_the_bad_line_would_expose_a_careless_device(exported, plug, tmp_path, old, new):
    careless = Firmware(
        edited(exported, tmp_path / "exported", "loop_q15_hil.c", old, new), "loop_q15", tmp_path
    )
    line = Line(careless, ["flip", "repeat"], rate=0.15)
    assert hil("--port", plug(line)).exit_code in (1, 3)


def test_a_wrong_output_is_a_mismatch_and_the_trace_is_the_devices(exported, plug, traces, tmp_path):
    step = "link->output = loop_q15_step(s,"
    planted = rows(traces / "loop_q15_1_step.csv")[7]
    when = (
        f"loop_q15_hil_get(payload, 4) == {planted['setpoint_raw']}u + 65536u * {planted['measurement_raw']}"
    )
    folder = edited(
        exported, tmp_path / "exported", "loop_q15_hil.c", step, f"link->output = ({when}) + loop_q15_step(s,"
    )
    verification = bitloop.hil(SPEC, plug(Line(Firmware(folder, "loop_q15", tmp_path))), trace=tmp_path / "t")
    assert [result.bit_exact for result in verification.results] == [False, True]
    mismatch = verification.results[0].mismatch
    assert (mismatch.where, mismatch.sample, mismatch.variable) == ('scenario "step"', 7, "output")
    ours, theirs = (rows(place / "loop_q15_1_step.csv") for place in (tmp_path / "t", traces))
    assert int(ours[7]["output_raw"]) == int(planted["output_raw"]) + 1
    assert float(ours[12]["plant_output (bar)"]) > float(theirs[12]["plant_output (bar)"])


def test_a_requirement_that_is_missed_fails_on_the_device_too(firmware, plug):
    spec = bitloop.load(SPEC).replace(require={"phase_margin": 89})
    (result, _) = bitloop.hil(spec, plug(Line(firmware()))).results
    assert (result.bit_exact, result.faithful, result.meets_requirements) == (True, True, False)


WARM = {"name": "warm", "samples": 150, "initial": 2.0, "start": "resume", "setpoint": [[0.5, 1.0]]}


def test_a_warm_start_reaches_the_device_and_gives_the_trace_and_figures_of_verify(firmware, plug, tmp_path):
    spec = bitloop.load(SPEC).replace(scenarios=[WARM])
    (on_device,) = bitloop.hil(spec, plug(Line(firmware())), trace=tmp_path / "device").results
    (on_host,) = bitloop.verify(spec, formats="q15", trace=tmp_path / "host").results
    assert on_device.passed and on_device.response == on_host.response
    trace = rows(tmp_path / "device" / "loop_q15_1_warm.csv")
    assert trace == rows(tmp_path / "host" / "loop_q15_1_warm.csv")
    # The plant's gain is 2, so 1 V holds it at 2 bar until the setpoint moves.
    assert [float(row["output (V)"]) for row in trace[:50]] == pytest.approx([1.0] * 50, abs=0.004)


def test_a_loop_that_does_not_regulate_fails_in_every_report(firmware, plug, tmp_path):
    spec = tmp_path / "slow.toml"
    spec.write_text(SPEC.read_text() + "\n[scenario.require]\nsettling_time = 0.05\n")
    arguments = "--junit", tmp_path / "junit.xml"
    shown = cli("hil", spec, "--port", plug(Line(firmware())), *arguments)
    assert shown.exit_code == 1 and "does not regulate" in shown.output
    assert "does not regulate" in (tmp_path / "junit.xml").read_text()
    results = json.loads(cli("hil", spec, "--port", plug(Line(firmware())), "--json").stdout)["results"]
    assert [(one["bit_exact"], one["regulates"]) for one in results] == [(True, True), (True, False)]


def test_stale_firmware_is_named_before_any_step(firmware, plug):
    spec, line = bitloop.load(SPEC), Line(firmware())
    with pytest.raises(
        bitloop.RunError,
        match=r"stale firmware: its loop_q15 has the hash 0x.*by bitloop 0\.1.*bitloop export",
    ):
        bitloop.hil(spec.replace(controller=spec.controller.replace(ki=3.01)), plug(line))
    assert line.writes == 1


def test_other_firmware_is_named(firmware, plug):
    with pytest.raises(bitloop.RunError, match=r"wrong firmware.* 'loop_q15', and not 'pump'"):
        bitloop.hil(bitloop.load(SPEC).replace(name="pump"), plug(Line(firmware())))
    result = hil("--port", plug(Line(firmware())), "--format", "Q31")
    assert result.exit_code == 1 and "'loop_q15', and not 'loop_q31'" in result.stderr


class Scripted:
    """A device whose reply to each request is made by a function."""

    def __init__(self, answer):
        self.answer, self.parser = answer, Parser()

    def take(self, data):
        return b"".join(map(self.answer, self.parser.feed(data)))


@pytest.mark.parametrize(
    ("answer", "status", "words"),
    [
        (lambda frame: b"", 3, "no device answered within 5 s. Nothing came"),
        (lambda frame: b"\x80\xfe\x00", 3, "but no reply: check --baud, which is 115200"),
        (Frame.encode, 3, "only echoes"),
        (lambda frame: frame._replace(kind=0x81, payload=b"\x02").encode(), 1, "speaks version 2"),
        (lambda frame: frame._replace(kind=0x81, payload=b"").encode(), 1, "stale firmware"),
        (
            lambda frame: frame._replace(kind=0x81, payload=b"\x01abcd\x1b[2J\xff").encode(),
            1,
            "wrong firmware",
        ),
        (lambda frame: frame._replace(kind=0xFF).encode(), 1, "refused the request HELLO"),
    ],
)
def test_what_is_no_device_is_told_apart(plug, answer, status, words):
    result = hil("--port", plug(Line(Scripted(answer))))
    assert result.exit_code == status and words in result.stderr and "\x1b" not in result.stderr


def test_a_device_that_is_still_booting_is_waited_for(firmware):
    device = firmware()
    line = Line(Scripted(lambda frame: device.take(frame.encode()) if line.now > 2 else b"booting\r\n"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bitloop.rig.link.time", line)
        link = Link(line, "line", 115200, 5.0)
        assert link.request("HELLO", Kind.HELLO, b"\x01", 13).endswith(b"loop_q15")
    assert link.repeats == 0


class Mega:
    """A board that has just been reset, with the timing of the Arduino Mega's stk500v2 bootloader.

    It starts the firmware after about a second, unless a byte comes first. Then it waits until no byte has
    come for 8 million turns of a polling loop, which is some 5 s at 16 MHz.
    """

    def __init__(self, firmware, clock):
        self.firmware, self.clock, self.starts = firmware, clock, clock() + 1.0

    def take(self, data):
        if self.clock() >= self.starts:
            return self.firmware.take(data)
        self.starts = self.clock() + 5.0
        return b""


def test_a_board_that_resets_when_its_port_opens_is_left_alone_until_it_has_started(firmware):
    with terminal(Mega(firmware(), time.perf_counter)) as port:
        assert cli("hil", SPEC, "--port", port).exit_code == 0


def test_without_that_pause_the_bootloader_never_lets_go(firmware, plug):
    line = Line(None)
    line.firmware = Mega(firmware(), line.perf_counter)
    with pytest.raises(bitloop.ToolError, match="give a longer --boot-time"):
        bitloop.hil(SPEC, plug(line), timeout=30, boot_time=0.5)


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("event", ["reset", "hang", "interrupt"])
def test_a_run_that_breaks_off_keeps_its_trace(firmware, plug, requests, traces, tmp_path, event):
    device = firmware()
    action = {
        "reset": device.reset,
        "hang": lambda: setattr(line, "firmware", Scripted(lambda _: b"")),
        "interrupt": interrupt,
    }
    line = Line(device, script={requests - LAST_SCENARIO + 41: action[event]})
    with pytest.raises(KeyboardInterrupt if event == "interrupt" else bitloop.ToolError) as caught:
        bitloop.hil(SPEC, plug(line), trace=tmp_path)
    if event != "interrupt":
        assert {"reset": "the device was reset", "hang": "stopped answering"}[event] in str(caught.value)
        assert 'ended at sample 40 of scenario "noisy"' in str(caught.value)
    assert rows(tmp_path / "loop_q15_1_step.csv") == rows(traces / "loop_q15_1_step.csv")
    assert rows(tmp_path / "loop_q15_2_noisy.csv") == rows(traces / "loop_q15_2_noisy.csv")[:40]


def test_a_reset_is_seen_even_if_a_late_hello_restores_the_session(firmware, plug):
    device, sent = firmware(), []

    def forward(frame):
        sent.append(frame.encode())
        if len(sent) == 30:
            device.reset()
            device.take(sent[0])
        return device.take(sent[-1])

    with pytest.raises(bitloop.ToolError, match=r"(?s)was reset.*of the stress inputs"):
        bitloop.hil(SPEC, plug(Line(Scripted(forward))))


def test_unplugging_exits_3_and_keeps_the_trace(firmware, requests, traces, tmp_path):
    with terminal(firmware(), replies=requests - 10) as port:
        result = hil(
            "--port", port, "--trace", tmp_path, "--json", "--baud", 300
        )  # so slow that none is resent
    error = json.loads(result.stdout)["error"]
    assert result.exit_code == 3 and "the connection to the device was lost" in error
    assert f"The trace so far is in {tmp_path / 'loop_q15_2_noisy.csv'}" in error
    kept = rows(tmp_path / "loop_q15_2_noisy.csv")
    assert len(kept) in (189, 190)  # the last reply may be lost with the terminal
    assert kept == rows(traces / "loop_q15_2_noisy.csv")[: len(kept)]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--port", "{}/absent"], 3, "cannot open the port"),
        (["--port", "{}"], 3, "cannot open the port"),
        (["--port", "nonsense://x"], 2, "or a pyserial URL"),
        (["--port", "loop://", "--timeout", "0.05"], 3, "no device answered"),
        (["--port", "loop://", "--timeout", "nan"], 2, "--timeout nan"),
        (["--port", "loop://", "--boot-time", "-1"], 2, "--boot-time -1"),
        (["--port", "loop://", "--baud", "0"], 2, "--baud 0"),
        (["--port", "loop://", "--format", "q7"], 2, "no format 'q7'"),
    ],
)
def test_bad_arguments(tmp_path, arguments, status, words):
    result = hil(*(argument.format(tmp_path) for argument in arguments))
    assert result.exit_code == status and words in result.stderr
