import pytest

from cfedesk.protocols.boe2.dialects import OPTIONS
from cfedesk.protocols.boe2.messages import common, complex_orders, crosses, floor, options
from cfedesk.protocols.boe2.messages.parameters import ReturnBitfields
from cfedesk.protocols.boe2.venues import _FIELDS_ONLY_ON, VENUES

ORDER = {"symbol": "VIX", "capacity": "C"}


def cross(**party):
    return crosses.NewOrderCross(symbol="VIX", allocations=(crosses.Allocation(**party),))


@pytest.mark.parametrize(
    ("request_", "venues"),
    [
        (common.NewOrder(**ORDER), "bzx c1 c2 edgx"),
        (common.NewOrder(**ORDER, floor_destination="W001"), "c1"),
        (common.NewOrder(**ORDER, target_party_id="ABCD"), "c1 edgx"),
        (common.NewOrder(**ORDER, max_floor=1), "bzx c1 c2"),
        (common.NewOrder(**ORDER, display_indicator="S"), "bzx"),
        (common.NewOrder(**ORDER, session_eligibility="A"), "c1"),
        (common.NewOrder(**ORDER, held="Y"), ""),
        (common.ModifyOrder(order_qty=1, price=1, manual_order_indicator="Y", oeoid="ABC"), "cfe"),
        (complex_orders.NewComplexOrder(), "c1 c2 edgx"),
        (cross(), "c1 edgx"),
        (cross(frequent_trader_id="F"), "c1"),
        (cross(capacity="L"), "c1"),
        (floor.AddFloorTrade(), "c1"),
        (common.OrderAcknowledgment(), ""),
    ],
)
def test_a_request_is_taken_only_where_its_type_fields_and_codes_exist(request_, venues):
    assert [name for name, venue in VENUES.items() if not venue.objection(request_)] == venues.split()


@pytest.mark.parametrize(
    ("request_", "objection"),
    [
        (cross(), "BZX does not take NewOrderCross"),
        (common.NewOrder(**ORDER, ors="Y"), "BZX does not take ors on NewOrder"),
        (common.NewOrder(**ORDER, exec_inst="G"), "BZX does not take exec_inst G"),
        (options.CancelOrder(), "CancelOrder needs send_time"),
    ],
)
def test_an_objection_names_its_cause(request_, objection):
    assert VENUES["bzx"].objection(request_) == objection


def test_a_login_asks_only_for_what_its_exchange_has():
    wanted = {common.OrderExecution: ["side", "secondary_exec_id"], crosses.CrossOrderCancelled: ["side"]}
    assert VENUES["bzx"].ask_for(wanted) == [ReturnBitfields(0x2C, b"\x01")]
    on_c1 = [ReturnBitfields(0x2C, b"\x01" + bytes(12) + b"\x10"), ReturnBitfields(0x46, b"\x01")]
    assert VENUES["c1"].ask_for(wanted) == on_c1
    assert [VENUES["c1"].login_objection(each) for each in on_c1] == ["", ""]
    assert [VENUES["bzx"].login_objection(each) for each in on_c1] == [
        "0x2C cannot return bit 16 of bitfield 14",
        "BZX sends no message of type 0x46",
    ]


def test_asking_for_a_field_that_no_exchange_returns_there_is_an_error():
    with pytest.raises(ValueError, match="OrderRejected cannot return leaves_qty"):
        VENUES["c1"].ask_for({common.OrderRejected: ["leaves_qty"]})


def test_every_field_kept_to_some_exchanges_is_one_of_the_dialects():
    allowed = set().union(*(takes.allowed for takes in OPTIONS.takes.values()))
    assert set(" ".join(_FIELDS_ONLY_ON).split()) <= allowed
