"""The longest path through compiled code, which bounds the cost of a call for every input and state."""

from importlib.util import find_spec

from bitloop.run.bound.graph import Decoder, PathBound, longest_path
from bitloop.run.compiler import INSTALL_EXTRA
from bitloop.run.cross import Target
from bitloop.run.image import Image

__all__ = ["PathBound", "bound"]


def bound(target: Target, image: Image, function: str) -> PathBound:
    """The bound on one call of a function in a linked program, with all that it calls."""
    if target.family == "arm" and find_spec("capstone") is None:
        return PathBound(reason=f"it needs the Python package capstone. Install it with: {INSTALL_EXTRA}")
    return longest_path(_decoder(target, image), image, image.symbol(function).address & ~1)


def _decoder(target: Target, image: Image) -> Decoder:
    if target.family == "avr":
        from bitloop.run.bound.avr import Avr

        return Avr(image)
    if target.family == "riscv":
        from bitloop.run.bound.riscv import RiscV

        return RiscV(image)
    from bitloop.run.bound.thumb import CORTEX_M0PLUS, CORTEX_M4, Thumb

    return Thumb(image, {"cortex-m0plus": CORTEX_M0PLUS, "cortex-m4f": CORTEX_M4}[target.name])
