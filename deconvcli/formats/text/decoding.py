"""From bytes to lines, in whatever encoding and with whatever line ends."""

import codecs
import re

from deconvcli.errors import InputError
from deconvcli.formats.limits import check_bytes
from deconvcli.formats.messages import cut_short
from deconvcli.formats.requests import ReadRequest

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])
# Unicode's own line ends, and the full-width forms that East Asian keyboards type.
_LOOKALIKES = re.compile("[\x85\u2028\uff01-\uff5e]")
_THREE_ROWS = rb'(?:[\r\n][ \t"]*[-+.]?\d[\t -~]*\r?){3}[\r\n]'
_NUMBERS = r"[-+.,;|\s]*\d[-+.,;|\s\deE]*"
# A failed write leaves whole sectors of zeros, which is more than any name is padded with.
_SECTOR = 512
# The bytes, the text, and a string object for each line are in memory together.
_MEMORY_PER_BYTE = 6


def read_lines(request: ReadRequest) -> tuple[list[str], str]:
    """The file's lines and encoding. The last line is empty if the file ends with a line break."""
    check_bytes(_MEMORY_PER_BYTE * request.path.stat().st_size, "parsing it", request.options)
    text, encoding = _decode(request.path.read_bytes())
    text = text.replace("\ufeff", "").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = _LOOKALIKES.sub(lambda match: _plain(match[0]), text)
    if not text or text.isspace():
        raise InputError("the file is empty. Check the step that wrote it.")
    lines = text.split("\n")
    return _without_padding(lines) if "\0" in text else lines, encoding


def is_text(head: bytes) -> bool:
    """Whether a file that starts with `head` is text."""
    if _wide_encoding(head):
        return True
    if b"\0" in head and re.search(_THREE_ROWS, head):
        head = head.replace(b"\0", b"")  # they may only pad its header
    return len(head) - len(head.translate(None, _CONTROLS)) <= len(head) // 200


def preview(head: bytes) -> str:
    """The start of a text file, well enough decoded to recognise its format."""
    return head.decode(_wide_encoding(head) or "UTF-8", "ignore").lstrip("\ufeff \t\r\n")


def _without_padding(lines: list[str]) -> list[str]:
    """Programs pad a header's names with zero bytes. Among the rows, they stand for lost data."""
    is_numbers = re.compile(_NUMBERS).fullmatch
    rows = [at for at, line in enumerate(lines) if is_numbers(line)] or [len(lines)]
    for at, line in enumerate(lines):
        if "\0" in line:
            pieces = line.split("\0")
            is_titled = at < rows[-1] and re.match(r"\W*[^\W\d]{2}", pieces[0])
            is_in_row = is_numbers(pieces[0]) or is_numbers(pieces[-1])
            if is_in_row or "\0" * _SECTOR in line or not (at < rows[0] or is_titled):
                raise cut_short(f"line {at + 1} holds zero bytes")
            lines[at] = " ".join(filter(None, pieces))
    return lines


def _plain(character: str) -> str:
    return chr(ord(character) - 0xFEE0) if character >= "\uff01" else "\n"


def _decode(content: bytes) -> tuple[str, str]:
    if encoding := _wide_encoding(content[:4096]):
        try:
            return content.decode(encoding), encoding
        except UnicodeDecodeError as error:
            raise cut_short(f"its {encoding} text breaks off at byte {error.start}") from error
    try:
        return content.decode(), "UTF-8"
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can only misspell a name.
        return content.decode("cp1252", "replace"), "Windows-1252 (assumed)"


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero beside nearly every printable character.
    for encoding, low, high in (("UTF-16LE", 0, 1), ("UTF-16BE", 1, 0)):
        letters, zeros = head[low::2], head[high::2]
        printable = len(letters.translate(None, _CONTROLS))
        if zeros and zeros.count(0) > 0.8 * len(zeros) and printable > 0.98 * len(letters):
            return encoding
    return None
