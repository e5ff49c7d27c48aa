from datetime import date

import pytest

from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.pitch.codec import encode, encode_block
from cfedesk.protocols.pitch.market import UnitMarket
from cfedesk.protocols.pitch.statistics import Bar, Tape
from tests.support.market import SYMBOL, add, definition, packet, trade

MINUTE = 28_000_000


def at(minute):
    return m.Time(epoch_time=(MINUTE + minute) * 60)


def market_after(*messages, tape=None):
    market = UnitMarket()
    market.tape = tape or market.tape
    market.apply(packet(1, m.TimeReference(trade_date=20270104), at(0), *messages))
    return market


def day(market):
    return market.tape.instruments[SYMBOL].day


def test_execution_trades_at_the_resting_orders_latest_price():
    market = market_after(
        add(1, "18.00", 5),
        m.ModifyOrder(order_id=1, quantity=5, price=181_000),
        m.OrderExecuted(time_offset=7, order_id=1, executed_quantity=2, execution_id=9, trade_condition="O"),
    )
    (sale,) = market.tape.instruments[SYMBOL].recent
    assert (sale.price, sale.quantity, sale.condition, sale.aggressor) == (181_000, 2, "O", "S")
    assert sale.time == MINUTE * 60 * 10**9 + 7


def test_block_and_ecrp_trades_count_in_volume_only():
    market = market_after(trade(1, "25", 100, "B"), trade(2, "18"), trade(3, "19"), trade(4, "9", 10, "E"))
    assert day(market) == Bar(180_000, 190_000, 180_000, 190_000, 112)


@pytest.mark.parametrize(
    ("code", "name", "figures"),
    [
        (b"D", "derived", Bar(180_000, 180_000, 180_000, 180_000, 101)),
        (b"I", "inter-market spread", Bar(180_000, 1_025_000, 180_000, 1_025_000, 101)),
    ],
)
def test_derived_trade_sets_no_price_and_an_inter_market_spread_does(code, name, figures):
    market = market_after(trade(1, "18"))
    start, end = bytes.fromhex("22 2b 085c4425 05405b778f561d0b 42 6400"), bytes.fromhex("0a28 342b46e0bb000000")
    market.apply(encode_block([start + SYMBOL.encode() + end + code], unit=1, sequence=4))
    trading = market.tape.instruments[SYMBOL]
    assert (trading.recent[-1].condition_name, trading.day) == (name, figures)
    assert trading.volume_at.keys() == {figures.low, figures.high}


def test_zero_and_negative_prices_are_real():
    assert day(market_after(trade(1, "0"), trade(2, "-0.35"))) == Bar(0, 0, -3500, -3500, 2)


def test_break_takes_the_trade_out_of_the_day_and_of_its_bar():
    market = market_after(trade(1, "18"), trade(2, "30", 5), at(1), trade(3, "19"), m.TradeBreak(execution_id=2))
    assert day(market) == Bar(180_000, 190_000, 180_000, 190_000, 2)
    assert market.take_updates().bars[SYMBOL, MINUTE] == (date(2027, 1, 4), Bar(180_000, 180_000, 180_000, 180_000, 1))
    assert [sale.standing for sale in market.tape.instruments[SYMBOL].recent] == ["good", "broken", "good"]


def test_correction_replaces_the_trade_in_its_place_and_does_not_become_the_last_price():
    market = market_after(trade(1, "30"), at(5), trade(2, "19"), m.TradeBreak(execution_id=1), trade(1, "18", 3))
    assert day(market) == Bar(180_000, 190_000, 180_000, 190_000, 4)
    assert [sale.standing for sale in market.tape.instruments[SYMBOL].recent] == ["corrected", "good", "correction"]


