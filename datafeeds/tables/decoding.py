"""Bytes to text, by what the file itself shows of its encoding."""

import codecs
import re
import warnings
from contextlib import suppress

from datafeeds.errors import DataWarning, InputError
from datafeeds.tables.sources import Source, name_of, read_bytes

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_SAMPLE = 2**16


def read_text(source: Source, *, encoding: str | None = None) -> str:
    """A text file with plain newlines and no byte-order mark. It warns of a guessed encoding."""
    name = name_of(source)
    text, guess = decode(read_bytes(source), name, encoding)
    if guess:
        message = f"{name} is not UTF-8, and was read as {guess}. Save it as UTF-8 to be sure."
        warnings.warn(message, DataWarning, stacklevel=2)
    return text


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the name of its encoding if that had to be guessed."""
    guess = None
    marked = encoding or _marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"encoding={encoding!r} is not known. Try 'cp1252'.") from None
    except UnicodeError as error:
        if marked:
            raise InputError(
                f"{name} is not valid {marked} ({error}). State another with encoding=."
            ) from None
        guess = _code_page(data)
        text = data.decode(guess, errors="replace")
    # Old programs pad a file with NULs or end it with Ctrl-Z; joined files keep each one's mark.
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError(f"{name} is not text or a workbook. Save it as CSV or .xlsx.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, guess


def _marked_encoding(data: bytes) -> str | None:
    for marks, encoding in _MARKS.items():
        if data.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows as a NUL beside each Latin letter.
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None


def _code_page(data: bytes) -> str:
    """A table is mostly digits, which leaves a statistical guess little to go on. So the
    code pages that central banks use are recognised first."""
    sample = data[:_SAMPLE]
    for page, words in (("gb18030", "收益率|利率|日期"), ("cp932", "[年月日]")):
        with suppress(UnicodeError):
            if re.search(words, codecs.getincrementaldecoder(page)().decode(sample)):
                return page
    if not re.search(rb"[\x80-\xff]{4}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample).best()
    return best.encoding if best else "cp1252"
