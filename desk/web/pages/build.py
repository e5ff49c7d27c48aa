"""Which build of the pages this is, so that a tab from before an upgrade can tell."""

import hashlib
from functools import cache
from pathlib import Path

from django.conf import settings


@cache
def build_of_pages() -> str:
    digest = hashlib.sha256()
    for folder in (*settings.TEMPLATES[0]["DIRS"], *settings.STATICFILES_DIRS):
        for file in sorted(filter(Path.is_file, Path(folder).rglob("*"))):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]
