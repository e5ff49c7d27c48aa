import contextlib

import pytest

from tests.support.c1 import C1


@pytest.fixture
def c1(trading_stack, request):
    with contextlib.closing(C1(trading_stack, **getattr(request, "param", {}))) as made:
        yield made
