"""Turning a file's bytes into text, in whichever usual encoding it was saved."""

import codecs
import re

from toras_geo.errors import InputError
from toras_geo.files import MEGABYTE

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UTF16_SAMPLE_BYTES = 2000
_UNDECODED = "\N{REPLACEMENT CHARACTER}"
_STRAY_CHARACTER_LIMIT = 20  # a file with this many that are not UTF-8 is taken to be in another encoding
_TELLING_PAIR_COUNT = 8  # fewer distinct two-byte characters than this cannot rule out Big5
_LAST_KOREAN_LEAD_BYTE = 0xC8
_END_OF_EVERYDAY_BIG5 = b"\xc6\x7f"  # Big5 has its symbols and frequent characters first


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text, and the name of its encoding where that had to be guessed."""
    encoding = _known_encoding(data, stated=encoding)
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff"), None
    except (UnicodeError, LookupError):
        if encoding:
            raise InputError(f"is not {encoding} text. Save it as UTF-8.") from None
    return _decode_legacy(data)


def _known_encoding(data: bytes, stated: str | None) -> str | None:
    """Return the encoding that a byte order mark gives; or else the stated one; or else UTF-16, if it shows."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if stated is not None:
        return stated
    # In UTF-16, each character of ASCII has a zero byte: the second if it is little-endian, and otherwise the first.
    head = data[:_UTF16_SAMPLE_BYTES]
    if head.count(0) <= len(head) // 8:
        return None
    first_bytes = head[::2]
    second_bytes = head[1::2]
    return "utf-16-le" if second_bytes.count(0) > first_bytes.count(0) else "utf-16-be"


def _decode_legacy(data: bytes) -> tuple[str, str]:
    """Tell Windows-1252, Big5 and GB2312 apart by the shape of the words, and return the text and the encoding.

    Statistical detectors are unreliable on a table with a few accented names, so one is asked only for a hint.
    """
    _refuse_damaged_utf8(data)
    # Two in five Big5 characters end in a byte of ASCII, and none of GB2312's do; Korean's all start below 0xC9.
    pairs = set(re.findall(rb"[\x81-\xfe].", data, re.S))
    could_be_big5 = len(pairs) < _TELLING_PAIR_COUNT or any(trail < 0x80 for _, trail in pairs)
    if could_be_big5:
        text = data.decode("cp950", errors="replace")
        if _reads_as_big5(text):
            return text, "Big5"
    elif any(lead > _LAST_KOREAN_LEAD_BYTE for lead, _ in pairs):
        text = data.decode("gb2312", errors="replace")
        if _UNDECODED not in text:
            return text, "GB2312"
    text = data.decode("cp1252", errors="replace")
    if _reads_as_western(text):
        return text, "Windows-1252"
    raise _unknown_encoding(data)


def _refuse_damaged_utf8(data: bytes) -> None:
    """Raise if the text is UTF-8 but for a few characters, since any other encoding would garble the rest."""
    text = data.decode(errors="replace")
    stray_count = text.count(_UNDECODED)
    sound_count = len(re.findall(r"[^\x00-\x7f\ufffd]", text))  # of the characters beyond ASCII
    if stray_count * 2 < sound_count and stray_count < _STRAY_CHARACTER_LIMIT:
        line = text.count("\n", 0, text.index(_UNDECODED)) + 1
        raise InputError(f"is UTF-8, but for a character in another encoding on line {line}. Type that again.")


def _reads_as_big5(text: str) -> bool:
    """Tell whether text decoded as Big5 is Chinese: mostly everyday characters, and mostly outside Latin words."""
    if _UNDECODED in text:
        return False
    wide = re.findall(r"[^\x00-\x7f]", text)
    everyday_count = sum(character.encode("cp950", errors="replace") < _END_OF_EVERYDAY_BIG5 for character in wide)
    in_latin_word_count = len(re.findall(r"(?<=[a-zA-Z])[^\x00-\x7f]|[^\x00-\x7f](?=[a-z])", text))
    return everyday_count >= 0.8 * len(wide) and in_latin_word_count < 0.5 * len(wide)


def _reads_as_western(text: str) -> bool:
    """Tell whether text decoded as Windows-1252 is western, where no word has four accented letters in a row."""
    return _UNDECODED not in text and not re.search(r"[^\x00-\x7f]{4}", text)


def _unknown_encoding(data: bytes) -> InputError:
    """Return the error for text in none of the usual encodings, with a detector's guess as a hint."""
    from charset_normalizer import from_bytes

    best = from_bytes(data[:MEGABYTE]).best()
    hint = f', or name its encoding in the study (perhaps encoding = "{best.encoding}")' if best else ""
    return InputError(f"its encoding is not UTF-8, UTF-16, Windows-1252, Big5 or GB2312. Save it as UTF-8{hint}.")
