"""Logs as people save them give the numbers that were logged, or a refusal that says what to do."""

import re
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bitloop import SpecError
from bitloop.identification.logs import Choices, read_log

TIME = 0.25 * np.arange(40)
INPUT = np.where(TIME < 2, 10, 50)
RESPONSE = np.round(20.5 + 30 * (1 - np.exp(-np.maximum(TIME - 2, 0) / 3)), 2)
START = datetime(2024, 1, 31, 23, 59, 55, tzinfo=UTC)  # midnight, and a new month, are 5 s later


def rows(form):
    """`form` may use k, t, ms, u, y and the date d."""
    return "".join(
        form.format(k=k, t=t, ms=round(1000 * t), u=u, y=y, d=START + timedelta(seconds=t)) + "\n"
        for k, (t, u, y) in enumerate(zip(TIME, INPUT, RESPONSE, strict=True))
    )


PLAIN = "time,u,y\n" + rows("{t},{u},{y}")


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **choices):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return read_log(tmp_path / "log.csv", Choices(**choices))

    return run


def assert_same(log):
    np.testing.assert_allclose([log.time, log.input, log.response], [TIME, INPUT, RESPONSE], atol=1e-6)


FORMS = {
    "plain": PLAIN,
    "no headings": rows("{t},{u},{y}"),
    "no headings, response first": rows("{t} {y} {u}"),
    "any headings": "when,blue,red\n" + rows("{t},{y},{u}"),
    "any order": "Temperature (°C),Time [ms],Heater\n" + rows("{y},{ms},{u}"),
    "T is a temperature": "t,T,Q\n" + rows("{t},{y},{u}"),
    "pandas": ",Unnamed: 0,Time,Q1,Q2,T1\n" + rows("{k},{k},{t},{u},0.0,{y}"),
    "pandas without names": ",0,1,2\n" + rows("{k},{t},{u},{y}"),
    "pandas timedelta": "t,u,y\n" + rows("0 days 00:00:{t:09.6f},{u},{y}"),
    "R": '"time" "u" "y"\n' + rows('"{k}" {t} {u} {y}'),
    "numpy": "# t u y\n" + rows("{t:.18e} {u:.18e} {y:.18e}"),
    "German": "Ofen 2\n\nZeit;Heizung;Temperatur\ns;%;°C\n" + rows("{t};{u};{y}").replace(".", ","),
    "units in cells": "time,duty,temp\n" + rows("{ms} ms,{u}%,{y} °C"),
    "text column": "t_ms,state,pwm,rpm,note\n" + rows("{ms},RUN,{u},{y},"),
    "setpoint": "timeMs,Setpoint,Input,Output\n" + rows("{ms},50,{y},{u}"),
    "a command for the response": "time,speed_cmd,speed,current\n" + rows("{t},{u}0,{y},{u}"),
    "a command, by another name": "time,speedDemand,rpm,iq\n" + rows("{t},{u}0,{y},{u}"),
    "a command beside its reading": "time,i_q_cmd,i_q_meas,duty\n" + rows("{t},{u}0,{y},{u}"),
    "a command for the actuator": "time,pump_speed_cmd,level\n" + rows("{t},{u},{y}"),
    "newest first": "time,u,y\n" + "".join(reversed(rows("{t},{u},{y}").splitlines(True))),
    "ISO": "timestamp,u,y\n" + rows("{d:%Y-%m-%dT%H:%M:%S.%f}Z,{u},{y}"),
    "day first": "Datum;u;y\n" + rows("{d:%d.%m.%Y %H:%M:%S,%f};{u};{y}"),
    "month first": "when,u,y\n" + rows("{d:%m/%d/%Y %I:%M:%S.%f %p},{u},{y}"),
    "MATLAB": "Time,u,y\n" + rows("{d:%d-%b-%Y %H:%M:%S.%f},{u},{y}"),
    "date and time apart": "Date,Time,u,y\n" + rows("{d:%Y-%m-%d},{d:%H:%M:%S.%f},{u},{y}"),
    "clock": "time\tu\ty\n" + rows("{d:%H:%M:%S.%f}\t{u}\t{y}"),
    "minutes and seconds": "time,u,y\n" + rows("{d:%M:%S.%f},{u},{y}"),
    "Arduino": "23:59:54.000 -> ready\n23:59:54.100 -> millis,pwm,temp\n"
    + rows("{d:%H:%M:%S.%f} -> {ms},{u},{y}"),
    "Arduino, unit from the stamps": rows("{d:%H:%M:%S.%f} -> {ms}\t{u}\t{y}"),
    "Arduino plotter": rows("{d:%H:%M:%S.%f} -> PWM:{u},Temp:{y}"),
    "labels": rows("t={ms}ms pwm={u} temp={y} C"),
    "sentences": rows("Time: {t:6.2f} s | Duty: {u} % | Speed: {y} rpm"),
    "terminal": rows("[{d:%Y-%m-%d %H:%M:%S.%f}] u {u} y {y}"),
    "ESP-IDF, in colour": rows("\x1b[0;32mI ({ms}) motor: duty={u} rpm={y}\x1b[0m"),
    "seconds in brackets": rows("[{t:10.3f}] duty = {u} %, speed = {y} rpm"),
    "Keysight": "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+E},{u:+E},{y:+E}"),
    "Tektronix": "Model,MSO54\nRecord Length,40\nVertical Scale,2,5\nVertical Offset,0,0\n"
    "Label,,\nTIME,CH1,CH2\n" + rows("{t:e},{u},{y}"),
    "Rigol": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-2.0e+00,2.5e-01\n" + rows("{k},{u:e},{y:e},"),
    "Siglent": "Record Length,Analog:40\nSource,CH1,CH2\nSecond,Volt,Volt\n" + rows("{t},{u},{y}"),
    "PicoScope": "Time,Channel A,Channel B\n(ms),(V),(V)\n\n" + rows("{ms},{y},{u}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    log = read(FORMS[form])
    assert_same(log)
    assert log.warnings == []


def retimed(header, time):
    return header + "".join(f"{time(t)},{u},{y}\n" for t, u, y in zip(TIME, INPUT, RESPONSE, strict=True))


def zoned(t):
    """Summer time ends in the middle of the log."""
    return (START + timedelta(seconds=t)).astimezone(timezone(timedelta(hours=2 if t < 5 else 1))).isoformat()


@pytest.mark.parametrize(
    ("heading", "time"),
    [
        ("time", lambda t: t - 4),
        ("timestamp", lambda t: 1_700_000_000 + t),
        ("timestamp", lambda t: 1_700_000_000_000 + round(1000 * t)),
        ("micros()", lambda t: (2**32 - 3_000_000 + round(1e6 * t)) % 2**32),
        ("time (min)", lambda t: t / 60),
        ("time", zoned),
    ],
)
def test_times(read, heading, time):
    assert_same(read(retimed(f"{heading},u,y\n", time)))


def test_options(read):
    text = "a,b,c,d\n" + rows("{y},{k},{u},{ms}")
    assert_same(read(text, time="D", input=3, response="1", time_unit=0.001))
    assert_same(read(text, input="c", response="a", sample_time=0.25))
    assert_same(read("pwm,temp\n" + rows("{u},{y}"), sample_time=0.25))


def test_whole_numbers_without_a_unit_are_not_taken_for_seconds_in_silence(read):
    log = read("time,u,y\n" + rows("{ms},{u},{y}"))
    assert log.time[1] == 250 and "--time-unit ms" in log.warnings[0]


def test_a_clock_that_is_coarser_than_the_rows(read):
    log = read("time,u,y\n" + rows("{d:%H:%M:%S},{u},{y}"))
    assert_same(log)
    assert "share a time" in log.warnings[0]


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("Time,Channel A,Channel C\n(ms),(V),(mV)", ("V", "mV")),
        ("Time (ms),Channel A,Channel H", ("", "")),
        ("time_ms,current_a,temp_c", ("A", "°C")),
    ],
)
def test_the_letter_of_a_channel_is_no_unit(read, header, units):
    log = read(f"{header}\n" + rows("{ms},{u},{y}"))
    assert (log.input_heading.unit, log.response_heading.unit) == units


