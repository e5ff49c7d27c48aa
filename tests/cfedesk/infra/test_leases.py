import time
from datetime import timedelta

import pytest
from django.db.models.functions import Now

from cfedesk.infra import leases
from cfedesk.infra.models import Lease


def lapse(seconds):
    Lease.objects.update(expires_at=Now() - timedelta(seconds=seconds))


def test_a_lease_has_one_holder_and_the_one_before_is_fenced_off(db):
    first = leases.acquire("port.1")
    assert leases.acquire("port.1") is None
    lapse(1)
    second = leases.acquire("port.1")
    with pytest.raises(leases.LeaseLost):
        first.renew()
    first.release()
    assert leases.held_names() == {"port.1"}
    second.release()
    assert leases.held_names() == set()


def test_a_late_holder_that_is_known_to_run_gets_a_grace_and_any_other_does_not(db):
    leases.acquire("port.1")
    us = leases.this_process()
    lapse(1)
    assert leases.holders(or_late_among=[us]) == {"port.1": us}
    assert leases.holders(or_late_among=["elsewhere:1"]) == leases.holders() == {}
    lapse(leases.GRACE.seconds + 1)
    assert leases.holders(or_late_among=[us]) == {}


def test_a_holder_whose_machine_was_suspended_is_not_certain_on_waking(db, monkeypatch):
    holding, clock = leases.acquire("port.1"), time.clock_gettime
    assert holding.certain
    monkeypatch.setattr(time, "clock_gettime", lambda which: clock(which) + 60)  # time.monotonic() stood still.
    assert not holding.certain and holding.is_past_grace
