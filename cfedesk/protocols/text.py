"""The encoding of a text file. Every reader of users' files asks here."""

import json

UNMARKED_WIDE = ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
"""What `encoding_of` gives for UTF-16 and UTF-32 with no byte-order mark."""


def encoding_of(head: bytes) -> str:
    """Return the Unicode codec that a file's first four bytes show: by their mark or their zeros, else UTF-8.

    The rule is RFC 4627's, and has nothing particular to JSON. A statistical detector is not safe here: it can take
    a short UTF-8 file for Korean, and so change a password.
    """
    return json.detect_encoding(head)
