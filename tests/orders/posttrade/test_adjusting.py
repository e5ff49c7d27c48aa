import pytest

from marketdata.refdata.config import apply_instruments
from orders.models import Adjustment, Position
from tests.support.uploads import send_file

FORM = {"account": "acc1", "symbol": "vx f9", "quantity": 10, "price": "19.3715", "reason": "Given up to us"}
HEADINGS = "Account,Symbol,Quantity,Price\n"


@pytest.fixture
def desk(desk_without_gateway):
    terms = {"expiration": "2099-01-16", "tick": "0.05", "contract_size": 1, "unit": 2}
    apply_instruments([{"symbol": "000VA1", "product": "VA", **terms}])
    return desk_without_gateway


def held():
    return {
        (each.account.name, each.instrument.name, each.in_variance_units): (each.quantity, each.average_price)
        for each in Position.objects.exclude(quantity=0)
    }


def opened(desk, text, status=200, query=""):
    return send_file(desk.ops, f"/positions/import?{query}", text, status)


def test_an_adjustment_moves_the_position_once_for_its_key_and_is_listed_for_its_account(desk):
    first, again = (desk.ops.ok("post", "/adjustments", FORM, key="one") for _ in range(2))
    assert first == again
    assert "different adjustment" in desk.ops.refusal("post", "/adjustments", FORM | {"quantity": 11}, key="one")
    desk.ops.ok("post", "/adjustments", FORM | {"quantity": -4, "price": "20"}, key="two")

    assert held() == {("ACC1", "VX/F9", False): (6, 193_715)}
    assert [(each["quantity"], each["made_by"]) for each in desk.trader.items("/adjustments")] == [
        (10, "ops"),
        (-4, "ops"),
    ]
    assert desk.other.items("/adjustments") == []


def test_variance_units_are_adjusted_apart_from_contracts(desk):
    desk.ops.ok("post", "/adjustments", FORM | {"symbol": "VA/F9", "price": "292", "in_variance_units": True})
    assert held() == {("ACC1", "VA/F9", True): (10, 2_920_000)}


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"reason": "  "}, "reason:"),
        ({"quantity": 0}, "would change nothing"),
        ({"quantity": "1.5"}, "not a whole number"),
        ({"quantity": 99_999_999}, "times its price"),
        ({"price": "-1"}, "A price of VX/F9 is from"),
        ({"account": "ACC9"}, "No account is called"),
        ({"symbol": "SPREAD"}, "Give each leg"),
        ({"in_variance_units": True}, "not a variance future"),
        ({"trade_date": "2098-01-01"}, "has not begun"),
        ({"trade_date": "1/2/2026"}, "could be"),
    ],
)
def test_a_bad_adjustment_is_refused_with_its_cause(desk, change, why):
    assert why in desk.ops.refusal("post", "/adjustments", FORM | change)
    assert not Adjustment.objects.exists()


def test_a_trader_may_neither_adjust_nor_import(desk):
    desk.trader.refusal("post", "/adjustments", FORM, status=403)
    send_file(desk.trader, "/positions/import", f"{HEADINGS}ACC1,VX/F9,1,19", 403)
    assert held() == {}


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADINGS}ACC1,VX/F9,1200,19.3715\nACC2,000VX2,-10,20.50",
        "acct;contract;side;qty;avg price\nacc1;vxf9;Long;1.200;19,3715\nacc2;VX G9;SELL;10;20,5",
        'Account,Name,Long,Short,Average Price\nACC1,VX/F9,"1,200",,19.3715\nACC2,VX/G9,5,15,20.5\nACC2,VX/F9,0,0,',
    ],
)
def test_openings_are_booked_once_however_often_and_for_whatever_date_they_are_imported(desk, text):
    assert opened(desk, text, query="preview=true")["new"] == 2
    assert held() == {}
    assert [opened(desk, text, query=query)["new"] for query in ("trade_date=2026-01-05", "", "")] == [2, 0, 0]
    assert held() == {("ACC1", "VX/F9", False): (1200, 193_715), ("ACC2", "VX/G9", False): (-10, 205_000)}
    assert Adjustment.objects.count() == 2


def test_a_changed_opening_replaces_the_earlier_one_without_making_a_profit_and_zero_removes_it(desk):
    opened(desk, f"{HEADINGS}ACC1,VX/F9,25,19.00", query="trade_date=2026-01-05")
    desk.ops.ok("post", "/adjustments", FORM | {"price": "21.00"})

    [row] = opened(desk, f"{HEADINGS}ACC1,VX/F9,30,20.00")["rows"]
    assert (row["effect"], row["earlier_quantity"], row["earlier_price"]) == ("changed", 25, "19.00")
    assert (held(), Position.objects.get().realised) == ({("ACC1", "VX/F9", False): (40, 202_500)}, 0)

    assert [opened(desk, f"{HEADINGS}ACC1,VX/F9,0,")["changed"] for _ in range(2)] == [1, 0]
    assert (held(), Position.objects.get().realised) == ({("ACC1", "VX/F9", False): (10, 210_000)}, 0)


def test_an_opening_may_be_in_variance_units(desk):
    opened(desk, "Account,Symbol,Quantity,Price,Unit\nACC1,VA/F9,1000,292,Variance units\nACC1,VA/F9,3,20,")
    assert held() == {("ACC1", "VA/F9", True): (1000, 2_920_000), ("ACC1", "VA/F9", False): (3, 200_000)}


@pytest.mark.parametrize(
    ("row", "why"),
    [
        ("ACC1,VX/F9,5,19,long", "Row 3: row 2 also has ACC1's VX/F9."),
        ("ACC9,VX/G9,5,19,long", "Row 3: No account is called 'ACC9'."),
        ("ACC1,VX/Z9,5,19,long", "Row 3: No instrument is called 'VX/Z9'."),
        ("ACC1,VXT/F9,5,0,long", "Row 3: VXT/F9 is TAS"),
        ("ACC1,VX/G9,5,,long", "Row 3: Price is empty."),
        ("ACC1,VX/G9,5,19,", "Row 3: Side is empty."),
        ("ACC1,VX/G9,-5,19,long", "Row 3: Side 'long' does not go with a negative quantity."),
    ],
)
def test_one_bad_row_is_named_and_no_row_is_booked(desk, row, why):
    assert why in opened(desk, f"Account,Symbol,Quantity,Price,Side\nACC1,VX/F9,1,19,b\n{row}", 422)["detail"]
    assert held() == {}
