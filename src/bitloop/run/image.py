"""Reading a linked program."""

import io
from dataclasses import dataclass
from pathlib import Path

from bitloop.errors import RunError


@dataclass(frozen=True)
class Span:
    """Some bytes of the target's memory."""

    address: int
    size: int


@dataclass(frozen=True)
class ImageSection(Span):
    """A section that takes memory. `contents` is empty for one that starts as zeros."""

    offset: int
    contents: bytes
    writable: bool


class Image:
    """An ELF file's sections and symbols."""

    def __init__(self, path: Path) -> None:
        # pyelftools comes with the `targets` extra, and this module must load without it.
        from elftools.elf.constants import SH_FLAGS
        from elftools.elf.elffile import ELFFile
        from elftools.elf.sections import SymbolTableSection

        self.file = path.read_bytes()
        self.sections: dict[str, ImageSection] = {}
        self._symbols: dict[str, Span] = {}
        self._functions: dict[str, Span] = {}
        self._labels: dict[int, str] = {}
        """Run-time helpers in assembly, which need not be marked as functions."""
        for section in ELFFile(io.BytesIO(self.file)).iter_sections():
            if isinstance(section, SymbolTableSection):
                # Global symbols come last, and so win over local ones of the same name.
                for symbol in section.iter_symbols():
                    self._symbols[symbol.name] = Span(symbol["st_value"], symbol["st_size"])
                    if symbol["st_info"]["type"] == "STT_FUNC":
                        self._functions[symbol.name] = Span(symbol["st_value"] & ~1, symbol["st_size"])
                    elif symbol["st_info"]["bind"] != "STB_LOCAL" and symbol.name.startswith("__"):
                        self._labels[symbol["st_value"]] = symbol.name
            elif section["sh_flags"] & SH_FLAGS.SHF_ALLOC and section["sh_size"]:
                self.sections[section.name] = ImageSection(
                    section["sh_addr"],
                    section["sh_size"],
                    section["sh_offset"],
                    b"" if section["sh_type"] == "SHT_NOBITS" else section.data(),
                    bool(section["sh_flags"] & SH_FLAGS.SHF_WRITE),
                )

    def symbol(self, name: str) -> Span:
        """A symbol's place. The address of a Thumb function has its lowest bit set."""
        if name not in self._symbols:
            raise RunError(
                f"The linked program has no symbol {name}. "
                "Define it as an external symbol, and give no flag that strips symbols."
            )
        return self._symbols[name]

    def read(self, address: int, size: int) -> bytes:
        """The code or constants at an address: fewer bytes, or none, where a section ends."""
        for section in self.sections.values():
            if 0 <= (start := address - section.address) < len(section.contents):
                return section.contents[start : start + size]
        return b""

    def function_at(self, address: int) -> Span | None:
        """The smallest function that holds an address."""
        holding = (span for span in self._functions.values() if 0 <= address - span.address < span.size)
        return min(holding, key=lambda span: span.size, default=None)

    def name_at(self, address: int) -> str:
        """The name of the nearest function or run-time helper that begins before an address."""
        names = self._labels | {span.address: name for name, span in self._functions.items()}
        return names.get(max((start for start in names if start <= address), default=-1), "the code")

    def sizes(self, leaving_out: tuple[str, ...] = ()) -> tuple[int, int]:
        """The bytes of flash and of RAM that the sections take."""
        kept = [section for name, section in self.sections.items() if name not in leaving_out]
        return sum(len(s.contents) for s in kept), sum(s.size for s in kept if s.writable)
