"""A file of openings is never read past a column that contradicts the reading, or could change it."""

import pytest

from orders.models import Position
from orders.models.executions import FINE
from tests.support.uploads import send_file


def imported(desk, headings, row, status=200):
    return send_file(desk.ops, "/positions/import", f"Account,Symbol,{headings}\nACC1,VX/F9,{row}\n", status)


@pytest.mark.parametrize(
    ("headings", "row", "quantity"),
    [
        ("Market pos.,Qty,Avg Price", "Short,3,19.35", -3),
        ("Position,Qty,Price", "Short,3,19.35", -3),
        ("Quantity,Price,Average Price", "3,20.10,19.35", 3),
        ("Quantity,Price (last),Price (average)", "3,20.10,19.35", 3),
        ("Quantity,Price", "10-,19.35", -10),
        ("Side,Qty,Net,Price", "Sell,3,-3,19.35", -3),
        ("Long,Short,Net,Price", "2,5,-3,19.35", -3),
        ("Quantity,Price,Instrument,Name", "3,19.35,000VX1,VIX future", 3),
        ("Quantity,Price,Expiry,Currency,Strike,Net change", "3,19.35,2099-01-21,USD,0,-3", 3),
        ("Qty,Price,Sign,Market value,Multiplier", "3,19.35,1,58050,1000", 3),
        ("Qty,Price,Sign,Notional,Market value", "-3,19.35,-1,-58050,58050", -3),
        ("Qty,Price,Contract month,Month,Maturity,Year", "3,19.35,209901,Jan99,2099-01-21,2099", 3),
        ("Qty,Price,Contract month,Month,Description", "3,19.35,January 2099,F9,VIX FUT JAN 99", 3),
    ],
)
def test_the_side_and_the_cost_are_read_from_the_columns_that_hold_them(desk_without_gateway, headings, row, quantity):
    imported(desk_without_gateway, headings, row)
    position = Position.objects.get()
    assert (position.instrument.name, position.quantity, position.average_price) == ("VX/F9", quantity, 193_500)


@pytest.mark.parametrize(
    ("headings", "row", "why"),
    [
        ("Qty,Net,Price", "3,-3,19", "Qty '3' and Net '-3' disagree"),
        ("Qty,Long,Short,Price", "3,0,3,19", "Qty '3' is +3, and Long less Short is -3"),
        ("Long,Short,Side,Price", "3,0,Short,19", "Side 'Short' contradicts"),
        ("Qty,Side,Direction,Price", "3,Long,Sell,19", "Side 'Long' and Direction 'Sell' disagree"),
        ("Qty,Side,Price", "3,Flat,19", "does not go with a quantity of 3"),
        ("Qty,Stance,Price", "3,Short,19", "long 3, but Stance 'Short' may say otherwise"),
        ("Qty,Type,Price", "3,S,19", "Type 'S' may say otherwise"),
        ("Qty,Is short,Price", "3,yes,19", "Is short 'yes' may say otherwise"),
        ("Qty,Signed lots,Price", "3,-3,19", "Signed lots '-3' may say otherwise"),
        ("Qty,Price,Cost basis", "3,20.10,58050", "Either 'Price' or 'Cost basis' could be what the position cost"),
        ("Qty,Avg Price,Entry Price", "3,19,20", "Avg Price '19' and Entry Price '20' disagree"),
        ("Qty,Price,Contract", "3,19,VX/G9", "Symbol 'VX/F9' and Contract 'VX/G9' disagree"),
        ("Qty,Price,Contract", "3,19,VX/Z9", "Contract 'VX/Z9' is not VX/F9"),
        ("Qty,Price,Expiry", "3,19,2099-02-18", "Expiration '2099-02-18' is not that of VX/F9"),
        ("Qty,Price,Strike", "3,1.70,20", "Strike '20' does not go with VX/F9"),
        ("Qty,Price,P/C", "3,1.70,Call", "Put/call 'Call' does not go with VX/F9"),
        ("Qty,Price,Sign", "3,19,-1", "Sign '-1' may say otherwise"),
        ("Qty,Price,Sign", "3,19,-", "Sign '-' may say otherwise"),
        ("Qty,Price,Market value", "3,19,-57000", "Market value '-57000' may say otherwise"),
        ("Qty,Price,Notional", "3,19,(57000)", "Notional '(57000)' may say otherwise"),
        ("Qty,Price,Contract month", "3,19,May 2099", "Contract month 'May 2099' does not go with VX/F9"),
        ("Qty,Price,Contract month", "3,19,209905", "Contract month '209905' does not go with VX/F9"),
        ("Qty,Price,Month", "3,19,Jan98", "Month 'Jan98' does not go with VX/F9"),
        ("Qty,Price,Year", "3,19,2098", "Year '2098' does not go with VX/F9"),
        ("Qty,Price,Description", "3,19,VIX FUT MAY 99", "Description 'VIX FUT MAY 99' does not go with VX/F9"),
        ("Qty,Price,Multiplier", "3,19,100", "Multiplier '100' is not that of VX/F9, which is 1,000"),
        ("Qty,Price,Currency", "3,19,EUR", "Currency 'EUR' is not USD"),
        ("Qty,Price,Measure", "3,19,Variance units", "Measure 'Variance units' may be its unit"),
        ("Qty,Price,In variance units", "3,19,yes", "not a variance future"),
    ],
)
def test_a_column_that_contradicts_the_reading_stops_the_import(desk_without_gateway, headings, row, why):
    assert why in imported(desk_without_gateway, headings, row, 422)["detail"]
    assert not Position.objects.exists()


def test_the_answer_says_what_became_of_each_column(desk_without_gateway):
    answer = imported(desk_without_gateway, "Qty,Price,Average Price,Desk", "3,20.10,19.35,Vol")
    assert answer["columns"] == {"Account": "Account", "Symbol": "Symbol", "Qty": "Quantity", "Average Price": "Price"}
    assert answer["ignored_columns"] == ["Price", "Desk"]


def test_an_average_may_have_any_number_of_decimals(desk_without_gateway):
    imported(desk_without_gateway, "Quantity,Average Price", "3,19.3666666666667\nACC1,VX/G9,-7,19.3785714")
    assert sorted((each.quantity, each.average_price) for each in Position.objects.all()) == [
        (-7, 193_786),
        (3, 193_667),
    ]
    assert sorted(each.cost for each in Position.objects.all()) == [-1_356_500 * FINE, 581_000 * FINE]
    assert imported(desk_without_gateway, "Quantity,Price", "3,19.3667")["changed"] == 1
