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
def disputed(dialogue):
    """A fill at 18.00, which its drop copy has at 18.05."""
    drop, (_, sent) = DropLine(), dialogue.order("buy", 4)
    execution = dialogue.fill(sent, EXEC_ID, 4, "18.00")
    drop.say(copied_fill(sent.cl_ord_id, EXEC_ID, 4, "18.05"))
    reconcile()
    return execution


def page(dialogue, path=f"/restatements?date={DAY}"):
    return signed_in(dialogue.trading_stack.ops.user).get(path).content.decode()


def test_a_disputed_copys_message_and_bytes_are_in_the_timelines(dialogue, disputed):
    for path in (f"/records/executions/{disputed.pk}", f"/records/orders/{disputed.order_id}"):
        [step] = (each for each in dialogue.trading_stack.ops.ok("get", path)["items"] if each["title"] == "Drop copy")
        assert step["detail"] == "Filled, says drop. Bought 4 VX/F9 at 18.05."
        assert b"\x0131=18.05\x01" in bytes.fromhex(step["message"]["hex"])
        assert "<summary>ExecutionReport</summary>" in page(dialogue, path)


def test_reconciliation_finds_an_id_in_decimal_or_base_36(dialogue, disputed):
    ids = {str(EXEC_ID): 1, f"{EXEC_ID:,}": 1, f"00{base36(EXEC_ID).lower()}.b": 1, str(EXEC_ID + 1): 0, "0": 0}
    assert {typed: len(dialogue.trading_stack.ops.items(f"/reconciliation?exec_id={typed}")) for typed in ids} == ids


def test_the_page_lists_earlier_sign_offs_and_why_each_was_reopened(dialogue):
    for note, why in (("First look", "A late bust."), ("Second look", "A late fill.")):
        dialogue.trading_stack.ops.ok("post", f"/days/{DAY}/sign-off", {"note": note})
        day_changed(DAY, why)
    dialogue.trading_stack.ops.ok("post", f"/days/{DAY}/sign-off", {"note": "Third look"})
    shown = page(dialogue)
    places = [shown.index(words) for words in ("Third look", "Second look", "A late fill", "First look", "A late bust")]
    assert places == sorted(places)


def test_resolving_again_keeps_each_note_once(dialogue, disputed):
    trading_stack, path = dialogue.trading_stack, f"/exceptions/{TradeException.objects.get().pk}/resolve"
    for who, note in [(trading_stack.ops, "Asked CFE."), (trading_stack.admin, "It is 18.00.")] * 2:
        resolved = who.ok("post", path, {"note": note})
    assert (resolved["resolved_by"], resolved["note"]) == ("ops", "Asked CFE.\nAdded by admin: It is 18.00.")
    assert "already resolved" in trading_stack.ops.refusal("post", path, {"note": "Zero.", "corrected_to_zero": True})


@pytest.mark.parametrize(("kind", "label"), [("sources_differ", "pending"), ("overdue", "overdue")])
def test_a_pending_trade_is_labeled_overdue_only_by_that_exception(dialogue, kind, label):
    _, sent = dialogue.order("buy", 10, "0.03", symbol="00VXT1")
    execution = dialogue.fill(sent, 71, 10, "0.03", pending_status="P")
    raise_exception(TradeException.Kind(kind), "it", execution, "Something is wrong.")
    assert f">{label}</span> Details" in page(dialogue)
