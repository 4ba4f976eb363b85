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
# The bytes, the text, and a string object for each line are in memory together.
_MEMORY_PER_BYTE = 6


def read_lines(request: ReadRequest) -> tuple[list[str], str]:
    """The file's lines and encoding. The last line is empty if the file ends with a line break."""
    check_bytes(_MEMORY_PER_BYTE * request.path.stat().st_size, "parsing it", request.options)
    text, encoding = _decode(request.path.read_bytes())
    text = text.replace("\ufeff", "").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise cut_short(f"line {line} holds zero bytes")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = _LOOKALIKES.sub(lambda match: _plain(match[0]), text)
    if not text or text.isspace():
        raise InputError("the file is empty. Check the step that wrote it.")
    return text.split("\n"), encoding


def is_text(head: bytes) -> bool:
    """Whether a file that starts with `head` is text."""
    if _wide_encoding(head):
        return True
    return len(head) - len(head.translate(None, _CONTROLS)) <= len(head) // 200


def preview(head: bytes) -> str:
    """The start of a text file, well enough decoded to recognise its format."""
    return head.decode(_wide_encoding(head) or "UTF-8", "ignore").lstrip("\ufeff \t\r\n")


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
