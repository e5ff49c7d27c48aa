"""Variance futures' units, and products' multipliers."""

from decimal import Decimal

import pytest
from django.core.exceptions import ValidationError

from cfedesk.protocols.pitch import messages
from cfedesk.protocols.pitch.market import MarketUpdates
from cfedesk.protocols.values import date_to_wire
from desk.ops.configuration.tables import apply_tables
from marketdata.history.store import store_updates
from marketdata.instruments.variance import variance_price
from marketdata.models import AnnouncedTradeDate, Instrument, Product, Settlement
from marketdata.refdata.config import apply_instruments
from orders.algos.lookup import contract_of
from orders.entry.preview import PreviewTicket, preview_order
from orders.models import Port
from tests.support.books import THURSDAY, TUESDAY, WEDNESDAY
from tests.support.options import ready_port
from tests.support.records import signed_in
from tests.support.risk import denial, limit
from tests.support.uploads import send_file

VA, VAO, FBT = "000VA1", "00VAO1", "00FBT1"
MAPPING = {"accrued_day_variance": "192.000000000000", "num_final_returns": 252, "num_elapsed_returns": 189}
BLOCK = {"realized_variance": "256.0", "num_expected_prices": 253, "num_elapsed_returns": 189, "initial_strike": "256"}
UNITS = ("size_unit", "price_unit", "multiplier")


@pytest.fixture(autouse=True)
def _listed(books):
    terms = {"expiration": "2099-01-16", "tick": "0.05", "contract_size": 1, "unit": 1}
    apply_instruments([terms | {"symbol": VA, "product": "VA"}, terms | {"symbol": VAO, "product": "VAO"}])


def define(variance):
    Instrument.objects.filter(symbol=VA).update(variance=variance)


IN_VEGA = {
    "a BOEv3 1.0 port": lambda: Port.objects.update(revision="1.0"),
    "a BOEv2 port": lambda: Port.objects.update(protocol="boe2-cfe"),
    "the feed's variance block": lambda: define(BLOCK),
    "the paper exchange": lambda: (define(MAPPING), Port.objects.update(revision="1.0")),
    "an admin": lambda: Product.objects.filter(code="VA").update(price_unit="volatility"),
}
IN_VARIANCE = {
    "a BOEv3 1.1 port": lambda: None,
    "a 1.0 port of another unit": lambda: ready_port("other", revision="1.0", unit=2),
    "CFE's symbol mapping": lambda: (define(MAPPING), Port.objects.update(protocol="boe2-cfe", environment="live")),
}


@pytest.mark.parametrize("sign", IN_VEGA)
def test_ten_contracts_in_vega_make_6500_dollars_on_65_hundredths(books, sign):
    IN_VEGA[sign]()
    books.trade(VA, 10, "18.00")
    books.quote(VA, "18.60", "18.70")
    assert books.shows(VA, "open_pnl", "day_pnl", *UNITS) == ["6500.00", "6500.00", "vega", "volatility", "1000"]


@pytest.mark.parametrize("sign", IN_VARIANCE)
def test_a_contract_in_variance_points_is_worth_its_size_even_under_100(books, sign):
    IN_VARIANCE[sign]()
    books.trade(VA, 10, "98.00")
    books.quote(VA, "99.00", "99.50")
    assert books.shows(VA, "open_pnl", *UNITS) == ["12.50", "contracts", "variance", "1"]


def test_a_contract_takes_no_gtc_only_while_it_trades_in_vega(books, desk_without_gateway):
    def is_offered():
        return contract_of(Instrument.objects.get(symbol=VA)).takes_gtc

    terms = {"symbol": VA, "price": "18.00", "time_in_force": "gtc"}
    assert desk_without_gateway.order(desk_without_gateway.enter(**terms))["status"] == "pending" and is_offered()
    define(BLOCK)
    assert "VA takes Day, IOC and FOK only" in denial(desk_without_gateway, **terms) and not is_offered()


def test_a_volatility_over_100_is_still_a_volatility(books):
    define(BLOCK)
    books.trade(VA, 1, "99.00")
    books.quote(VA, "101.00", "102.00")
    assert books.shows(VA, "mark", "open_pnl") == ["101.50", "2500.00"]


def test_a_position_keeps_its_value_when_another_account_trades_or_the_ports_change(books, scripted_exchange):
    define(BLOCK)
    books.trade(VA, 10, "18.00", account="ACC2")
    books.quote(VA, "18.60", "18.70")
    define({})
    assert books.shows(VA, "open_pnl", account="ACC2") == ["6500.00"]
    _, sent = scripted_exchange.order("buy", 1, "18.70", symbol=VA)
    assert (
        scripted_exchange.fill(sent, 1, 1, "18.70", pending_status="P", trade_date=date_to_wire(WEDNESDAY)).status
        == "pending"
    )
    assert books.shows(VA, "open_pnl", account="ACC2") == ["6500.00"]
    assert books.desk.alerts() == []


