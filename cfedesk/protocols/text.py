"""Turning a text file's bytes into text. Every reader of users' files asks here."""

import json

UNMARKED_WIDE = ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
"""What `encoding_of` gives for UTF-16 and UTF-32 with no byte-order mark."""


def encoding_of(head: bytes) -> str:
    """Return the Unicode codec that a file's first four bytes show: by their mark or their zeros, else UTF-8.

    The rule is RFC 4627's, and has nothing particular to JSON. A statistical detector is not safe here: it can take
    a short UTF-8 file for Korean, and so change a password.
    """
    return json.detect_encoding(head)


def decode_unicode(content: bytes) -> str:
    """Return the text of a file that must be Unicode, such as TOML. Anything else raises UnicodeDecodeError."""
    return content.decode(encoding_of(content))


def decode_spreadsheet(content: bytes) -> str:
    """Return the text of a file that a spreadsheet saved: as Unicode, or for plain CSV in Windows' code page.

    Every value that the desk takes is ASCII, which the code pages agree on. Latin-1 takes any byte that Windows-1252
    lacks, so the library never comes to guess.
    """
    from bs4 import UnicodeDammit  # It is slow to load, and most processes never need it.

    return UnicodeDammit(content, user_encodings=[encoding_of(content), "windows-1252", "latin-1"]).unicode_markup or ""
