import json
from datetime import date, datetime

import pytest
from click.testing import CliRunner

from cfedesk.protocols.options_feeds import messages as m
from cfedesk.protocols.options_feeds.codec import shortest
from cfedesk.protocols.options_feeds.market_factory import new_market
from cfedesk.protocols.options_hours import NEW_YORK
from cfedesk.protocols.pitch import messages as pitch
from cfedesk.protocols.pitch.codec import encode, encode_block
from cfedesk.protocols.values import format_price
from desk.cli.book import book
from tests.support.market import add, packet, write_capture
from tests.support.options_feeds import (
    CALL,
    CALL_ID,
    FAR_CALL,
    FAR_CALL_ID,
    SPREAD_ID,
    cfe_mapping,
    mapping,
    one_side,
    quote,
    spread,
    top_trade,
)

SPREAD = f"C1:{SPREAD_ID}"


def market_of(*messages, protocol="us-options-top", watched=(CALL,), **settings):
    market = new_market(protocol, "C1", **settings)
    market.watch("test", set(watched))
    market.apply(packet(1, *messages))
    return market


def top(market, symbol=CALL):
    return [[(format_price(level.price), level.quantity) for level in side] for side in market.depth(symbol)]


def test_each_side_is_that_of_its_latest_update_and_no_size_is_no_price():
    market = market_of(mapping(), quote(), shortest(one_side("S", "400.00"), m.TOP_TYPES))
    assert top(market) == [[("1.70", 10)], [("400.00", 5)]]
    market.apply(packet(4, one_side("B", "1.70", 0)))
    assert top(market) == [[], [("400.00", 5)]]


@pytest.mark.parametrize("bits", [m.ALL_OR_NONE, m.CUSTOMER])
def test_all_or_none_and_customer_levels_leave_the_firm_quote(bits):
    market = market_of(mapping(), quote(), quote("1.75", "1.76", size=0, bits=bits), one_side("B", "1.79", bits=bits))
    assert top(market) == [[("1.70", 10)], [("1.80", 10)]]


def test_a_packet_is_applied_from_the_middle():
    market = market_of(mapping())
    market.apply(packet(1, one_side("B", "1.00"), one_side("S", "2.00")), 1)
    assert top(market) == [[], [("2.00", 5)]]


def test_quotes_and_trades_that_came_before_the_mapping_or_the_watch_are_kept():
    market = market_of(quote(), top_trade(1, "1.75", 3, 3), watched=())
    market.apply_unsequenced([encode(mapping())])
    assert market.take_changed() == set()
    market.watch("test", {CALL})
    assert (market.take_changed(), top(market)[0]) == ({CALL}, [("1.70", 10)])
    assert market.statistics_of(CALL).day.close == 17_500


def test_only_watched_symbols_are_reported_until_their_last_watcher_leaves():
    market = market_of(mapping(), mapping(FAR_CALL_ID, FAR_CALL))
    market.watch("another", {CALL})
    market.watch("test", set())
    market.take_changed()
    market.apply(packet(3, quote(), quote(symbol=FAR_CALL_ID)))
    assert market.take_changed() == market.symbols() == {CALL}
    market.watch("another", set())
    assert (market.take_changed(), market.symbols()) == ({CALL}, set())
    market.apply(packet(5, quote()))
    assert market.take_changed() == set()


def test_a_break_leaves_the_days_figures_and_a_spin_repeats_no_trade():
    market = market_of(
        mapping(), top_trade(1, "1.70", 2, 2), top_trade(2, "1.90", 3, 5), top_trade(2, "1.90", 3, 2, "X")
    )
    day = market.statistics_of(CALL).day
    assert (day.high, day.close, day.volume) == (17_000, 17_000, 2)
    market.load_spin([packet(0, top_trade(1, "1.70", 2, 2))])
    assert [(sale.execution_id, sale.standing) for sale in market.statistics_of(CALL).recent] == [
        (1, "good"),
        (2, "broken"),
    ]
    market.load_spin([packet(0, top_trade(9, "1.60", 1, 40, "S"))])
    statistics = market.statistics_of(CALL)
    assert (statistics.day.close, statistics.day.volume, market.trades_missed) == (16_000, 40, True)
    assert [sale.condition_name for sale in statistics.recent] == ["", "", "sweep"]


@pytest.mark.parametrize(
    ("regular", "overnight", "status"),
    [("T", "H", "T"), ("L", "H", "T"), ("Q", "T", "T"), ("R", "H", "Q"), ("H", "Q", "Q"), ("H", " ", "H")],
)
def test_the_status_is_that_of_the_more_active_session(regular, overnight, status):
    given = m.TradingStatus(symbol=CALL_ID, trading_status=regular, gth_trading_status=overnight)
    assert market_of(mapping(), given).state_of(CALL).status == status


