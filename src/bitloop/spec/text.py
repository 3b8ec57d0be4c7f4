"""Reading a text file however it was saved."""

import codecs
import errno
import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from bitloop.spec.problem import Problem

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u202a-\u202e\u2066-\u2069]")
_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_AS_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | dict.fromkeys(
    (*range(0x2010, 0x2015), 0x2212, 0xFE63), ord("-")
)
_CHUNK_BYTES = 2**20
_UNDECODED = re.compile("[\udc80-\udcff]+")
_NOT_TEXT = re.compile("[\0\udc80-\udcff]+")
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*[mK]")
_ABSENT = "there is no such file. Check the name and the folder."
_FENCE = re.compile("^```[a-z]* *$", re.MULTILINE)


def read(path: Path, most_bytes: int) -> str:
    """The file's text, with plain spaces and line feeds, and without the fences of a Markdown block."""
    return "".join(blocks(path, most_bytes))


def blocks(path: Path, most_bytes: int, captured: bool = False) -> Iterator[str]:
    """The same text in blocks of whole lines, so that a large file is never in memory at once.

    A `captured` file may come from a terminal, with colour codes and with noise from the serial line.
    """
    rest, line = "", 1
    for decoded, last in _decoded(_chunks(path, most_bytes)):
        text = rest + decoded
        # A carriage return at the end waits for the line feed that may follow it.
        end = len(text) if last else max(text.rfind("\n"), text.rstrip("\r").rfind("\r")) + 1
        text, rest = text[:end], text[end:]
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        text = _without_terminal_noise(text) if captured else text
        if not text.isascii() and (stray := _UNDECODED.search(text)):
            raise _undecodable(line + text.count("\n", 0, stray.start()))
        if "\0" in text:
            raise Problem("is not a text file. Save it as plain text in UTF-8 (from a spreadsheet: as CSV).")
        line += text.count("\n")
        text = plain_spaces(text.rstrip("\x1a") if last else text)
        yield _FENCE.sub("", text) if "```" in text else text


def _without_terminal_noise(text: str) -> str:
    """Bytes that are not text are marked, so that their cell is no number. A binary file keeps them."""
    if text.isascii() and "\0" not in text and "\x1b" not in text:
        return text
    marked = _NOT_TEXT.sub("\ufffd", _COLOUR_CODE.sub("", text))
    lines = marked.split("\n")
    return marked if 5 * sum("\ufffd" in line for line in lines) < len(lines) else text


def plain_spaces(text: str) -> str:
    """Text without invisible marks, with one kind of space and with accents composed."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _SPACE.sub(" ", _INVISIBLE.sub("", text)))


def plain_signs(text: str) -> str:
    """Text that is to hold numbers: trimmed, with typographic minus signs and full-width forms in ASCII."""
    return (text if text.isascii() else plain_spaces(text).translate(_AS_ASCII)).strip()


def _chunks(path: Path, most_bytes: int) -> Iterator[bytes]:
    try:
        stream = path.open("rb")
    except OSError as error:
        absent = error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG)
        raise (Problem(_ABSENT) if absent else _unreadable(error)) from None
    except ValueError:  # a name that no file can have
        raise Problem(_ABSENT) from None
    with stream:
        size = 0
        try:
            while chunk := stream.read(_CHUNK_BYTES):
                size += len(chunk)
                if max(size, os.fstat(stream.fileno()).st_size) > most_bytes:
                    raise Problem(
                        f"is larger than the limit of {most_bytes // 10**6} MB. "
                        "Check that it is the right file."
                    )
                yield chunk
        except OSError as error:
            raise _unreadable(error) from None


def _unreadable(error: OSError) -> Problem:
    return Problem(f"cannot be read: {error.strerror}. Give a file that you may read.")


def _decoded(chunks: Iterator[bytes]) -> Iterator[tuple[str, bool]]:
    """The text of each chunk, and whether it is the last. What cannot be decoded becomes a surrogate."""
    chunk = next(chunks, b"")
    wide = _wide_encoding(chunk)
    decoder = codecs.getincrementaldecoder(wide or "utf-8")("strict" if wide else "surrogateescape")
    while chunk:
        following = next(chunks, b"")
        try:
            text = decoder.decode(chunk, final=not following)
        except UnicodeDecodeError as error:
            yield error.object[: error.start].decode(error.encoding, "replace") + "\udc81", True
            return
        yield (text if text.isascii() else _UNDECODED.sub(_windows_1252, text)), not following
        chunk = following


def _windows_1252(stray: re.Match[str]) -> str:
    """Bytes that are not UTF-8 are Windows-1252, also in a file that two editors have written to."""
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "surrogateescape")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _undecodable(line: int) -> Problem:
    return Problem(
        f"line {line} is not text in UTF-8, UTF-16 or Windows-1252. "
        "Save the file as plain text in UTF-8 (from a spreadsheet: as CSV)."
    )
