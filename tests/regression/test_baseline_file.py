import json
import struct
import zlib
from pathlib import Path

import pytest
from support.commands import cli

from bitloop.program.interface import CType, Interface, single_loop
from bitloop.regression import baseline, rows, source_text

pytestmark = pytest.mark.usefixtures("team")
FILE = Path("drive.baseline.json")
Q15 = Interface("x", "q15", *single_loop(CType.I16, CType.I16))


def conflicted(text):
    return text.replace(' "bitloop"', '<<<<<<< HEAD\n "a": 1,\n=======\n "a": 2,\n>>>>>>> topic\n "bitloop"')


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: json.dumps(json.loads(text), sort_keys=True, indent="\t").encode(),
        lambda text: text.replace(": 0.0\n", ": 0\n").replace("0.015625", "1.5625E-2").encode(),
    ],
)
def test_an_editor_or_a_formatter_changes_nothing(resave):
    before = baseline.read(FILE)
    FILE.write_bytes(resave(FILE.read_text()))
    assert baseline.read(FILE) == before


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (conflicted, "line 5: has an unresolved merge conflict"),
        (lambda text: text[:5000], "no longer JSON"),
        (lambda text: text.replace("-> 24576", "-> 24575", 1), "checksum"),
        (lambda text: text.replace('"source"', '"sauce"'), "code.sauce"),
        (lambda text: '{"format_version": 3, "all": "new"}', "Upgrade bitloop"),
        (lambda text: "{}", "not a baseline"),
        (lambda text: "", "is empty"),
        (lambda text: text[:80] + '"x":' + "[" * 100_000, "Restore it"),
    ],
)
def test_a_bad_baseline_is_bad_input_and_is_left_alone(damage, words):
    FILE.write_text(text := damage(FILE.read_text()))
    done = cli("check", "drive.toml", "--json")
    assert done.exit_code == 2 and words in done.stderr and str(FILE) in done.stderr
    assert json.loads(done.stdout)["passed"] is False
    if "sauce" not in text:
        assert cli("record", "drive.toml").exit_code == 2
        assert FILE.read_text() == text


def test_record_mends_a_conflict_once_it_is_told_where_the_c_is():
    file = Path("speed.baseline.json")
    file.write_text(conflicted(file.read_text()))
    assert "--adapter again" in cli("record", "speed.toml").stderr
    assert cli("record", "speed.toml", "--adapter", "adapter.c", "--adapter", "speed.c").exit_code == 0
    assert baseline.read(file).code.adapter == ("adapter.c", "speed.c")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["check", "nothing.toml"], "nothing.toml: there is no such file"),
        (["check", "generated"], "is a folder"),
        (["check", "drive.toml", "--format", "q31"], "no q31"),
        (["check", "drive.toml", "--adapter", "speed.c"], "leave out --adapter"),
        (["check", "speed.toml", "--source", "generated"], "give --adapter"),
        (["check", "speed.toml", "--adapter", "lost.c"], "lost.c: no such file"),
        (["check", "speed.toml", "drive.toml", "--adapter", "speed.c"], "one spec"),
        (["record", "speed.toml", "--adapter", "speed.c", "--source", "generated"], "cannot go with"),
        (["verify", "speed.toml", "--adapter", "speed.c", "--target", "avr"], "host only"),
        (["verify", "speed.toml", "--adapter", "generated/drive_q15.h"], "is a header"),
    ],
)
def test_bad_arguments(words, message):
    done = cli(*words)
    assert done.exit_code == 2 and message in done.stderr


def test_a_missing_baseline_and_a_missing_compiler():
    assert cli("check", "drive.toml", "--cc", "no-such-cc").exit_code == 3
    FILE.unlink()
    assert "bitloop record" in cli("check", "drive.toml").stderr


@pytest.mark.parametrize(
    "bad", ["step 1 -> 2", "step 1 40000 -> 2", "step 1 2", "split 1 2 -> 3", "tune 1", "repeat 1 5 -> 0", ""]
)
def test_a_row_that_cannot_be_played_is_refused(bad):
    with pytest.raises(ValueError, match="cannot be played"):
        rows.parse(["init", bad], Q15)


def test_a_repeat_is_the_crc_of_the_outputs():
    class Difference:
        def run(self, action):
            pairs = struct.iter_unpack("<hh", getattr(action, "inputs", b""))
            return b"".join(struct.pack("<hhh", r, y, r - y) for r, y in pairs)

    script = rows.parse(["init", "step 5 1 -> 0", "step 1 3 -> 0", "repeat 2 3 -> 0"], Q15)
    results = [row.result for row in rows.play(Difference(), Q15, script)]
    assert results == [None, 4, -2, zlib.crc32(struct.pack("<6h", *[4, -2] * 3))]


def test_floats_compare_by_their_bits():
    assert not rows.Row("step", (), 0.0).agrees(rows.Row("step", (), -0.0))
    assert rows.Row("step", (), float("nan")).agrees(rows.Row("step", (), float("nan")))


def test_constants_and_headers_of_hand_written_c():
    Path("gains.h").write_text('#define KP (-1.5e-3f) // gain\n#define SUM 1 + 2\nconst char *s = "/*";\n')
    Path("pi.c").write_text(
        '#include "gains.h"\n#include <math.h>\nstatic const int top = 0x10;\n/* const int gone = 1; */\n'
        "float pi(float e) {\n  const float ki = (float)2.;\n  const float k = 2.5f;\n}\n"
    )
    text = source_text.firmware([Path("pi.c")], [], Path())
    assert list(text.files) == ["gains.h", "pi.c"]
    assert text.constants == {"KP": "-1.5e-3f", "top": "0x10", "k in pi": "2.5f"}
