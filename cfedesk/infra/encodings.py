"""Text files as Windows saves them."""

import codecs

# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def marked_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, if it begins with the mark of one."""
    return next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
