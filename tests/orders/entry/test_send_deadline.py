from datetime import UTC, datetime, timedelta

import pytest

from orders.entry.send_deadline import is_late
from orders.models import Request

ENTERED = datetime(2027, 1, 15, 14, 30, tzinfo=UTC)


@pytest.mark.parametrize(("seconds", "late"), [(1.9, False), (2.1, True), (-1, False), (-15, True)])
def test_an_order_is_late_after_two_seconds_or_a_step_back_of_the_clock_and_a_cancel_never_is(seconds, late):
    now = ENTERED + timedelta(seconds=seconds)

    assert is_late(Request(created_at=ENTERED, cancels=False), now) is late
    assert not is_late(Request(created_at=ENTERED, cancels=True), now)