@pytest.mark.parametrize(("small", "large"), [("mV", "V"), (" V", " kV"), ("m", "")])
@pytest.mark.parametrize("limit", [25, 45])
def test_prefixes_that_change_within_a_column(read, small, large, limit):
    times = (f"{1000 * t:g}ms" if t < 8 else f"{t}s" for t in TIME)
    cells = (f"{y}{small}" if y < limit else f"{y / 1000:.5f}{large}" for y in RESPONSE)
    text = "time (s),u,y\n" + "".join(map("{},{},{}\n".format, times, INPUT, cells))
    if not large and limit == 25:
        with pytest.raises(SpecError, match=r"line 2: .* another unit"):
            read(text)
        return
    log = read(text)
    scale = 1 if log.response_heading.unit == small.strip() else 1000
    np.testing.assert_allclose([log.time, scale * log.response], [TIME, RESPONSE])
    assert log.warnings == []


def test_a_relay_and_an_input_that_is_written_only_when_it_changes(read):
    relay = read(PLAIN.replace(",10,", ",OFF,").replace(",50,", ",ON,"))
    np.testing.assert_array_equal(relay.input, INPUT == 50)
    sparse = re.sub(r"(?m)^(?!0\.0,|2\.0,)([\d.]+),\d+,", r"\1,,", PLAIN)
    assert_same(read(sparse))


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "ovf", "2l.5", "9.9E+37"])
def test_a_missing_reading(read, cell):
    log = read(PLAIN.replace("1.0,10,20.5", f"1.0,10,{cell}"))
    assert np.flatnonzero(np.isnan(log.response)).tolist() == [4]
    assert '"y" has no value in 1 row, first in line 6' in log.warnings[0]


