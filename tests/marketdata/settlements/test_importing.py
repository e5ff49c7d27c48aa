import importlib
from datetime import date

import pytest
from django.apps import apps
from django.core.files.uploadedfile import SimpleUploadedFile

from cfedesk.protocols.pitch import messages
from cfedesk.protocols.pitch.market import MarketUpdates
from cfedesk.protocols.values import parse_price
from marketdata.history.store import store_updates
from marketdata.models import ImportedSettlement, Instrument, Settlement
from marketdata.refdata.config import apply_instruments
from orders.models import SeenSettlement, SignOff
from tests.support.uploads import send_file

DAY = "2026-10-29"
HEADINGS = "Product,Symbol,Expiration Date,Price\n"


def imported(desk, *rows, status=200, query=""):
    return send_file(desk.ops, f"/settlements/import?trade_date={DAY}{query}", HEADINGS + "\n".join(rows), status)


def vx(price):
    return f"VX,VX/F9,2099-01-21,{price}"


def listed(desk, query=""):
    items = desk.trader.items(f"/settlements?trade_date={DAY}{query}")
    return {each["name"]: (each["price"], each["kind"], each["source"]) for each in items}


def from_the_feed(price, issue):
    message = messages.Settlement(
        time_offset=0, symbol="000VX1", trade_date=20261029, settlement_price=parse_price(price), issue=issue
    )
    store_updates(1, MarketUpdates({(message.message_type,): message}, {}))


def everything():
    return [list(model.objects.values()) for model in (Settlement, ImportedSettlement, SeenSettlement)]


def test_cboes_own_file_is_listed_whole_and_a_repeat_changes_nothing(desk_without_gateway, reference):
    apply_instruments([{"symbol": "0003i4", "product": "VX", "expiration": "2027-01-20"}])
    content = (reference / "samples" / "cfe-settlements-2026-10-29.csv").read_bytes()
    path = f"/settlements/import?trade_date={DAY}"

    first = send_file(desk_without_gateway.ops, path, {"file": SimpleUploadedFile("prices.csv", content)})
    stored = everything()
    again = send_file(desk_without_gateway.admin, path, content)

    assert (first["new"], first["warnings"], again["unchanged"], everything()) == (58, [], 58, stored)
    items = {each["name"]: each for each in desk_without_gateway.trader.items("/settlements")}
    assert len(items) == 58
    assert (items["VX/F7"]["symbol"], items["VX/F7"]["price"], items["VX/F7"]["trade_date"]) == (
        "0003i4",
        "19.3715",
        DAY,
    )
    assert (items["PBT/Z35"]["symbol"], items["PBT/Z35"]["price"]) == (None, "80779.00")


def test_a_preview_and_a_failed_import_change_nothing(desk_without_gateway):
    assert imported(desk_without_gateway, vx("19.35"), query="&preview=true")["rows"][0]["effect"] == "new"
    refusal = imported(desk_without_gateway, vx("19.35"), "VX,VX/G9,2099-02-18,soon", "VX,VIX,2099-03-18,1", status=422)
    assert "Row 3: Price 'soon'" in refusal["detail"]
    assert "Row 4: Symbol 'VIX'" in refusal["detail"]
    assert everything() == [[], [], []]


def test_a_contract_twice_counts_once_and_is_refused_at_two_prices(desk_without_gateway):
    assert "Row 3: VX/F9 is also in row 2" in imported(desk_without_gateway, vx("19"), vx("20"), status=422)["detail"]
    two_names = imported(desk_without_gateway, vx("19"), "VX,VX/F99,2099-01-21,20", status=422)
    assert "Row 3: row 2 gives VX/F9 another price" in two_names["detail"]
    assert imported(desk_without_gateway, vx("19"), "vx,vx f9,21 Jan 2099,19.00*")["new"] == 1


def test_a_trader_may_not_import(desk_without_gateway):
    send_file(desk_without_gateway.trader, f"/settlements/import?trade_date={DAY}", HEADINGS + vx("19"), 403)
    assert listed(desk_without_gateway) == {}


def test_a_file_that_agrees_with_the_feed_leaves_it_as_the_source(desk_without_gateway):
    from_the_feed("19.35", "S")
    assert imported(desk_without_gateway, vx("19.35"))["unchanged"] == 1
    assert listed(desk_without_gateway) == {"VX/F9": ("19.35", "initial", "feed")}


