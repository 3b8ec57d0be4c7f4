"""Thumb and Thumb-2 code, with the cycle counts of Arm's Technical Reference Manuals."""

from dataclasses import dataclass

import capstone
from capstone import CsInsn
from capstone import arm_const as arm

from bitloop.run.bound.graph import Edge, Place, Unfollowed, table_targets
from bitloop.run.image import Image


@dataclass(frozen=True)
class Core:
    refill: int
    """The cycles that a taken branch adds."""
    assumptions: str


CORTEX_M0PLUS = Core(
    1, "a Cortex-M0+ with the one-cycle multiplier, no wait states in flash or RAM, and no interrupts"
)
CORTEX_M4 = Core(
    2,
    "a Cortex-M4 with no wait states in flash or RAM, and no interrupts. A taken branch takes 3 cycles and a "
    "load or store 2; loads do not overlap, and nothing waits for the FPU",
)

_LISTS = ("push", "pop", "ldm", "stm", "vpush", "vpop", "vldm", "vstm")
_CYCLES = {
    ("ldrd", "strd"): 3,
    ("ldr", "str", "vldr", "vstr"): 2,
    ("vmla", "vmls", "vnmla", "vnmls", "vfma", "vfms", "vfnma", "vfnms"): 3,
    ("sdiv", "udiv"): 12,
    ("vdiv", "vsqrt"): 14,
}
"""By the start of the mnemonic. Other instructions take one cycle."""


class Thumb:
    """A `Decoder` that counts instructions, but not those of an IT block whose condition fails."""

    def __init__(self, image: Image, core: Core) -> None:
        self._image, self._core, self.assumptions = image, core, core.assumptions
        self._capstone = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
        self._capstone.detail = True

    def edges(self, place: Place) -> list[Edge]:
        (first,) = self._decode(place.address, 1)
        if first.id == arm.ARM_INS_IT:
            return self._conditional(self._decode(place.address, len(first.mnemonic))[1:])
        optional = first.id in (arm.ARM_INS_CBZ, arm.ARM_INS_CBNZ) or (
            first.id == arm.ARM_INS_B and first.cc != arm.ARM_CC_AL
        )
        return self._executed(first) + ([Edge(1, 1, (_after(first),))] if optional else [])

    def _decode(self, address: int, count: int) -> list[CsInsn]:
        # Capstone remembers an open IT block from one call to the next, so each block is decoded to its end.
        found = list(self._capstone.disasm(self._image.read(address, 4 * count), address, count))
        if found and found[0].id == arm.ARM_INS_IT and count == 1:
            list(self._capstone.disasm(b"\x00\xbf" * 4, 0))
        if len(found) < count:
            raise Unfollowed("an instruction that cannot be decoded")
        return found

    def _conditional(self, block: list[CsInsn]) -> list[Edge]:
        """An IT block runs the instructions of one condition, or any of them if it changes the flags."""
        *early, last = block
        if any(_writes_pc(one) for one in early):
            raise Unfollowed("a branch in the middle of an IT block")
        changes_flags = any(one.update_flags or one.mnemonic.startswith("vmrs") for one in early)
        found = []
        for holds in (True, False):
            ran = [one for one in early if changes_flags or (one.cc == block[0].cc) == holds]
            cost, cycles = 1 + len(ran), 1 + len(early) + sum(_cycles(one) - 1 for one in ran)
            runs_last = (last.cc == block[0].cc) == holds
            ways = self._executed(last) if runs_last else [Edge(0, 1, (_after(last),))]
            found += [Edge(cost + way.cost, cycles + way.cycles, way.then) for way in ways]
        return found

    def _executed(self, one: CsInsn) -> list[Edge]:
        if not _writes_pc(one):
            return [Edge(1, _cycles(one), (_after(one),))]
        # On the Cortex-M0+, BL and a POP of the PC take one cycle more than other branches.
        slow = self._core is CORTEX_M0PLUS and one.id in (arm.ARM_INS_BL, arm.ARM_INS_POP)
        return [Edge(1, _cycles(one) + self._core.refill + slow, then) for then in self._destinations(one)]

    def _destinations(self, one: CsInsn) -> list[tuple[Place, ...]]:
        operand = one.operands[-1]
        if one.id in (arm.ARM_INS_B, arm.ARM_INS_CBZ, arm.ARM_INS_CBNZ):
            return [(Place(operand.imm),)]
        if one.id == arm.ARM_INS_BL:
            if self._image.name_at(operand.imm).startswith("__gnu_thumb1_case"):
                raise Unfollowed("a jump to a computed address")
            # Thumb-1 has no other long branch, so there a BL within a function is no call.
            function = self._image.function_at(one.address)
            within = function and 0 < operand.imm - function.address < function.size
            if within and self._core is CORTEX_M0PLUS:
                return [(Place(operand.imm),)]
            return [(Place(operand.imm), _after(one))]
        through_link = one.id != arm.ARM_INS_BLX and one.op_str in ("lr", "pc, lr")
        if through_link or one.id == arm.ARM_INS_POP or one.op_str.startswith("pc, [sp]"):
            return [()]
        if one.id == arm.ARM_INS_MOV:
            return [(target,) for target in table_targets(self._image, one.address)]
        raise Unfollowed("a jump or call to a computed address")


def _after(one: CsInsn) -> Place:
    return Place(one.address + one.size)


def _writes_pc(one: CsInsn) -> bool:
    jumps = one.group(capstone.CS_GRP_JUMP) or one.group(capstone.CS_GRP_CALL)
    return bool(jumps) or arm.ARM_REG_PC in one.regs_access()[1]


def _cycles(one: CsInsn) -> int:
    """Without the refill of the pipeline after a branch."""
    name: str = one.mnemonic
    if name.startswith(_LISTS):
        registers = one.op_str.partition("{")[2].split(", ")
        return 1 + sum(2 if register.startswith("d") else 1 for register in registers)
    if name.startswith(("vldr", "vstr")) and one.op_str.startswith("d"):
        return 3
    if name.startswith("vmov") and len(one.operands) > 2:
        return 2
    return next((cycles for starts, cycles in _CYCLES.items() if name.startswith(starts)), 1)
