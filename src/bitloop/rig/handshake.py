"""Finding out which controller a device runs, and refusing any but the spec's."""

from bitloop.build import Build
from bitloop.errors import RunError
from bitloop.rig.link import Link
from bitloop.rig.protocol import VERSION, Kind
from bitloop.spec import FORMATS, Spec

_NAME_AT = 5
"""Where the controller's name starts in the reply to a hello: after the version and the hash."""
_REMEDY = "Run bitloop export again, then rebuild the firmware and flash it."


def handshake(link: Link, spec: Spec, wanted: str | None) -> Build:
    """The spec in the device's format, which must be `wanted` if that is given."""
    reply = link.request("HELLO", Kind.HELLO, bytes([VERSION]), _NAME_AT + len(f"{spec.name}_q15"))
    if reply[:1] != bytes([VERSION]):
        raise RunError(
            f"{link.name}: stale firmware: it speaks version {int.from_bytes(reply[:1])} of the protocol, "
            f"and this bitloop version {VERSION}. {_REMEDY}"
        )
    found, prefix = int.from_bytes(reply[1:_NAME_AT], "little"), reply[_NAME_AT:].decode("ascii", "replace")
    name, _, format = prefix.rpartition("_")
    if name != spec.name or format not in FORMATS or wanted not in (None, format):
        expected = f"{spec.name}_{wanted}" if wanted else spec.name
        raise RunError(
            f"{link.name}: wrong firmware: the device runs the controller {prefix!r}, and not {expected!r} "
            f"of {spec.label}. Flash the HIL build of that controller, or choose another port."
        )
    build = Build.of(spec, [format])
    if found != (expected_hash := build.realizations[0].program.hash):
        raise RunError(
            f"{link.name}: stale firmware: its {prefix} has the hash {found:#010x}, "
            f"and {spec.label} now gives {expected_hash:#010x}. Either the spec has changed, or the firmware "
            f"was exported by bitloop 0.1, which computed every hash in another way. {_REMEDY}"
        )
    return build
