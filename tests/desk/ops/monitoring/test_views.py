import pytest
from prometheus_client.parser import text_string_to_metric_families

from cfedesk.infra import presence
from cfedesk.infra.models import Lease
from orders.access.tokens import issue_token


@pytest.fixture
def token(settings):
    settings.METRICS_TOKEN = "the-scrapers-token"
    return {"Authorization": "Bearer the-scrapers-token"}


def test_metrics_are_off_until_a_token_is_set(db, client):
    assert client.get("/metrics", headers={"Authorization": "Bearer "}).status_code == 404


def test_metrics_are_refused_to_all_but_their_own_token(desk_without_gateway, client, token):
    client.force_login(desk_without_gateway.admin.user)
    for given in ("", "Bearer wrong", "Bearer é", f"Bearer {issue_token(desk_without_gateway.admin.user)}"):
        assert client.get("/metrics", headers={"Authorization": given}).status_code == 401


def test_metrics_count_what_waits_in_the_queue(desk_without_gateway, client, token):
    desk_without_gateway.enter()
    desk_without_gateway.enter()
    families = text_string_to_metric_families(client.get("/metrics", headers=token).text)
    found = {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}
    assert found["desk_open_orders", "queued"] == found["desk_queued_requests",] == found["desk_orders_total",] == 2
    assert (found["desk_port_ready", "vx-orders"], found["desk_part_up", "scheduler"]) == (1, 0)
    assert found["desk_queue_wait_seconds",] > 0


def test_the_desk_is_ready_only_with_a_scheduler_and_a_holder_for_each_port(desk_without_gateway, client):
    def missing():
        answer = client.get("/readyz")
        return answer.status_code, [line.split()[0] for line in answer.text.splitlines() if "missing" in line]

    assert missing() == (503, ["scheduler"])
    presence.announce("here:1", [presence.SCHEDULERS])
    assert missing() == (200, [])
    Lease.objects.all().delete()
    assert "gateways" in missing()[1]
