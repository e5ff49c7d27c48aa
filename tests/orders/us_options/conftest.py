import contextlib

import pytest

from tests.support.c1 import C1


@pytest.fixture
def c1(floor, request):
    with contextlib.closing(C1(floor, **getattr(request, "param", {}))) as made:
        yield made