def test_noise_from_a_reset_on_the_serial_line(read):
    log = read("r\x81\0\x8f\xfel\n" + PLAIN.replace("\n1.0,", "\n0.9,10,2\x000\n1.0,") + "\0\0\0", "latin-1")
    assert np.isnan(log.response[4]) and "line 7" in log.warnings[-1]
    np.testing.assert_allclose(np.delete(log.response, 4), RESPONSE)
    with pytest.raises(SpecError, match=r"Save (it|the file) as plain text"):
        read(np.random.default_rng(0).bytes(9000).decode("latin-1"), "latin-1")


def test_a_broken_first_row_beside_a_column_of_text(read):
    assert "line 2" in read("time,mode,u,y\n0,on hold,0,x1\n" + rows("{t},run,{u},{y}")).warnings[0]


def test_broken_lines_of_a_serial_monitor(read):
    log = read("7,21.5\n" + PLAIN.replace("\n1.0,", "\nWiFi connected\n0.9,10,20.0.95,10,20.5\n1.0,") + "10.")
    assert_same(log)
    assert re.fullmatch(r"skipped \d lines .*", log.warnings[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "time,Q1,T1,T2\n" + rows("{t},{u},{y},{y}"),
            'are 1 "time", 2 "Q1", 3 "T1" and 4 "T2". Choose with --input',
        ),
        ("time,setpoint,input,output\n" + rows("{t},5,{y},{y}"), "cannot tell the plant's input"),
        ("time,speed,power\n" + rows("{t},{u},{y}"), "cannot tell the plant's input"),
        ("time,temp\n" + rows("{t},{y}"), "needs both the plant's input and its response"),
        ("time,pos_cmd,pos\n" + rows("{t},{u},{y}"), '"pos_cmd" looks like a setpoint'),
        ("time,command,speed,effort\n" + rows("{t},{u},{u}.5,{y}"), '"command", which may be a setpoint'),
        (rows("{k},{u},{y},{y}"), "4 (no heading). Choose with --time, --input and --response"),
        (rows("{u},{y}"), "give --sample-time"),
        ("time,u,y\n" + rows("{t},{u},{y}C").replace("C", "F", 5), 'line 2: "20.5F" and more cells'),
        ("sample,pwm,temp\n" + rows("{k},{u},{y}"), "give --sample-time"),
        ("pwm,temp\n" + rows("{u},{y}"), "give --sample-time"),
        ("ticks,u,y\n" + rows("{ms},{u},{y}"), 'the unit of "ticks" is not known'),
        ("time,u,y\n" + rows("{d:%M:%S},{u},{y}"), "may be hours and minutes"),
        (PLAIN + PLAIN, "line 43: the time goes back by 9.75 s from line 41"),
        (PLAIN.replace(".", ","), "there are 3 headings"),
        ("t;u;y\n" + rows("{k};{u};1,{u}5"), "is ambiguous"),
        ("time,u,y\n0,0,1\n1,1,2\n", "is too short"),
        ("f (Hz),gain (dB),x\n" + rows("{ms},{u},{y}"), "no column of numbers headed phase"),
        ("time,u,y\n" + rows("{t},{u},{y}").replace(",4", ",~4", 15), '"~40.35" and many more cells of "y"'),
        ("".join(f"{2**k},{k},{k % 3}\n" for k in range(20)), "grows like the frequency of a sweep"),
        ("f (Hz),A gain,A phase,B gain,B phase\n" + rows("{ms},1,2,3,4"), "more than one trace"),
        ("time,u,y\n", "has no rows of numbers"),
    ],
    ids=lambda value: value[:24],
)
def test_refusals(read, text, message):
    with pytest.raises(SpecError, match=rf"log\.csv.*{re.escape(message)}"):
        read(text)


