import itertools

import pytest


@pytest.fixture
def saved(tmp_path):
    """Puts bytes or text in a new file, with a name that gives nothing away, and returns its path."""
    numbers = itertools.count()

    def save(content):
        path = tmp_path / f"file{next(numbers)}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
