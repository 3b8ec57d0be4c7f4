"""RV32IMC code. The instruction set has no timings of its own, so the cycles are those of lowRISC's Ibex."""

from collections.abc import Mapping

from bitloop.run.bound.graph import Edge, Place, Unfollowed, signed, table_targets
from bitloop.run.image import Image

_LOAD, _STORE, _AUIPC, _OP, _BRANCH, _JALR, _JAL = 0x03, 0x23, 0x17, 0x33, 0x63, 0x67, 0x6F
_RA, _T0 = 1, 5
"""The registers that hold a return address."""
_JUMP, _TAKEN, _MEMORY = 2, 3, 2
_MULTIPLY = (3, 4, 4, 4, 38, 38, 38, 38)
"""Cycles by funct3: MUL, the three MULH, and the divisions."""

# The bit of a branch's offset that each bit of the instruction holds, from the highest bit of a field down.
_J_OFFSET = {31: (20, *range(10, 0, -1), 11, *range(19, 11, -1))}
_B_OFFSET = {31: (12, *range(10, 4, -1)), 11: (4, 3, 2, 1, 11)}
_CJ_OFFSET = {12: (11, 4, 9, 8, 10, 6, 7, 3, 2, 1, 5)}
_CB_OFFSET = {12: (8, 4, 3), 6: (7, 6, 2, 1, 5)}


class RiscV:
    """A `Decoder` that counts instructions."""

    assumptions = "an Ibex core with two stages and the 3-cycle multiplier, no wait states, and no interrupts"

    def __init__(self, image: Image) -> None:
        self._image = image

    def edges(self, place: Place) -> list[Edge]:
        word = self._word(place.address)
        return self._full(place.address, word) if word & 3 == 3 else self._compressed(place.address, word)

    def _word(self, address: int) -> int:
        if not (data := self._image.read(address, 4)):
            raise Unfollowed("an instruction that cannot be decoded")
        return int.from_bytes(data, "little")

    def _full(self, address: int, word: int) -> list[Edge]:
        opcode, link, base, after = word & 0x7F, word >> 7 & 31, word >> 15 & 31, Place(address + 4)
        if opcode == _BRANCH:
            return _branch(address + _offset(word, _B_OFFSET), after)
        if opcode == _JAL:
            return [_jump(address + _offset(word, _J_OFFSET), after if link else None)]
        if opcode == _JALR:
            return self._indirect(address, base, bool(link))
        second = self._word(after.address) if opcode == _AUIPC else 0
        if second & 0x7F == _JALR and second >> 15 & 31 == link:  # a call or a jump of any distance
            target = (address + (word & 0xFFFFF000) + signed(second >> 20, 12)) & 0xFFFFFFFF
            far = _jump(target, Place(address + 8) if second >> 7 & 31 else None)
            return [Edge(2, 1 + far.cycles, far.then)]
        if opcode == _OP and word >> 25 == 1:
            return [Edge(1, _MULTIPLY[word >> 12 & 7], (after,))]
        return [Edge(1, _MEMORY if opcode in (_LOAD, _STORE) else 1, (after,))]

    def _compressed(self, address: int, word: int) -> list[Edge]:
        quadrant, kind, register, after = word & 3, word >> 13 & 7, word >> 7 & 31, Place(address + 2)
        if quadrant == 1 and kind in (1, 5):  # C.JAL, C.J
            return [_jump(address + _offset(word, _CJ_OFFSET), after if kind == 1 else None)]
        if quadrant == 1 and kind in (6, 7):  # C.BEQZ, C.BNEZ
            return _branch(address + _offset(word, _CB_OFFSET), after)
        if quadrant == 2 and kind == 4 and register and not word >> 2 & 31:  # C.JR, C.JALR
            return self._indirect(address, register, bool(word >> 12 & 1))
        return [Edge(1, _MEMORY if quadrant != 1 and kind in (2, 6) else 1, (after,))]

    def _indirect(self, address: int, register: int, links: bool) -> list[Edge]:
        if links:
            raise Unfollowed("a call to a computed address")
        if register in (_RA, _T0):
            return [Edge(1, _JUMP, ())]
        return [Edge(1, _JUMP, (target,)) for target in table_targets(self._image, address)]


def _jump(target: int, comes_back_to: Place | None) -> Edge:
    return Edge(1, _JUMP, (Place(target), comes_back_to) if comes_back_to else (Place(target),))


def _branch(target: int, after: Place) -> list[Edge]:
    return [Edge(1, _TAKEN, (Place(target),)), Edge(1, 1, (after,))]


def _offset(word: int, fields: Mapping[int, tuple[int, ...]]) -> int:
    bits = {
        bit: word >> (top - index) & 1 for top, field in fields.items() for index, bit in enumerate(field)
    }
    return signed(sum(value << bit for bit, value in bits.items()), max(bits) + 1)
