import pytest

from cfedesk.infra import leases, presence
from desk.runtime.background.fallback_gateway import FallbackGateways
from orders.models import Order, Session
from tests.support.algo_runner import EXITS
from tests.support.waiting import wait_for

pytestmark = pytest.mark.sqlite_only  # The stand-in finds the test's database in its data folder.


def test_with_redis_down_the_kill_switch_reaches_an_order_whose_port_has_lost_its_holder(
    trading_stack, real_redis, settings, monkeypatch, tmp_path
):
    order = trading_stack.open(cancel_on_disconnect="none").rest()
    trading_stack.stop_gateway()
    now, working_redis = [0], settings.REDIS_URL
    settings.REDIS_URL = f"unix://{tmp_path}/none"
    monkeypatch.setenv("REDIS_URL", settings.REDIS_URL)
    monkeypatch.setenv("DJANGO_SETTINGS_MODULE", "desk.settings")
    stand_ins = FallbackGateways(lambda: now[0])
    try:
        trading_stack.ops.ok("post", "/kill-switch", {"reason": "Runaway."})
        now[0] = 60
        stand_ins.look()
        assert not stand_ins._processes, "a pause of the machine is not Redis's absence"
        now[0] = 63
        stand_ins.look()
        wait_for(lambda: trading_stack.order(order)["status"] == "cancelled", "the cancel", 90)
        trading_stack.wait_for_port()

        settings.REDIS_URL = working_redis
        presence.announce("worker", [presence.PORT_WORKERS])
        real_redis.persist("present:worker")
        stand_ins.look()
        heard_at = Session.objects.get().heard_at
        wait_for(lambda: Session.objects.get().heard_at > heard_at, "the port to go on")
        assert trading_stack.status().is_ready

        Session.objects.update(state="closed")
        stand_ins.look()
        wait_for(lambda: not leases.holders(), "the port to be handed back")
    finally:
        stand_ins.stop()


def test_with_redis_down_the_scheduler_runs_the_algos_and_a_fill_shrinks_the_other_exit(
    trading_stack, settings, monkeypatch, tmp_path
):
    trading_stack.open()
    settings.REDIS_URL = f"unix://{tmp_path}/none"
    monkeypatch.setenv("REDIS_URL", settings.REDIS_URL)
    monkeypatch.setenv("DJANGO_SETTINGS_MODULE", "desk.settings")
    trading_stack.outside("sell", 3, "18.00")
    trading_stack.until(trading_stack.enter("buy", 3), status="filled")
    trading_stack.trader.ok("post", "/algos", {"kind": "oco", "symbol": trading_stack.vx, **EXITS})

    def until_exits_are(*leaves):
        working = Order.objects.filter(algo_id__isnull=False, state="working").values_list("leaves", flat=True)
        wait_for(lambda: tuple(working.all()) == leaves, "the exits", 90)

    stand_ins = FallbackGateways(iter([0, 3]).__next__)
    try:
        stand_ins.look()
        stand_ins.look()
        until_exits_are(3, 3)
        trading_stack.outside("buy", 1, "18.50")
        until_exits_are(2, 2)
    finally:
        stand_ins.stop()
