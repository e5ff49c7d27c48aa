import io
import re
from pathlib import Path

import pytest

from desk.ops.configuration.reader import read_tables
from desk.ops.configuration.tables import apply_tables

MANUAL = Path(__file__).parents[4] / "docs" / "configuration.md"


@pytest.fixture
def example():
    """The file in the manual."""
    return re.search(r"```toml\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]


@pytest.fixture
def apply(db):
    def apply(file, **options):
        return apply_tables(read_tables(io.BytesIO(file if isinstance(file, bytes) else file.encode())), **options)

    return apply