def test_a_new_port_does_not_revalue_a_position_in_variance_points(books):
    books.trade(VA, 10, "227.00")
    ready_port("old", revision="1.0")
    books.trade(VA, 10, "227.00")
    assert books.shows(VA, *UNITS) == ["contracts", "variance", "1"]


def test_ops_are_told_when_a_pending_fill_shows_that_the_unit_was_wrong(books, scripted_exchange):
    books.trade(VA, 10, "18.00")
    _, sent = scripted_exchange.order("buy", 1, "18.00", symbol=VA)
    scripted_exchange.fill(sent, 1, 1, "18.00", pending_status="P")
    assert books.shows(VA, "size_unit") == ["vega"]
    assert ["trades VA/F9 in vega" in each for each in books.desk.alerts()] == [True]


def test_a_settlement_file_marks_variance_units_at_any_price_and_never_vega(books):
    Port.objects.update(revision="1.0")
    books.trade(VA, 10, "9.00")
    books.trade(VA, 1000, "90.00", in_variance_units=True)
    books.settle(VA, WEDNESDAY, "95.00", source="file")
    assert books.shows(VA, "mark", "open_pnl") == [None, None]
    assert books.shows(VA, "mark", "open_pnl", in_variance_units=True) == ["95.00", "5000.00"]


def test_a_volatility_in_a_settlement_file_is_questioned_and_its_variance_is_not(books):
    Port.objects.update(revision="1.0")
    books.trade(VA, 1000, "290.00", in_variance_units=True)
    books.settle(VA, TUESDAY, "20.00", variance=MAPPING)
    path, text = f"/settlements/import?trade_date={WEDNESDAY}", "Symbol,Expiration Date,Price\nVA/F9,2099-01-16,"
    assert "was 292.00 in variance points" in send_file(books.desk.ops, path, f"{text}20.05", 422)["detail"]
    send_file(books.desk.ops, path, f"{text}293.25")
    assert books.shows(VA, "mark", "mark_is_converted", in_variance_units=True) == ["293.25", False]


@pytest.mark.parametrize("parameters", [MAPPING, BLOCK])
def test_a_volatility_of_20_is_292_variance_points_with_a_quarter_to_come(parameters):
    assert variance_price(200_000, parameters) == 2_920_000


def test_variance_units_are_marked_by_the_book_converted_with_each_days_own_parameters(books):
    Port.objects.update(revision="1.0")
    books.settle(VA, TUESDAY, "20.00", variance=MAPPING)
    define(MAPPING | {"accrued_day_variance": "193"})
    books.open(VA, 1000, "290.00", unit="variance units")
    figures = ("mark", "marked_to", "mark_is_converted", "open_pnl", "day_pnl")
    assert books.shows(VA, *figures, in_variance_units=True) == ["292.00", "last settlement", True, "2000.00", "0.00"]
    books.quote(VA, "21.95", "22.05")
    assert books.shows(VA, *figures, in_variance_units=True) == ["314.00", "market", True, "24000.00", "22000.00"]


def test_with_no_parameters_a_volatility_marks_no_variance_units(books):
    Port.objects.update(revision="1.0")
    books.trade(VA, 1000, "290.00", in_variance_units=True)
    books.quote(VA, "120.00", "121.00")
    assert books.shows(VA, "mark", "open_pnl", in_variance_units=True) == [None, None]


def test_a_settlement_keeps_the_parameters_of_its_own_day_when_it_is_repeated_on_the_next():
    settled = messages.Settlement(symbol=VA, trade_date=date_to_wire(WEDNESDAY), settlement_price=200_000, issue="S")
    for day, elapsed in ((WEDNESDAY, 189), (THURSDAY, 190)):
        AnnouncedTradeDate.objects.update_or_create(unit=1, defaults={"trade_date": day})
        define(MAPPING | {"num_elapsed_returns": elapsed})
        store_updates(1, MarketUpdates({(1,): settled}))
    assert Settlement.objects.get().variance == MAPPING


def test_pending_odd_lots_have_no_value_in_dollars(books):
    books.trade(VAO, 4, "18.00")
    books.quote(VAO, "18.60", "18.70")
    assert books.shows(VAO, "open_pnl", *UNITS) == [None, "variance_units", "volatility", None]