@pytest.mark.parametrize("issue", "SR")
def test_a_different_price_is_a_reissue_that_a_spin_does_not_undo_and_a_new_reissue_does(desk_without_gateway, issue):
    from_the_feed("19.35", issue)
    assert imported(desk_without_gateway, vx("19.40"))["rows"][0]["earlier_price"] == "19.35"
    imported(desk_without_gateway, vx("19.45"))

    from_the_feed("19.35", issue)
    assert listed(desk_without_gateway) == {"VX/F9": ("19.45", "reissued", "file")}
    assert SeenSettlement.objects.values_list("price", "earlier_prices").get() == (194_500, [193_500, 194_000])

    from_the_feed("19.50", "R")
    assert listed(desk_without_gateway) == {"VX/F9": ("19.50", "reissued", "feed")}


def test_an_indication_is_listed_only_on_request_and_a_file_settles_it(desk_without_gateway):
    from_the_feed("19.30", "I")
    assert listed(desk_without_gateway) == {}
    assert listed(desk_without_gateway, "&indicative=true") == {"VX/F9": ("19.30", "indicative", "feed")}
    assert imported(desk_without_gateway, vx("19.35"))["new"] == 1
    assert listed(desk_without_gateway) == {"VX/F9": ("19.35", "initial", "file")}


def test_a_price_attaches_to_a_contract_listed_later_and_leaves_when_that_is_corrected(desk_without_gateway):
    imported(desk_without_gateway, "VX,VX47/X8,2098-11-25,18.10", "VX,VX/X8,2098-11-19,18.20")
    imported(desk_without_gateway, "VX,VX47/X8,2098-11-25,18.15")
    assert listed(desk_without_gateway)["VX47/X8"] == ("18.15", "reissued", "file")

    for expiration, prices in [("2098-11-25", [181_500]), ("2098-11-19", [182_000]), ("2088-11-17", [])]:
        apply_instruments([{"symbol": "LATER", "product": "VX", "expiration": expiration}])
        assert [each.price for each in Settlement.objects.filter(trade_date=date(2026, 10, 29))] == prices


def test_signs_of_the_wrong_day_are_warned_of(desk_without_gateway):
    file = SimpleUploadedFile("cfe-2026-10-29.csv", f"{HEADINGS}VX,VX/V6,2026-10-21,18".encode())
    answer = send_file(
        desk_without_gateway.ops, "/settlements/import?trade_date=2026-10-31&preview=true", {"file": file}
    )
    assert answer["warnings"] == [
        "The file's name says 2026-10-29, and the trade date given is 2026-10-31.",
        "Saturday 2026-10-31 is not a trade date in the desk's calendar.",
        "Contracts that expired before 2026-10-31: 1, such as VX/V6 in row 2.",
    ]


@pytest.mark.parametrize(
    ("row", "why"),
    [
        ("VX,VX/F9,2099-02-18,19", "Row 2: VX/F9 does not expire in February 2099."),
        ("VX,VX/F8,2099-01-21,19", "VX/F8 does not expire in January 2099"),
        ("VX,VX/F9,2099-01-28,19", "VX/F9 is monthly, and 2099-01-28 is not such an expiration"),
        ("VX,VX04/F9,2099-01-21,19", "VX04/F9 is a weekly, and 2099-01-21 is not such an expiration"),
        ("IBHY,IBHY/H9,2099-06-01,180", "IBHY/H9 does not expire in June 2099"),
        ("VXM,VX/F9,2099-01-21,19", "Product 'VXM' is not the product of VX/F9"),
    ],
)
def test_a_row_that_contradicts_itself_is_refused(desk_without_gateway, row, why):
    assert why in imported(desk_without_gateway, row, status=422)["detail"]
    assert everything() == [[], [], []]


def test_other_columns_of_prices_and_dates_are_not_passed_over(desk_without_gateway):
    def sent(headings, cells, status):
        text = f"Symbol,Expiry,{headings}\nVX/F9,2099-01-21,{cells}"
        return send_file(desk_without_gateway.ops, f"/settlements/import?trade_date={DAY}", text, status)

    assert "its date is 2026-10-28" in sent("Price,Trade Date", "19,2026-10-28", 422)["detail"]
    assert "Either 'Price' or 'Final settle'" in sent("Price,Final settle", "19,20", 422)["detail"]
    assert sent("Price,Settle,Prior settle", "19,19.35,18", 200)["ignored_columns"] == ["Price", "Prior settle"]
    assert listed(desk_without_gateway)["VX/F9"][0] == "19.35"


