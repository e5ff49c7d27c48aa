"""A feed's definitions become the instruments that orders, imports and the configuration use."""

from dataclasses import replace
from datetime import date

import pytest
from django.db import transaction

from cfedesk.protocols.pitch.codec import encode
from marketdata.instruments.cboe_symbols import cboe_symbol_on
from marketdata.instruments.definitions import current_instrument
from marketdata.instruments.lookup import find_instrument
from marketdata.instruments.options import store_complex, us_instrument_for, us_option
from marketdata.instruments.series import read_osi
from marketdata.models import Instrument
from marketdata.refdata.config import apply_instruments, export_instruments
from marketdata.refdata.option_feeds import DefinitionStore, delete_unused, lapsed_spreads
from orders.models import Account, Position
from tests.support.options_feeds import CALL, CALL_ID, FAR_CALL, FAR_CALL_ID, SPREAD_ID, cfe_mapping, mapping, spread

pytestmark = pytest.mark.django_db

DAY, NEXT_DAY = date(2037, 1, 6), date(2037, 1, 7)
LEGS = mapping(), mapping(FAR_CALL_ID, FAR_CALL)
UX_CALL = {"symbol": "00AC20", "root": "UX3B", "expiration": date(2037, 1, 20), "strike": "20", "put_call": "call"}


@transaction.atomic
def store(*messages, exchange="C1", day=DAY):
    """Returns the places among the messages of those that wait."""
    protocol = "us-options-complex-top" if exchange else "cfe-options-pitch"
    definitions = DefinitionStore(protocol, exchange)
    definitions.read_roots()
    return definitions.store(9, {at: (encode(each), day) for at, each in enumerate(messages)})


def test_a_new_series_can_be_found_and_traded_with_no_import():
    store(mapping("027wuE", "SPXW370619P00500000", "SPX"))
    series = find_instrument("SPXW 19Jun37 500 P")
    assert (series.symbol, series.product.code, series.cboe_symbol) == ("SPXW370619P00500000", "US:SPX", "027wuE")
    assert (series.multiplier, series.takes_orders, export_instruments()) == (100, True, [])
    assert us_instrument_for("C1", "027wuE") == us_option(series.series) == series


def test_a_stored_series_keeps_its_row_and_terms_and_lends_them_to_its_root():
    apply_instruments([{"symbol": CALL, "tick": "0.05", "contract_size": 10, "cboe_symbol": "0old00"}])
    before = current_instrument(CALL)
    store(*LEGS)
    store(*LEGS)
    rows = list(Instrument.objects.order_by("strike"))
    assert [(each.tick, each.contract_size, each.cboe_symbol) for each in rows] == [
        (500, 10, CALL_ID),
        (500, 10, FAR_CALL_ID),
    ]
    assert rows[0] == before


def test_a_feeds_symbol_holds_on_its_own_exchange_alone():
    store(*LEGS)
    store(mapping(FAR_CALL_ID, CALL), exchange="EDGX")
    call = current_instrument(CALL)
    assert [cboe_symbol_on(each, call) for each in ("C1", "EDGX", "BZX")] == [CALL_ID, FAR_CALL_ID, ""]
    assert [us_instrument_for(each, FAR_CALL_ID).symbol for each in ("C1", "EDGX", "BZX")] == [
        FAR_CALL,
        CALL,
        f"BZX:{FAR_CALL_ID}",
    ]


def test_an_imported_symbol_that_a_feed_confirms_still_holds_elsewhere():
    apply_instruments([{"symbol": CALL, "cboe_symbol": CALL_ID}])
    store(mapping())
    assert cboe_symbol_on("EDGX", current_instrument(CALL)) == CALL_ID


def test_a_symbol_that_is_used_again_leaves_its_earlier_series():
    store(mapping())
    store(mapping(CALL_ID, FAR_CALL))
    assert us_instrument_for("C1", CALL_ID).symbol == FAR_CALL
    assert cboe_symbol_on("C1", current_instrument(CALL)) == ""


