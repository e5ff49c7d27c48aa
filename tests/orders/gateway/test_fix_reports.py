"""Reports that the specification allows and the paper exchange never sends, as literal FIX."""

from cfedesk.protocols.fix.codec import decode
from orders.gateway.fix.reader import from_wire
from orders.models import Execution, TradeException
from orders.reports.reconciliation.matching import reconcile
from orders.reports.verify import differences
from tests.support.drops import DropLine, copied_fill
from tests.support.fix import wire
from tests.support.options import list_options, made

CANCEL_ID = "0123456789ABCDEF2"


def event_in(text):
    kind, _, rest = text.partition("|")
    [event] = from_wire(decode(wire(f"{kind}|34=9|52=20261221-18:00:00|{rest}")), "order").events
    return event


def test_a_renewed_gtc_order_is_carried_whatever_its_transaction_type():
    event = event_in("35=8|20=0|150=D|378=1|39=1|11=~1|37=A1|55=0003i4|54=1|59=1|38=9|44=19|14=4|151=5")
    assert (event.carried, event.filled, event.leaves) == (True, 4, 5)


def test_an_unknown_order_is_known_by_its_number_under_any_reason_code():
    event = event_in(f"35=9|11={CANCEL_ID}|41=ID1|37=NONE|39=8|434=1|102=1|58=Z: Unknown order")
    assert (event.cl_ord_id, event.reason.no_such_order) == ("ID1", True)


def test_a_refused_strategy_has_its_code_explained_and_its_text_made_fit_to_store():
    event = event_in("35=d|11=ID1|167=MLO|323=5|58=Y: No\0leg")
    assert event.reason.words == "The exchange does not support the symbol: “No?leg”."


def test_another_systems_strategy_moves_only_its_legs_even_under_a_symbol_that_was_ours(desk_without_gateway):
    list_options()
    made("00OURS", {"00BC20": 1, "00BC25": -1})
    drop, option = DropLine(send_account=True), {"t1": "ACC1", "t48": None, "t200": None, "t205": None}
    for first, symbol in ((70, "THEIRS"), (80, "00OURS")):
        parts = option | {"t17": first, "t527": first}
        drop.say(
            copied_fill("X1", 0, 2, "-0.35", **parts | {"t55": symbol, "t167": "MLO", "t442": 3}),
            copied_fill("X1", 0, 2, "1.65", **parts | {"t17": first + 1, "t55": "00AC20", "t442": 2}),
            copied_fill("X1", 0, 4, "1.00", **parts | {"t17": first + 2, "t55": "00AC25", "t442": 2, "t54": 2}),
        )
    reconcile()
    assert desk_without_gateway.positions() == {("ACC1", "00AC20"): 4, ("ACC1", "00AC25"): -8}
    assert (Execution.objects.count(), TradeException.objects.count(), differences()) == (6, 0, [])
