"""Text files as editors and spreadsheets save them."""

import codecs
import re
import unicodedata

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# The degree sign in Shift JIS, GBK, DOS and Mac Roman. Windows code pages agree on 0xB0.
_LEGACY_DEGREE = re.compile(rb"\x81\x8b|\xa1\xe3|\xf8|\xa1")
_LOOKALIKES = {
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-"),
    **dict.fromkeys(map(ord, "\u00ba\u02da"), "°"),
    **dict.fromkeys(map(ord, "'\u2018\u2019\u201c\u201d\u201e"), '"'),
    **dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"), ""),
}


def decode(stored: bytes) -> str:
    """The text, with plain signs, quotes and spaces in place of typographic ones."""
    encoding = next((name for name, marks in _MARKS.items() if stored.startswith(marks)), None)
    if encoding is None and b"\0" in stored:
        encoding = "utf-16-le" if stored[1::2].count(0) > stored[::2].count(0) else "utf-16-be"
    try:
        text = stored.decode(encoding, errors="replace") if encoding else stored.decode()
    except UnicodeDecodeError:
        # Numbers are the same in every code page, so a wrong guess can only garble a title.
        text = _LEGACY_DEGREE.sub(b"\xb0", stored).decode("cp1252", errors="replace")
    return unicodedata.normalize("NFKC", text.translate(_LOOKALIKES))
