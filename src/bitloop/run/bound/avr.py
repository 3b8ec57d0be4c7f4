"""Code for the ATmega328P, with the cycle counts of the AVR instruction set manual.

An AVR shifts one bit at a time, so GCC makes a loop of most shifts. To count the rounds of such a loop, the
decoder follows small constants through the few instructions that count, and forgets them at any other.
"""

from bitloop.run.bound.graph import Edge, Place, Unfollowed, signed
from bitloop.run.image import Image

_Known = dict[int, int]
"""The values of registers 0 to 31, and of the flags, which are numbered from `_FLAGS` on as in SREG."""

_FLAGS = 32
_C, _Z, _N, _T = _FLAGS, _FLAGS + 1, _FLAGS + 2, _FLAGS + 6
_CALL_SAVED = frozenset((*range(2, 18), 28, 29))
_LARGEST_COUNT = 64
_RETURN = 4


class Avr:
    """A `Decoder` that counts cycles."""

    assumptions = "an ATmega328P, and no interrupts"

    def __init__(self, image: Image) -> None:
        self._image = image

    def edges(self, place: Place) -> list[Edge]:
        address, known = place.address, dict(place.known)
        word = self._word(address)
        after = address + _size(word)

        def to(target: int, cycles: int) -> Edge:
            return Edge(cycles, cycles, (Place(target, frozenset(known.items())),))

        def call(target: int, cycles: int) -> Edge:
            kept = frozenset(item for item in place.known if item[0] in _CALL_SAVED)
            return Edge(cycles, cycles, (Place(target, place.known), Place(after, kept)))

        if word in (0x9508, 0x9518):  # RET, RETI
            return [Edge(_RETURN, _RETURN, ())]
        if word & 0xFEEF == 0x9409:  # IJMP, ICALL
            raise Unfollowed("a jump or call to a computed address")
        if word & 0xFE0C == 0x940C:  # JMP, CALL
            target = 2 * self._word(address + 2)
            return [call(target, 4) if word & 2 else to(target, 3)]
        if word >> 12 == 0xC:  # RJMP
            return [to(after + 2 * signed(word & 0xFFF, 12), 2)]
        if word >> 12 == 0xD:  # RCALL. One to the next instruction only makes room on the stack.
            return [call(after + 2 * signed(word & 0xFFF, 12), 3) if word & 0xFFF else to(after, 3)]
        if word & 0xF800 == 0xF000:  # a branch on one flag
            flag, wanted = known.get(_FLAGS + (word & 7)), not word & 0x400
            ways = {True: to(after + 2 * signed(word >> 3 & 0x7F, 7), 2), False: to(after, 1)}
            return list(ways.values()) if flag is None else [ways[bool(flag) == wanted]]
        if word & 0xFC00 in (0x1000, 0xFC00) or word & 0xFD00 == 0x9900:  # CPSE, SBRC, SBRS, SBIC, SBIS
            skipped = _size(self._word(after))
            return [to(after, 1), to(after + skipped, 1 + skipped // 2)]
        known = _after(word, known)
        return [to(after, _cycles(word))]

    def _word(self, address: int) -> int:
        if len(data := self._image.read(address, 2)) < 2:
            raise Unfollowed("an instruction that cannot be decoded")
        return int.from_bytes(data, "little")


def _size(word: int) -> int:
    return 4 if word & 0xFE0C == 0x940C or word & 0xFC0F == 0x9000 else 2


def _cycles(word: int) -> int:
    if word == 0x95C8 or word & 0xFE0C == 0x9004:  # LPM
        return 3
    memory = word & 0xD000 == 0x8000 or word & 0xFC00 == 0x9000 or word & 0xFD00 == 0x9800
    multiply = word & 0xFC00 == 0x9C00 or word & 0xFE00 == 0x0200
    return 2 if memory or multiply or word & 0xFE00 == 0x9600 else 1  # the last are ADIW and SBIW


def _after(word: int, known: _Known) -> _Known:
    """What is known after an instruction that does not branch."""
    register, high, constant = word >> 4 & 31, 16 + (word >> 4 & 15), (word >> 4 & 0xF0) | (word & 15)
    source = (word >> 5 & 16) | (word & 15)
    found = {key: value for key, value in known.items() if key not in _changed(word)}

    def result(target: int | None, value: int, carry: int | None) -> None:
        found.update({_Z: not value & 0xFF, _N: value >> 7 & 1} | ({} if carry is None else {_C: carry}))
        if target is not None:
            found[target] = value & 0xFF

    if word >> 12 == 0xE and 0 < constant <= _LARGEST_COUNT:  # LDI
        found[high] = constant
    elif word & 0xFC00 == 0x2C00 and source in known:  # MOV
        found[register] = known[source]
    elif word >> 12 in (3, 5) and high in known:  # CPI, SUBI
        result(high if word >> 12 == 5 else None, known[high] - constant, known[high] < constant)
    elif word & 0xFE0F == 0x940A and register in known:  # DEC
        result(register, known[register] - 1, None)
    elif word & 0xFE0F == 0x9406 and register in known:  # LSR
        result(register, known[register] >> 1, known[register] & 1)
    elif word == 0x9468:  # SET
        found[_T] = 1
    elif word & 0xFFF8 == 0xF810 and known.get(_T):  # BLD into r1, which GCC keeps at zero between its uses
        found[1] = known.get(1, 0) | 1 << (word & 7)
    return found


def _changed(word: int) -> set[int]:
    """The registers and flags that an instruction may change."""
    register, high, flags = word >> 4 & 31, 16 + (word >> 4 & 15), {_C, _Z, _N}
    if word & 0xFF00 == 0x0100:  # MOVW
        return {2 * (word >> 4 & 15), 2 * (word >> 4 & 15) + 1}
    if word & 0xFC00 == 0x9C00 or word & 0xFE00 == 0x0200:  # the multiplications
        return {0, 1} | flags
    if word & 0xFC00 in (0x0400, 0x1400) or word >> 12 == 3:  # CPC, CP, CPI
        return flags
    if word >> 12 == 0xE:  # LDI
        return {high}
    if word >> 12 in (4, 5, 6, 7):  # arithmetic with a constant
        return {high} | flags
    if word & 0xFC00 == 0x2C00 or word & 0xFE00 == 0xF800:  # MOV, BLD
        return {register}
    if word & 0xFE00 == 0x9600:  # ADIW, SBIW
        return {24 + 2 * (word >> 4 & 3), 25 + 2 * (word >> 4 & 3)} | flags
    if word & 0xD000 == 0x8000 or word & 0xFC00 == 0x9000:  # loads and stores, which may move their pointer
        return set(range(26, 32)) | (set() if word & 0x200 else {register})
    if word & 0xFF0F == 0x9408 or word & 0xFE00 == 0xFA00 or word & 0xF800 == 0xB800:  # SREG, BST, OUT
        return flags | {_T}
    return {0 if word == 0x95C8 else register} | flags
