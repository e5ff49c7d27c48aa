import io
import re
from pathlib import Path

import pytest

from desk.configuration.reading import read_tables
from desk.configuration.tables import apply_tables

MANUAL = Path(__file__).parents[3] / "docs" / "configuration.md"


@pytest.fixture
def example():
    """The file in the manual."""
    return re.search(r"```toml\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]


@pytest.fixture
def apply(db):
    def apply(file, **options):
        return apply_tables(read_tables(io.BytesIO(file if isinstance(file, bytes) else file.encode())), **options)

    return apply
