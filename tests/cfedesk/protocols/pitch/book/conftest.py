import importlib

import pytest

from cfedesk.protocols.pitch.book import engine
from tests.support.needs import skip_without


@pytest.fixture(scope="session")
def compiled():
    try:
        return importlib.import_module("cfedesk.protocols.pitch.book._compiled")
    except ImportError:
        skip_without("the compiled book needs a C compiler when the package is installed")


@pytest.fixture(scope="session", params=["python", "compiled"])
def core(request):
    return engine if request.param == "python" else request.getfixturevalue("compiled")
