"""What the pages and the API keep of a day's exceptions and sign-offs."""

import pytest

from cfedesk.protocols.values import base36
from orders.models import TradeException
from orders.posttrade.trade_exceptions import day_changed, raise_exception
from orders.reports.reconciliation.matching import reconcile
from tests.support.drops import DropLine, copied_fill
from tests.support.records import DAY, signed_in

EXEC_ID = 123_456_789_012


@pytest.fixture
def disputed(scripted_exchange):
    """A fill at 18.00, which its drop copy has at 18.05."""
    drop, (_, sent) = DropLine(), scripted_exchange.order("buy", 4)
    execution = scripted_exchange.fill(sent, EXEC_ID, 4, "18.00")
    drop.say(copied_fill(sent.cl_ord_id, EXEC_ID, 4, "18.05"))
    reconcile()
    return execution


def page(scripted_exchange, path=f"/restatements?date={DAY}"):
    return signed_in(scripted_exchange.trading_stack.ops.user).get(path).content.decode()


def test_a_disputed_copys_message_and_bytes_are_in_the_timelines(scripted_exchange, disputed):
    for path in (f"/records/executions/{disputed.pk}", f"/records/orders/{disputed.order_id}"):
        [step] = (
            each
            for each in scripted_exchange.trading_stack.ops.ok("get", path)["items"]
            if each["title"] == "Drop copy"
        )
        assert step["detail"] == "Filled, says drop. Bought 4 VX/F9 at 18.05."
        assert b"\x0131=18.05\x01" in bytes.fromhex(step["message"]["hex"])
        assert "<summary>ExecutionReport</summary>" in page(scripted_exchange, path)


def test_reconciliation_finds_an_id_in_decimal_or_base_36(scripted_exchange, disputed):
    ids = {str(EXEC_ID): 1, f"{EXEC_ID:,}": 1, f"00{base36(EXEC_ID).lower()}.b": 1, str(EXEC_ID + 1): 0, "0": 0}
    assert {
        typed: len(scripted_exchange.trading_stack.ops.items(f"/reconciliation?exec_id={typed}")) for typed in ids
    } == ids


def test_the_page_lists_earlier_sign_offs_and_why_each_was_reopened(scripted_exchange):
    for note, why in (("First look", "A late bust."), ("Second look", "A late fill.")):
        scripted_exchange.trading_stack.ops.ok("post", f"/days/{DAY}/sign-off", {"note": note})
        day_changed(DAY, why)
    scripted_exchange.trading_stack.ops.ok("post", f"/days/{DAY}/sign-off", {"note": "Third look"})
    shown = page(scripted_exchange)
    places = [shown.index(words) for words in ("Third look", "Second look", "A late fill", "First look", "A late bust")]
    assert places == sorted(places)


def test_resolving_again_keeps_each_note_once(scripted_exchange, disputed):
    trading_stack, path = scripted_exchange.trading_stack, f"/exceptions/{TradeException.objects.get().pk}/resolve"
    for who, note in [(trading_stack.ops, "Asked CFE."), (trading_stack.admin, "It is 18.00.")] * 2:
        resolved = who.ok("post", path, {"note": note})
    assert (resolved["resolved_by"], resolved["note"]) == ("ops", "Asked CFE.\nAdded by admin: It is 18.00.")
    assert "already resolved" in trading_stack.ops.refusal("post", path, {"note": "Zero.", "corrected_to_zero": True})


@pytest.mark.parametrize(("kind", "label"), [("sources_differ", "pending"), ("overdue", "overdue")])
def test_a_pending_trade_is_labeled_overdue_only_by_that_exception(scripted_exchange, kind, label):
    _, sent = scripted_exchange.order("buy", 10, "0.03", symbol="00VXT1")
    execution = scripted_exchange.fill(sent, 71, 10, "0.03", pending_status="P")
    raise_exception(TradeException.Kind(kind), "it", execution, "Something is wrong.")
    assert f">{label}</span> Details" in page(scripted_exchange)