def test_unit_clear_and_an_update_cut_short_drop_the_quote():
    assert top(market_of(mapping(), quote(), pitch.UnitClear())) == [[], []]
    market = market_of(mapping(), quote())
    market.apply(encode_block([b"\x14" + encode(quote())[1:20]]))
    assert (top(market), market.unreadable) == ([[], []], 1)


def test_a_symbol_given_to_another_series_no_longer_prices_the_first():
    market = market_of(mapping(), mapping(CALL_ID, FAR_CALL), quote(), watched=(CALL, FAR_CALL))
    assert (market.symbols(), top(market), top(market, FAR_CALL)[0]) == ({FAR_CALL}, [[], []], [("1.70", 10)])


def test_a_restart_forgets_what_symbols_meant():
    market = market_of(mapping(), quote())
    market.restart()
    market.apply(packet(1, quote()))
    assert (market.lists(CALL), top(market)) == (False, [[], []])
    market.apply_unsequenced([encode(mapping())])
    assert top(market)[0] == [("1.70", 10)]


def test_the_loop_gives_a_definition_once_and_only_of_what_is_kept():
    market = market_of(keeps=lambda underlying, root: underlying == "VIX")
    loop = [encode(mapping()), encode(mapping("02bb00", "SPY370116C00600000", "SPY")), encode(quote())]
    market.apply_unsequenced(loop)
    assert list(market.take_updates().definitions) == [CALL]
    market.apply_unsequenced(loop)
    assert (market.take_updates().definitions, top(market)) == ({}, [[], []])


def test_a_spread_is_priced_once_it_is_stored_and_its_legs_never_are():
    market = market_of(protocol="us-options-complex-top", watched=(CALL, SPREAD))
    market.awaits_storage = True
    market.apply(packet(1, mapping(), spread(), shortest(quote("-0.05", "0", SPREAD_ID), m.COMPLEX_TOP_TYPES)))
    assert (list(market.take_updates().definitions), market.symbols()) == ([CALL, SPREAD], set())
    market.confirm([CALL, SPREAD])
    assert (market.symbols(), top(market, SPREAD)) == ({SPREAD}, [[("-0.05", 10)], [("0.00", 10)]])


def test_a_time_with_no_date_is_placed_by_the_callers_clock():
    market = new_market("us-options-top", "EDGX")
    market.note_time(int(datetime(2027, 3, 15, 9, 30, 5, tzinfo=NEW_YORK).timestamp()))
    market.apply(packet(1, m.TimeShort(time=34_200)))
    assert datetime.fromtimestamp(market.second, NEW_YORK) == datetime(2027, 3, 15, 9, 30, tzinfo=NEW_YORK)
    assert market.trade_date == date(2027, 3, 15)


def test_a_new_trade_date_starts_the_days_figures_again():
    market = market_of(pitch.TimeReference(trade_date=20270114), mapping(), top_trade(1, "1.70", 2, 2))
    market.apply(packet(4, pitch.TimeReference(trade_date=20270115)))
    assert (market.statistics_of(CALL).day.close, market.statistics_of(CALL).day.volume) == (None, 0)


def test_cfes_options_have_depth_and_are_halted_until_given_a_status():
    orders = add(1, "1.70", symbol="00AC20"), add(2, "1.65", symbol="00AC20")
    market = market_of(cfe_mapping(), *orders, protocol="cfe-options-pitch", watched=["00AC20"])
    assert (top(market, "00AC20")[0], market.state_of("00AC20").status) == ([("1.70", 1), ("1.65", 1)], "H")
    market.apply(packet(4, pitch.TradingStatus(symbol="00AC20", trading_status="T")))
    assert (market.state_of("00AC20").status, market.take_updates().messages) == ("T", {})


def test_desk_book_arbitrates_a_top_capture_and_names_its_series(tmp_path):
    a = write_capture(tmp_path / "a.pcap", [packet(0, mapping()), packet(1, quote()), packet(3, one_side("B", "1.75"))])
    b = write_capture(tmp_path / "b.pcap", [packet(1, quote(), one_side("S", "1.85"))], port=30002)

    def run(*options):
        return CliRunner().invoke(book, [a, b, *options], catch_exceptions=False)

    bids, asks = ([{"price": price, "quantity": 5, "orders": []}] for price in ("1.75", "1.85"))
    printed = json.loads(run("--protocol", "us-options-top", "--json").stdout)
    assert printed == {CALL_ID: {"stale": False, "bids": bids, "asks": asks}}
    heading, _, row = run("--protocol", "us-options-top").stdout.splitlines()
    assert (heading, row.split()) == (f"{CALL_ID} ({CALL})  unit 1", ["5", "1.75", "1.85", "5"])
    assert "--protocol us-options-top" in run().stderr