@pytest.mark.parametrize(
    ("symbol", "size", "variance", "price", "worth"),
    [
        (VA, 1, MAPPING, "227.25", "$2,272.50"),
        (VA, 5, MAPPING, "227.25", "$11,362.50"),
        (VA, 1, BLOCK, "18.00", "$180,000"),
        (VAO, 1, {}, "18.00", "$3,240"),
    ],
)
def test_the_notional_of_ten_variance_contracts_follows_their_unit(books, symbol, size, variance, price, worth):
    Instrument.objects.filter(symbol=symbol).update(contract_size=size, variance=variance)
    limit(max_notional=1000)
    assert f"this is {worth}." in denial(books.desk, "buy", 10, price, symbol=symbol)


@pytest.fixture
def small_contract(books):
    terms = {"report_symbol": "FBT", "expiration_date": 20990130, "listing_state": "A", "price_increment": 10_000}
    store_updates(1, MarketUpdates({(1,): messages.FuturesInstrumentDefinition(symbol=FBT, contract_size=0, **terms)}))
    books.quote(FBT, "81080", "81096")


def set_multiplier(books, typed, **more):
    admin, path = signed_in(books.desk.admin.user), f"/admin/products/{Product.objects.get(code='FBT').pk}"
    form = admin.get(path).context["form"]
    sent = {name: value for name in form.fields if (value := form[name].value()) not in (None, False)}
    return admin.post(path, sent | {"multiplier": typed} | more)


def test_a_contract_under_a_size_of_one_has_a_profit_once_an_admin_sets_its_multiplier(books, small_contract):
    books.trade(FBT, 3, "80739")
    assert books.shows(FBT, "multiplier", "open_pnl") == [None, None]
    assert set_multiplier(books, "0.1").status_code == 302
    assert books.shows(FBT, "multiplier", "open_pnl", "day_pnl") == ["0.1", "104.70", "104.70"]
    assert (
        preview_order(books.desk.trader.user, PreviewTicket(symbol=FBT, quantity=2, price="81000")).notional
        == 16_200_00
    )


def test_the_form_asks_before_a_new_multiplier_restates_profit(books, small_contract):
    set_multiplier(books, "0.1")
    books.trade(FBT, 3, "80000")
    books.trade(FBT, -3, "81000")
    page = set_multiplier(books, "1").text
    assert "from 0.1 to 1." in page and 'name="confirm"' in page
    assert books.shows(FBT, "realised_pnl") == ["300.00"]
    set_multiplier(books, "1", confirm="on")
    assert books.shows(FBT, "realised_pnl") == ["3000.00"]


def test_the_configuration_says_that_a_new_multiplier_restates_profit(books):
    books.trade("VX/F9", 3, "18.00")
    [note] = apply_tables({"products": [{"code": "VX", "multiplier": "100"}]}).notes
    assert note == "A new multiplier restates profit and loss, closed trades included: VX/F9, from 1,000 to 100."


def test_limits_name_a_missing_multiplier_and_work_once_it_is_set(books, small_contract):
    notional = limit(max_notional=20_000)
    assert "An admin can set it under Products" in denial(books.desk, "buy", 1, "81000", symbol=FBT)
    notional.delete()
    limit(max_daily_loss=100)
    assert "An admin can set it under Products" in denial(books.desk, "buy", 1, "81000", symbol=FBT)

    set_multiplier(books, "0.1")
    limit(max_notional=20_000)
    assert books.desk.enter("buy", 2, "81000", symbol=FBT)
    assert "this is $24,300" in denial(books.desk, "buy", 3, "81000", symbol=FBT)
    books.trade(FBT, 3, "81588")
    assert "has lost $150" in denial(books.desk, "buy", 1, "81000", symbol=FBT)


@pytest.mark.parametrize("typed", ["0", "-1", "0.00001", "a tenth"])
def test_a_bad_multiplier_is_refused(books, small_contract, typed):
    assert "multiplier" in set_multiplier(books, typed).context["form"].errors


def test_a_configured_contract_needs_no_size_when_its_product_has_a_multiplier():
    Product.objects.create(code="PBT", multiplier=Decimal("0.01"))
    apply_instruments([{"symbol": "00PBT1", "product": "PBT", "expiration": "2099-12-28", "tick": "1"}])
    assert Instrument.objects.get(symbol="00PBT1").multiplier == Decimal("0.01")


def test_a_product_of_options_takes_no_multiplier():
    with pytest.raises(ValidationError, match="Each option series has its own"):
        Product(code="UX", kind="option", multiplier=5).full_clean()
