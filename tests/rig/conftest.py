import functools

import pytest
import serial
from rig.devices import SPEC, Firmware

import bitloop
from bitloop.rig import link


@pytest.fixture(scope="session")
def exported(tmp_path_factory):
    """The export of the test spec, in all formats. No test may change it."""
    folder = tmp_path_factory.mktemp("exported")
    bitloop.export(SPEC, folder)
    return folder


@pytest.fixture(scope="session")
def firmware(exported, tmp_path_factory):
    """Gives the device of a format, just reset."""
    built = functools.cache(
        lambda format: Firmware(exported, f"loop_{format}", tmp_path_factory.mktemp("device"))
    )

    def fresh(format="q15"):
        built(format).reset()
        return built(format)

    return fresh


@pytest.fixture
def plug(monkeypatch):
    """Makes a `Line` stand in for the port and the clock, and gives the port's name."""

    def plug(line):
        monkeypatch.setattr(link.secrets, "randbelow", lambda _: 0x1234C0DA)  # so that runs repeat
        monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: line)
        monkeypatch.setattr(link, "time", line)
        return "line"

    return plug