@pytest.mark.parametrize(
    ("header", "scale", "gain", "turn", "warnings"),
    [
        ("Frequency (Hz),Gain (dB),Phase (°)", 1, lambda db: db, 360, 0),
        ("freq_kHz,mag_dB,phase_deg", 1e-3, lambda db: db, 360, 0),
        ("w [rad/s],Magnitude (V/V),Phase [rad]", 2 * np.pi, lambda db: 10 ** (db / 20), 2 * np.pi, 0),
        ("omega_rad_s,gain_db,phase", 2 * np.pi, lambda db: db, 360, 0),
        ("frequency,gain,phase", 1, lambda db: db, 360, 1),
        ("omega,magnitude,phase", 2 * np.pi, lambda db: 10 ** (db / 20), 2 * np.pi, 3),
    ],
)
def test_frequency_responses(read, header, scale, gain, turn, warnings):
    hertz, db, turns = np.geomspace(1, 1000, 9), np.linspace(6, -40, 9), np.linspace(0, -0.45, 9)
    lines = [f"{f * scale},{gain(g)},{p * turn}" for f, g, p in zip(hertz, db, turns, strict=True)]
    log = read("\n".join([header, *reversed(lines)]))
    np.testing.assert_allclose(
        [log.frequency, log.gain_db, log.phase], [2 * np.pi * hertz, db, 2 * np.pi * turns], atol=1e-9
    )
    assert len(log.warnings) == warnings


@pytest.mark.parametrize(
    ("header", "row", "choices"),
    [
        ("Freq.\tV(out)", "{f:e}\t({db:e}dB,{deg:e}°)", {}),
        ("Freq.\tV(in)\tV(out)", "{f:e}\t(0e0dB,0e0°)\t({db:e}dB,{deg:e}°)", {"response": 4}),
        (
            "Frequency (Hz),Channel 1 Magnitude (dB),Channel 2 Magnitude (dB),Channel 2 Phase (deg)",
            "{f},0,{db},{deg}",
            {},
        ),
        ("Frequency (Hz),Real,Imag", "{f},{h.real},{h.imag}", {}),
    ],
    ids=["LTspice", "two traces", "WaveForms", "real and imaginary"],
)
def test_analysers(read, header, row, choices):
    hertz = np.geomspace(1, 1000, 9)
    response = 2 / (1 + 0.1j * hertz)
    db, deg = 20 * np.log10(abs(response)), np.angle(response, deg=True)
    lines = [row.format(f=hertz[k], h=response[k], db=db[k], deg=deg[k]) for k in range(9)]
    log = read("\n".join([header, *lines]), "cp1252", **choices)
    np.testing.assert_allclose(
        [log.frequency / (2 * np.pi), log.gain_db, np.degrees(log.phase)], [hertz, db, deg], 1e-5
    )
    assert not log.warnings


@settings(max_examples=150, derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(st.integers(0, 200), st.text(',;\t \n"#:=-.e019tu', max_size=4), st.integers(0, 3)),
        max_size=5,
    ),
    st.sampled_from(list(FORMS)),
)
def test_any_damage_gives_ordered_times_or_a_refusal(read, edits, form):
    text = FORMS[form][:600]
    for place, new, removed in edits:
        text = text[:place] + new + text[place + removed :]
    try:
        log = read(text)
    except SpecError as error:
        assert "log.csv" in str(error)
    else:
        assert (np.diff(log.time) >= 0).all() and np.isfinite(log.input).all()
