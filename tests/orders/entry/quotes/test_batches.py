import pytest

from orders.entry.quotes.tickets import MOST_IN_A_BATCH
from orders.models import Port, Quote, Request
from orders.store.unit_of_work import UnitOfWork
from tests.support.trading_stack import in_memory, on_both_boes
from tests.support.waiting import wait_for

pytestmark = in_memory


def market(trading_stack, bid, offer, quantity=10):
    sides = ("buy", bid), ("sell", offer)
    return {
        "quotes": [{"symbol": trading_stack.vx, "side": side, "price": at, "quantity": quantity} for side, at in sides]
    }


@on_both_boes
def test_updates_leave_in_order_and_a_repeat_sends_nothing(trading_stack):
    trading_stack.open("vx-quotes")
    batch = {"updates": [market(trading_stack, f"{17 + n / 20:.2f}", f"{17.1 + n / 20:.2f}", 1 + n) for n in range(20)]}
    first, again = (trading_stack.trader.ok("post", "/quotes/batch", batch, key="sweep")["items"] for _ in range(2))
    assert [each["id"] for each in first] == [each["id"] for each in again]
    wait_for(lambda: Request.objects.filter(outcome="accepted").count() == 20, "every answer")
    assert len(trading_stack.journal("QuoteUpdate", "vx-quotes")) == 20
    trading_stack.quote("buy", price="17.95", leaves=20, status="working")
    theirs = {(each["side"], each["price"], each["leaves"]) for each in trading_stack.at_exchange("quotes")}
    assert theirs == {("buy", "17.95", 20), ("sell", "18.05", 20)}


@pytest.mark.parametrize(("bid", "offer"), [("18.01", "18.20"), ("18.30", "18.20")], ids=["off the tick", "crossed"])
def test_one_bad_update_is_named_and_none_leaves(trading_stack, bid, offer):
    trading_stack.open("vx-quotes")
    batch = {"updates": [market(trading_stack, "18.00", "18.20"), market(trading_stack, bid, offer)]}
    assert trading_stack.trader.refusal("post", "/quotes/batch", batch).startswith("updates.1: ")
    assert not Request.objects.exists()
    assert not Quote.objects.exists()


def test_a_batch_has_a_stated_limit(desk_without_gateway):
    batch = {"updates": [market(desk_without_gateway, "18.00", "18.20")] * (MOST_IN_A_BATCH // 2 + 1)}
    assert "up to 1,000 quotes in all, and this has 1,002" in desk_without_gateway.trader.refusal(
        "post", "/quotes/batch", batch
    )


def test_a_batch_that_its_port_could_not_send_in_time_is_refused_whole(desk_without_gateway):
    Port.objects.update(kind="quote", message_rate=10)
    update = market(desk_without_gateway, "18.00", "18.20")
    refusal = desk_without_gateway.trader.refusal("post", "/quotes/batch", {"updates": [update] * 11})
    assert refusal == "Port vx-orders may send 10 quotes a second, so a batch holds up to 20. This has 22."
    assert not Request.objects.exists()
    desk_without_gateway.trader.ok("post", "/quotes/batch", {"updates": [update] * 10})


def test_a_cancel_in_a_batch_withdraws_and_reads_only_the_updates_that_it_would_overtake(
    desk_without_gateway, monkeypatch
):
    Port.objects.update(kind="quote")
    other = {"symbol": "000VX2", "side": "buy", "price": "17.00"}
    to_set, to_cancel = ({"quotes": [other | {"quantity": quantity}]} for quantity in (5, 0))
    read, requests = [], UnitOfWork.requests

    def counted(*arguments, **values):
        read.extend(found := requests(*arguments, **values))
        return found

    monkeypatch.setattr(UnitOfWork, "requests", counted)
    updates = [market(desk_without_gateway, "18.00", "18.20"), to_set, to_cancel] * 20
    desk_without_gateway.trader.ok("post", "/quotes/batch", {"updates": updates})
    assert list(Request.objects.order_by("id").values_list("outcome", flat=True)) == ["queued", "denied", "queued"] * 20
    assert len(read) == 20
