"""A price far from the last one in its own unit is asked about, and units are stated."""

from html import unescape

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from marketdata.instruments.lookup import find_instrument
from marketdata.models import Settlement
from marketdata.refdata.config import apply_instruments
from marketdata.settlements.precedence import store_from_feed
from orders.models import Adjustment, Port
from tests.orders.posttrade.test_units import MAPPING, VA
from tests.support.books import TUESDAY, WEDNESDAY
from tests.support.records import signed_in
from tests.support.uploads import send_file

OPENINGS = "Account,Symbol,Quantity,Price\n"
ADJUSTMENT = {"account": "ACC1", "symbol": "VX/F9", "quantity": 3, "price": "19350", "reason": "Given up."}


@pytest.fixture(autouse=True)
def _settled(books):
    apply_instruments([{"symbol": VA, "product": "VA", "expiration": "2099-01-16", "tick": "0.05", "contract_size": 1}])
    Port.objects.update(revision="1.0")
    books.settle(VA, TUESDAY, "20.00", variance=MAPPING)
    books.settle("VX/F9", TUESDAY, "21.325")


@pytest.mark.parametrize(
    ("row", "why"),
    [
        ("VA/F9,842,268.53", "VA/F9 in row 2 is at 268.53 in volatility points, and it settled at 20.00. If that"),
        ("VX/F9,3,19350", "VX/F9 in row 2 is at 19350.00, and it settled at 21.325."),
    ],
)
def test_an_opening_far_from_the_last_price_is_booked_only_when_confirmed(books, row, why):
    assert why in send_file(books.desk.ops, "/positions/import", f"{OPENINGS}ACC1,{row}", 422)["detail"]
    assert not Adjustment.objects.exists()
    assert send_file(books.desk.ops, "/positions/import?confirm=true", f"{OPENINGS}ACC1,{row}")["new"] == 1


def test_an_old_cost_and_a_variance_in_its_own_unit_pass_unasked(books):
    text = "Account,Symbol,Quantity,Price,Unit\nACC1,VX/F9,10,15.00,\nACC1,VA/F9,842,268.53,variance units"
    answer = send_file(books.desk.ops, "/positions/import", text)
    assert answer["warnings"] == []
    units = [(each["size_unit"], each["price_unit"]) for each in answer["rows"]]
    assert units == [("contracts", None), ("variance_units", "variance")]


def test_the_preview_and_the_list_of_adjustments_state_the_units(books):
    ops, file = signed_in(books.desk.ops.user), SimpleUploadedFile("open.csv", f"{OPENINGS}ACC1,VA/F9,8,19".encode())
    preview = ops.post("/positions/import", {"file": file, "trade_date": WEDNESDAY}).text
    books.open(VA, 8, "19")
    for page in (preview, ops.get("/positions/adjust").text):
        assert "8 <small>× 1,000 vega" in page and "19.00 <small>volatility points" in page


def test_an_adjustment_far_from_the_last_price_is_booked_only_when_confirmed(books):
    assert "send it again with confirm=true" in books.desk.ops.refusal("post", "/adjustments", ADJUSTMENT)
    ops, form = signed_in(books.desk.ops.user), ADJUSTMENT | {"key": "one"}
    assert 'name="confirm"' in ops.post("/positions/adjust", form).text
    assert not Adjustment.objects.exists()
    ops.post("/positions/adjust", form | {"confirm": "on"})
    assert Adjustment.objects.get().price == 193_500_000


def settle_by_file(books, price, status=200, query="", day=TUESDAY):
    text = f"Symbol,Expiration Date,Price\nVA/F9,2099-01-16,{price}"
    return send_file(books.desk.ops, f"/settlements/import?trade_date={day}{query}", text, status)


def listed(books, day=TUESDAY):
    [row] = (each for each in books.desk.ops.items(f"/settlements?trade_date={day}") if each["symbol"] == VA)
    return row["price"], row["price_unit"], row["kind"]


@pytest.mark.parametrize("parameters", [MAPPING, {}])
def test_a_file_that_repeats_the_feeds_volatility_is_asked_about_and_the_right_one_is_new(books, parameters):
    Settlement.objects.update(variance=parameters)
    assert "the feed's volatility was 20.00" in settle_by_file(books, "20.00", 422)["detail"]
    assert listed(books) == ("20.00", "volatility", "initial")

    answer = settle_by_file(books, "292.10")
    assert (answer["new"], answer["rows"][0]["earlier_price"], answer["warnings"]) == (1, None, [])
    assert listed(books) == ("292.10", "variance", "initial")
    page = unescape(signed_in(books.desk.ops.user).get(f"/settlements?trade_date={TUESDAY}").text)
    assert "The feed has 20.00 in volatility points." in page and "It was" not in page
    assert settle_by_file(books, "292.10")["unchanged"] == 1


def test_the_right_file_replaces_one_in_the_wrong_unit_unasked(books):
    settle_by_file(books, "20.00", query="&confirm=true")
    assert settle_by_file(books, "292.10")["warnings"] == []
    assert listed(books) == ("292.10", "variance", "reissued")


def test_withdrawing_a_second_file_brings_back_the_firsts_variance(books):
    for price in ("292.10", "293.00"):
        settle_by_file(books, price)
    second = books.desk.ops.items(f"/settlements/imports?trade_date={TUESDAY}")[1]
    books.desk.ops.ok("delete", f"/settlements/imports/{second['id']}?trade_date={TUESDAY}")
    assert listed(books) == ("292.10", "variance", "initial")


@pytest.mark.parametrize("steps", [("file", "S"), ("S", "file"), ("R", "file")])
def test_the_feeds_volatility_and_a_files_variance_each_mark_their_own_unit(books, steps):
    books.trade(VA, 10, "19.00")
    books.trade(VA, 1000, "290.00", in_variance_units=True)
    for step in steps:
        if step == "file":
            settle_by_file(books, "295.00", day=WEDNESDAY)
        else:
            store_from_feed(find_instrument(VA), WEDNESDAY, step, 205_000)
    assert books.shows(VA, "mark") + books.shows(VA, "mark", in_variance_units=True) == ["20.50", "295.00"]
