from datetime import timedelta

import pytest
from django.db.models import F
from django.db.models.functions import Now

from cfedesk.infra import leases
from cfedesk.infra.lease_monitor import LeaseMonitor
from cfedesk.infra.models import Lease

pytestmark = pytest.mark.postgres


class Clocks:
    """The database's clock cannot be set, so its leases are moved the other way."""

    def __init__(self):
        self.now = 0.0
        self.monitor = LeaseMonitor(lambda: self.now)

    def step(self, seconds):
        Lease.objects.update(expires_at=F("expires_at") - timedelta(seconds=seconds))

    def wait(self, seconds):
        self.now += seconds
        self.step(seconds)
        return self.monitor.look()


def seconds_left():
    expires_at, now = Lease.objects.values_list("expires_at", Now()).get()
    return (expires_at - now).total_seconds()


@pytest.fixture
def clocks(db):
    made = Clocks()
    made.monitor.look()
    return made


@pytest.mark.parametrize("step", [15, 3600])
def test_a_step_forward_takes_no_lease_from_its_holder(clocks, step):
    holding = leases.acquire("port.1")
    clocks.step(step)
    assert clocks.wait(0.25) == leases.held_names() == {"port.1"}
    assert leases.acquire("port.1") is None
    holding.renew()


@pytest.mark.parametrize("step", [15, 0, -15, -3600])
def test_a_dead_holders_lease_runs_out_on_time_whatever_the_step(clocks, step):
    leases.acquire("port.1")
    clocks.step(step)
    clocks.wait(0.25)
    assert 0 < seconds_left() <= leases.TERM.total_seconds()
    clocks.now += 6
    assert clocks.monitor.look() == set()
    assert leases.acquire("port.1")


def test_a_lease_that_was_released_before_a_step_back_stays_free(clocks):
    leases.acquire("port.1").release()
    clocks.step(-3600)
    assert leases.acquire("port.1")


def test_a_lease_from_before_a_reboot_with_an_earlier_clock_runs_out_within_its_term(db):
    clocks = Clocks()
    leases.acquire("port.1")
    clocks.step(-3600)
    clocks.monitor.look()
    assert 0 < seconds_left() <= leases.TERM.total_seconds()