def test_break_of_a_trade_no_longer_kept_marks_the_figures_as_doubtful_and_keeps_the_rest():
    trades = [trade(1, "17"), trade(2, "18"), trade(3, "19"), m.TradeBreak(execution_id=3)]
    market = market_after(*trades, tape=Tape(breakable_sales=2))
    assert (day(market), market.trades_missed) == (Bar(170_000, 180_000, 170_000, 180_000, 2), False)
    market.apply(packet(9, m.TradeBreak(execution_id=1)))
    assert market.trades_missed


def test_new_trade_date_starts_the_figures_again_and_keeps_the_old_days_bars_for_storing():
    market = market_after(trade(1, "18"), m.TimeReference(trade_date=20270105), at(120), trade(1, "20"))
    assert day(market) == Bar(200_000, 200_000, 200_000, 200_000, 1)
    assert [trade_date.day for trade_date, _ in market.take_updates().bars.values()] == [4, 5]


def test_session_heard_again_from_its_start_is_not_added_to_the_bars_stored_from_it():
    tape = Tape()
    tape.restore(SYMBOL, MINUTE - 600, Bar(170_000, 170_000, 170_000, 170_000, 7))
    tape.restore(SYMBOL, MINUTE, Bar(180_000, 180_000, 180_000, 180_000, 2))
    market = market_after(trade(1, "18", 2), trade(2, "19"), tape=tape)
    assert day(market) == Bar(170_000, 190_000, 170_000, 190_000, 10)


def test_time_reference_at_midnight_keeps_the_days_figures():
    assert day(market_after(trade(1, "18"), m.TimeReference(trade_date=20270104))).volume == 1


def test_definition_repeated_by_the_loop_is_news_only_once():
    market = market_after(definition())
    market.take_updates()
    again = definition()
    again.unit_timestamp = 5
    market.apply_unsequenced((encode(again), encode(add(1))))
    assert not market.take_updates()
    assert market.books.order_count == 0


def test_unknown_grown_and_short_messages_are_passed_over():
    status = encode(m.TradingStatus(symbol=SYMBOL, trading_status="T"))
    market = UnitMarket()
    market.apply(encode_block([b"\x04\xee\0\0", b"\x03\xb9\0", bytes([len(status) + 2]) + status[1:] + b"xx"]))
    assert (market.facts[SYMBOL].status, market.unreadable) == ("T", 1)


def test_spin_that_names_no_status_leaves_the_instrument_suspended():
    market = market_after(m.TradingStatus(symbol=SYMBOL, trading_status="T"))
    market.load_spin([packet(0, add(1))])
    assert market.facts[SYMBOL].status == "S"


def test_volume_at_each_price_leaves_out_blocks_breaks_and_what_was_corrected():
    market = market_after(
        *(trade(1, "18", 2), trade(2, "18", 3), trade(3, "0", 4), trade(4, "30", 5), trade(5, "25", 100, "B")),
        *(m.TradeBreak(execution_id=each) for each in (2, 2, 5, 4)),
        trade(4, "19", 6),
    )
    assert market.tape.instruments[SYMBOL].volume_at == {180_000: 2, 0: 4, 190_000: 6}


@pytest.mark.parametrize(
    "event",
    [
        UnitMarket.note_loss,
        lambda market: market.apply(packet(9, m.TradeBreak(execution_id=77))),
        lambda market: market.apply(packet(9, m.OrderExecuted(order_id=77))),
        lambda market: market.apply(packet(9, m.TimeReference(trade_date=20270105))),
    ],
)
def test_missed_trades_or_a_new_trade_date_change_even_a_quiet_instrument(event):
    market = market_after(add(1))
    market.take_changed()
    event(market)
    assert market.take_changed() == {SYMBOL}


def test_price_limits_of_the_last_session_end_with_it():
    market = market_after(m.PriceLimits(symbol=SYMBOL, upper_price_limit=2, lower_price_limit=1))
    market.restart()
    assert market.facts[SYMBOL].limits is None


def test_loss_ends_an_open_transaction_so_that_the_stale_book_moves_on():
    market = market_after(m.TransactionBegin())
    market.note_loss()
    assert not market.books.in_transaction
