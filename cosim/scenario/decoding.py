"""Bytes to text, however an editor or a spreadsheet saved them."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Iterable

from cosim.errors import ScenarioError

WESTERN = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874")
_WIDE_CODE_PAGES = ("cp932", "gbk", "cp949", "cp950")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode(WESTERN, "replace") for byte in range(128, 256)}


def decode(content: bytes, name: str, words: Iterable[str] = (), encoding: str | None = None) -> tuple[str, str]:
    """The text with Unix line ends, and the encoding it was read in.

    Code pages cannot be told apart by their bytes, so the one is taken in which the expected `words` appear.
    """
    encoding = _marked(content) or encoding
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise ScenarioError(f"{name} is not valid {encoding}: {error}") from None
        text, encoding = _legacy(content, [folded(word) for word in words if not word.isascii()])
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Joined files keep a mark each, fixed-width exports pad with NUL, and DOS ends a file with Ctrl-Z.
    for character in "\ufeff\0\x1a":
        text = text.replace(character, "") if character in text else text
    return text, encoding or "utf-8"


def folded(text: object) -> str:
    """Text as names are compared: without regard to case, spacing or the form of its letters."""
    return " ".join(unicodedata.normalize("NFKC", str(text)).casefold().split())


def parse_encoding(name: object) -> str:
    try:
        b"a".decode(str(name), "ignore")
    except (LookupError, ValueError):
        raise ValueError("which is not a known encoding; write it as utf-8, cp1250 or cp932") from None
    return str(name)


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _legacy(content: bytes, words: list[str]) -> tuple[str, str]:
    # Bytes that are valid UTF-8 are kept as such: a file edited on two systems holds both kinds.
    mixed = content.decode("utf-8", "surrogateescape")
    western = re.sub("[\udc80-\udcff]", lambda match: match[0].translate(_STRAY_BYTES), mixed)
    if words and not all(word in folded(western) for word in words):
        for page in (*_CODE_PAGES, *_WIDE_CODE_PAGES):
            text = content.decode(page, "replace")
            if all(word in folded(text) for word in words):
                return text, page
    if "Вт".encode("cp1251") in content[:10_000] and not words:  # the watt, so that a unit is not missed
        return content.decode("cp1251", "replace"), "cp1251"
    return western, WESTERN