def test_a_spread_waits_for_its_legs_and_is_the_one_that_an_order_port_made():
    assert store(mapping(), spread()) == {1}
    store(*LEGS)
    legs = [(current_instrument(FAR_CALL), -1), (current_instrument(CALL), 1)]
    made = store_complex(SPREAD_ID, legs, DAY, "C1")
    assert store(spread(), day=NEXT_DAY) == set()
    renewed = current_instrument(f"C1:{SPREAD_ID}")
    assert (renewed, renewed.legs, renewed.defined_on) == (made, made.legs, NEXT_DAY)


def test_a_spreads_symbol_with_other_legs_is_another_instrument():
    store(*LEGS, spread())
    first = current_instrument(f"C1:{SPREAD_ID}")
    store(spread(legs=[(CALL_ID, 1), (FAR_CALL_ID, -2)]), day=NEXT_DAY)
    first.refresh_from_db()
    assert (first.retired, first.name) == (True, "VIX 21Jan37 +20C -25C on C1")
    assert current_instrument(f"C1:{SPREAD_ID}").name == "VIX 21Jan37 +20C -2x25C on C1"


def test_a_spread_is_not_made_of_an_expired_series_that_had_its_legs_symbol():
    store(mapping(CALL_ID, "VIX361217C00020000"), LEGS[1])
    assert store(spread()) == {0}


def test_cfes_series_and_spreads_have_their_products_terms_and_their_future():
    store(cfe_mapping(), cfe_mapping("00AC25", 25), spread("00SP01", [("00AC20", 1), ("00AC25", -1)]), exchange="")
    series = find_instrument("UX3B/F7 C2000")
    assert (series.symbol, series.name, series.product.code) == ("00AC20", "UX3B 20Jan37 20 C", "UX")
    assert (series.multiplier, series.tick, series.unit, series.underlying) == (1000, 100, 1, "VX/F7")
    assert current_instrument("00SP01").name == "UX3B 20Jan37 +20C -25C"


def test_the_feed_corrects_a_configured_cfe_series_in_its_row():
    apply_instruments([UX_CALL | {"strike": "21"}])
    typed = current_instrument("00AC20")
    store(cfe_mapping(), exchange="")
    assert [(each, each.strike) for each in Instrument.objects.all()] == [(typed, 200_000)]


def test_an_unsound_definition_is_left_out_and_the_rest_are_stored(caplog):
    apply_instruments([{"symbol": "0003i4", "product": "VX", "expiration": date(2037, 1, 21)}])
    store(replace(mapping(), osi_symbol="VIX   379999C00020000"), mapping(""), spread(legs=[]), LEGS[1])
    unsound = [cfe_mapping("0003i4"), replace(cfe_mapping(), options_name="VX/F7 C2000")]
    store(*unsound, replace(cfe_mapping(), call_put_indicator="X"), exchange="")
    assert set(Instrument.objects.filter(retired=False).values_list("symbol", flat=True)) == {"0003i4", FAR_CALL}
    assert caplog.text.count("cannot be stored") == 6
    assert current_instrument(FAR_CALL).series == read_osi(FAR_CALL)


def test_lapsed_spreads_are_deleted_unless_they_were_used():
    store(*LEGS, spread("UNUSED"), spread("TRADED"))
    store(spread("TODAYS"), day=NEXT_DAY)
    Position.objects.create(account=Account.objects.create(name="A"), instrument=current_instrument("C1:TRADED"))
    delete_unused(lapsed_spreads("C1", NEXT_DAY), NEXT_DAY)
    assert set(Instrument.objects.values_list("symbol", flat=True)) == {CALL, FAR_CALL, "C1:TRADED", "C1:TODAYS"}


def test_an_adjusted_root_has_no_multiplier_until_it_is_given_one():
    symbols = [f"MSFT1370619C00{strike}000" for strike in (100, 200, 300, 400, 500, 600)]
    store(mapping("00000a", symbols[0], "MSFT"))
    us_option(read_osi(symbols[1]))
    apply_instruments([{"symbol": symbols[2]}])
    apply_instruments(export_instruments())
    apply_instruments([{"symbol": symbols[3], "contract_size": 150}])
    us_option(read_osi(symbols[4]))
    store(mapping("00000b", symbols[5], "MSFT"))
    assert [current_instrument(each).multiplier for each in symbols] == [None, None, None, 150, None, 150]
