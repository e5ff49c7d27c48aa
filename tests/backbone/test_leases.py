import os
import subprocess
import sys
from datetime import timedelta

import pytest
from django.utils import timezone

from backbone import leases
from backbone.models import Lease


def lapse(seconds, pid=None):
    holder = {"holder": f"{Lease.objects.get().holder.rpartition(':')[0]}:{pid}"} if pid else {}
    Lease.objects.update(expires_at=timezone.now() - timedelta(seconds=seconds), **holder)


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


def test_a_late_holder_that_still_runs_gets_a_grace_and_a_dead_one_does_not(db):
    leases.acquire("port.1")
    lapse(1, pid=os.getppid())
    assert leases.acquire("port.1") is None
    lapse(leases.GRACE.seconds + 1)
    assert leases.acquire("port.1")
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        pass
    lapse(1, pid=dead.pid)
    assert leases.acquire("port.1")
