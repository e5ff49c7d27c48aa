from datetime import date

import pytest
from django.core.exceptions import ValidationError

from marketdata.instruments.listing import listed_instruments
from marketdata.instruments.lookup import UnknownInstrument, find_instrument, instrument_for, legs_of
from marketdata.instruments.options import us_instrument_for, us_option
from marketdata.instruments.series import Series, read_series
from marketdata.models import Instrument
from marketdata.refdata.config import apply_instruments, export_instruments
from marketdata.refdata.futures import Definition, store_definition
from tests.support.options import VIX_CALL, VIX_PUT, list_options, made, option_table

VERTICAL = {"00AC20": 1, "00AC25": -1}


@pytest.fixture
def options(db, real_redis):
    list_options()


def test_a_series_is_read_however_it_is_typed():
    wanted = Series("SPXW", date(2027, 1, 15), 59_505_000, "put")
    assert wanted.osi == "SPXW  270115P05950500"
    assert wanted.name == "SPXW 15Jan27 5950.5 P"
    spellings = [
        *(wanted.osi, wanted.name, "spxw270115p05950500", "O:SPXW270115P05950500", "SPXW 270115P5950.5"),
        *("spxw 2027-01-15 put 5,950.50", "SPXW Jan 15 2027 $5950.5 Puts", "SPXW 1/15/27 5950.5p"),
    ]
    assert {typed: read_series(typed) for typed in spellings} == dict.fromkeys(spellings, wanted)
    assert read_series("XYZ1  270115C00000500") == Series("XYZ1", date(2027, 1, 15), 5000, "call")
    assert read_series("VX/F7") is None


def test_an_option_is_found_by_symbol_name_osi_or_description_and_a_doubtful_one_is_refused(options):
    apply_instruments([option_table("00AC20", description="ux3b/g9  c2000")])
    for typed in ("00AC20", "UX3B 20Jan99 20 C", "ux3b 2099-01-20 call 20.00", "ux3b/g9 c2000"):
        assert find_instrument(typed).symbol == "00AC20"
    for typed in (VIX_PUT, "VIX   990121P00017500", "vix 21 jan 2099 17.5 put"):
        assert find_instrument(typed).symbol == VIX_PUT
    for typed, words in {
        "UX3B 1/2/99 20 C": "could be 2099-01-02 or 2099-02-01",
        "UX3B 20Jan99 21 C": "does not have the option UX3B 20Jan99 21 C",
        "UX3B990120C00020000": "does not have",
        "VIX991341C00020000": "not a date",
        "UX3B/F9": "No instrument is called",
    }.items():
        with pytest.raises(UnknownInstrument, match=words):
            find_instrument(typed)


def test_options_take_their_usual_terms_and_stay_out_of_the_list_of_futures(options):
    cfe, us = find_instrument("00AC20"), find_instrument(VIX_CALL)
    assert (cfe.product.code, cfe.contract_size, cfe.tick, cfe.unit, cfe.market) == ("UX", 1000, 100, 1, "cfe")
    assert (us.product.code, us.contract_size, us.tick, us.market) == ("US:VIX", 100, 100, "us")
    made("0000zz", VERTICAL)
    assert listed_instruments() == []


def test_an_export_of_options_applies_again_with_no_change(options):
    standing = {"symbol": "0000zz", "legs": [{"symbol": s, "ratio": ratio} for s, ratio in VERTICAL.items()]}
    apply_instruments([standing, {"symbol": "SPXW  990116P05950000", "cboe_symbol": "02aB3x"}])
    exported, rows = export_instruments(), list(Instrument.objects.values())
    assert standing in exported
    spxw = {"symbol": "SPXW990116P05950000", "product": "SPX", "tick": "0.01", "contract_size": 100}
    assert spxw | {"cboe_symbol": "02aB3x"} in exported
    apply_instruments(exported)
    assert list(Instrument.objects.values()) == rows


def test_a_bad_table_is_refused_with_its_cause(options):
    future = {"symbol": "000VX1", "product": "VX", "expiration": "2099-01-21"}
    apply_instruments([future])
    mixed = [{"symbol": "00AC20", "ratio": 1}, {"symbol": "000VX1", "ratio": -1}]
    for table, words in [
        (option_table("00AC20", strike="21"), "already UX3B 20Jan99 20 C"),
        (option_table("00AC20") | {"symbol": "000VX1"}, "already VX/F9"),
        (future | {"symbol": "00AC20"}, "already UX3B"),
        (future | {"symbol": "000UX1", "product": "UX"}, "give its strike"),
        (option_table("00AC40", product="VX"), "VX is a future"),
        (option_table("00AC40", put_call="both"), "put or call"),
        (option_table("00AC40", strike="0"), "strike: it is above zero"),
        (option_table("00AC40", root="NEW"), "contract_size: it is required"),
        ({"symbol": VIX_CALL, "strike": "20"}, "'strike' is not a key"),
        ({"symbol": "VIX990121C00000000"}, "strike is zero"),
        ({"symbol": "0000zz", "legs": mixed}, "all options of one product"),
    ]:
        with pytest.raises(ValidationError, match=words):
            apply_instruments([table])


def test_the_same_symbol_in_each_market_and_on_each_exchange_is_a_different_instrument(options):
    series = us_option(find_instrument(VIX_CALL).series, "00AC20")
    assert us_instrument_for("C1", "00AC20") == us_instrument_for("BZX", "00AC20") == series
    assert instrument_for("00AC20", 1).name == "UX3B 20Jan99 20 C"
    at_cfe, on_c1 = made("0000zz", VERTICAL), made("0000zz", {VIX_CALL: 1, VIX_PUT: 1}, exchange="C1")
    assert (on_c1.symbol, on_c1.wire_symbol, on_c1.name) == ("C1:0000zz", "0000zz", "VIX 21Jan99 +20C +17.5P on C1")
    assert (instrument_for("0000zz", 1), us_instrument_for("C1", "0000zz")) == (at_cfe, on_c1)
    assert not us_instrument_for("C2", "0000zz").takes_orders
    stock = us_option(Series("VX", date(2099, 1, 16), 100_000, "call"))
    assert stock.product.code == "US:VX"


def test_a_complex_symbol_keeps_its_row_for_the_same_legs_and_gets_another_for_any_other_meaning(options):
    first = made("0000zz", VERTICAL, date(2026, 12, 18))
    assert made("0000zz", VERTICAL) == first
    other = made("0000zz", {"00AC20": -1, "00BC20": 1})
    first.refresh_from_db()
    assert (first.retired, other.name) == (True, "UX3B 20Jan99 -20C UX3B 17Feb99 +20C")
    assert [(leg.symbol, ratio) for leg, ratio in legs_of(first)] == list(VERTICAL.items())
    assert find_instrument(other.name.lower()) == other
    terms = {"unit": 1, "expiration": other.expiration, "tick": 500, "contract_size": 1000}
    future = store_definition(Definition(symbol="0000zz", report_symbol="VX", **terms), Instrument.Source.FEED)
    assert future != other
    assert not future.is_option


def test_an_option_that_traded_before_it_was_known_keeps_its_row(options):
    placeholder = instrument_for("00AC40", 1)
    apply_instruments([option_table("00AC40")])
    assert find_instrument("UX3B 20Jan99 40 C") == placeholder