def test_a_files_variance_price_is_not_set_beside_the_feeds_volatility(desk_without_gateway):
    apply_instruments(
        [{"symbol": "000VA1", "product": "VA", "expiration": "2099-01-16", "tick": "0.05", "contract_size": 1}]
    )
    future = Instrument.objects.get(symbol="000VA1")
    Settlement.objects.create(instrument=future, trade_date="2026-10-28", issue="S", price=parse_price("17.05"))
    assert imported(desk_without_gateway, "VA,VA/F9,2099-01-16,291.50")["warnings"] == []


def test_a_day_that_has_not_begun_is_refused(desk_without_gateway):
    refusal = send_file(desk_without_gateway.ops, "/settlements/import?trade_date=2098-01-02", HEADINGS + vx("19"), 422)
    assert "Trade date 2098-01-02 has not begun" in refusal["detail"]
    assert everything() == [[], [], []]


def test_a_price_far_from_the_last_is_warned_of_and_an_unlikely_one_needs_confirming(desk_without_gateway):
    send_file(desk_without_gateway.ops, "/settlements/import?trade_date=2026-10-28", HEADINGS + vx("19.35"))
    assert imported(desk_without_gateway, vx("21"), query="&preview=true")["warnings"] == []
    far = imported(desk_without_gateway, vx("29.35"), query="&preview=true")
    assert (far["warnings"], far["questions"]) == (
        ["Far from the last price: VX/F9 in row 2 is 29.35, and was 19.35."],
        [],
    )

    assert "send it again with confirm=true" in imported(desk_without_gateway, vx("193.5"), status=422)["detail"]
    assert listed(desk_without_gateway) == {}
    imported(desk_without_gateway, vx("193.5"), query="&confirm=true")
    assert listed(desk_without_gateway)["VX/F9"][0] == "193.50"


def withdraw(desk, number):
    made = desk.ops.items(f"/settlements/imports?trade_date={DAY}")[number]
    return desk.ops.ok("delete", f"/settlements/imports/{made['id']}?trade_date={DAY}")


def test_a_withdrawn_import_leaves_only_its_record_and_can_be_made_again(desk_without_gateway):
    rows = (vx("19.35"), "PBT,PBT/Z35,2035-12-28,80779")
    imported(desk_without_gateway, *rows)
    first, again = withdraw(desk_without_gateway, 0), withdraw(desk_without_gateway, 0)
    assert (first, first["withdrawn_by"], first["prices"], everything()) == (again, "ops", 2, [[], [], []])
    assert imported(desk_without_gateway, *rows)["new"] == 2


@pytest.mark.parametrize("issue", "SR")
def test_withdrawals_go_back_through_the_earlier_files_to_the_feeds_price(desk_without_gateway, issue):
    from_the_feed("19.35", issue)
    for price in ("19.40", "19.45", "19.50"):
        imported(desk_without_gateway, vx(price))

    for number, price, source in [(1, "19.50", "file"), (2, "19.40", "file"), (0, "19.35", "feed")]:
        withdraw(desk_without_gateway, number)
        assert (listed(desk_without_gateway)["VX/F9"][::2], SeenSettlement.objects.get().price) == (
            (price, source),
            parse_price(price),
        )


def test_a_withdrawal_keeps_what_a_later_file_or_the_feed_has_said(desk_without_gateway):
    imported(desk_without_gateway, vx("19.35"), "VX,VX/G9,2099-02-18,20")
    imported(desk_without_gateway, vx("19.35"), "VX,VX/G9,2099-02-18,21")
    withdraw(desk_without_gateway, 0)
    assert [price for price, _, _ in listed(desk_without_gateway).values()] == ["19.35", "21.00"]

    from_the_feed("19.60", "R")
    withdraw(desk_without_gateway, 1)
    assert listed(desk_without_gateway) == {"VX/F9": ("19.60", "reissued", "feed")}


def test_a_withdrawal_reopens_the_days_sign_off(desk_without_gateway):
    imported(desk_without_gateway, vx("19.35"))
    desk_without_gateway.ops.ok("post", f"/days/{DAY}/sign-off", {})
    withdraw(desk_without_gateway, 0)
    assert SignOff.objects.get().reopened_because == "ops withdrew the settlements of api-upload."


def test_withdrawing_a_reissue_that_the_first_release_imported_puts_the_earlier_price_back(desk_without_gateway):
    imported(desk_without_gateway, vx("19.35"))
    imported(desk_without_gateway, vx("19.90"))
    ImportedSettlement.objects.update(replaced=[])
    importlib.import_module("marketdata.migrations.0006_earlier_file_prices").note_earlier_prices(apps, None)

    withdraw(desk_without_gateway, 1)

    assert list(Settlement.objects.values_list("issue", "price")) == [("S", 193500)]
