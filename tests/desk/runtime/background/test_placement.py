import time
from datetime import timedelta

import pytest
from django.db.models.functions import Now

from cfedesk.infra import presence
from cfedesk.infra.models import Lease
from desk.runtime.background.placement import assign_to_workers
from orders.models import Port

pytestmark = pytest.mark.postgres


@pytest.fixture
def ports(db, real_redis):
    made = [Port.objects.create(name=f"p{n}", session_id="TEST", session_sub_id=f"000{n}") for n in range(4)]
    for worker in ("a@one", "b@two"):
        announce(real_redis, worker, presence.PORT_WORKERS)
    return made


def announce(client, name, group):
    """For as long as the test may take."""
    presence.announce(name, [group])
    client.set(f"present:{name}", 1)


def hold(port, holder, seconds_left):
    expires_at = Now() + timedelta(seconds=seconds_left)
    Lease.objects.create(name=port.lease_name, holder=holder, expires_at=expires_at)


def sent(client):
    return [client.llen(worker) for worker in ("a@one", "b@two")]


def test_free_ports_go_to_the_worker_with_fewest_and_are_asked_for_once(ports, real_redis):
    hold(ports[0], "a@one:1", 60)
    hold(ports[1], "a@one:2", 60)
    assign_to_workers()
    assign_to_workers()
    assert sent(real_redis) == [0, 2]


def test_ports_sent_to_a_worker_that_has_since_gone_are_sent_to_another_at_once(ports, real_redis):
    assign_to_workers()
    presence.withdraw("a@one")
    assign_to_workers()
    assert sent(real_redis) == [2, 4]


def test_a_late_holder_keeps_its_port_while_it_runs_and_loses_it_once_it_is_silent(ports, real_redis):
    Port.objects.exclude(pk=ports[0].pk).update(enabled=False)
    hold(ports[0], "b@two:7", -0.1)
    announce(real_redis, "b@two:7", presence.HOLDERS)
    assign_to_workers()
    assert sent(real_redis) == [0, 0]
    real_redis.pexpire("present:b@two:7", 1)
    time.sleep(0.01)
    assign_to_workers()
    assert sent(real_redis) == [1, 0]


def test_a_port_whose_lease_only_seems_to_have_lapsed_stays_where_it_is(ports, real_redis):
    hold(ports[0], "b@two:7", -15)
    assign_to_workers(unexpired={ports[0].lease_name})
    assert sum(sent(real_redis)) == 3


def test_a_request_from_before_the_clock_was_set_back_does_not_keep_a_port_waiting(ports, real_redis):
    real_redis.set(f"starting:{ports[0].lease_name}", "a@one", ex=3600)
    assign_to_workers()
    assert sum(sent(real_redis)) == 4
