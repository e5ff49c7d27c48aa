from datetime import UTC, datetime, timedelta

import pytest

from cfedesk.protocols.pitch.statistics import Bar
from desk.web.panels.candles import OwnFill, draw_candles

START = datetime(2037, 1, 6, tzinfo=UTC)


def at(minutes):
    return START + timedelta(minutes=minutes)


def flat_bars(prices):
    return {at(minute): Bar(price, price, price, price, 1) for minute, price in enumerate(prices)}


@pytest.mark.parametrize("prices", [[0], [-3500, 0], [180_000, 180_500], [1, 2**62], list(range(0, 60_000, 500))])
def test_chart_has_a_few_price_lines_that_take_in_every_bar(prices):
    chart = draw_candles({at(-1): Bar(volume=9), **flat_bars(prices)})
    lines = chart.scale.prices
    assert lines[0] <= min(prices) <= max(prices) <= lines[-1]
    assert 2 <= len(lines) <= 7
    assert all(0 < candle.x < 100 for candle in chart.candles)
    assert chart.last[0] == prices[-1]


def test_whole_session_is_merged_into_longer_candles_and_loses_nothing():
    chart = draw_candles(flat_bars(range(23 * 60)))
    assert (chart.minutes, len(chart.candles)) == (30, 46)
    assert chart.candles[1].bar == Bar(30, 59, 30, 59, 30)
    assert sum(candle.bar.volume for candle in chart.candles) == 23 * 60


def test_fills_are_summed_on_their_candle_and_one_that_the_feed_missed_still_has_a_place():
    fills = [
        OwnFill(at(0.1), "buy", 180_000, 2),
        OwnFill(at(0.9), "buy", 180_000, 3),
        OwnFill(at(7), "sell", 190_000, 1),
    ]
    chart = draw_candles(flat_bars([180_000, 181_000]), fills)
    bought, sold = chart.marks
    assert (bought.fill.quantity, bought.x, sold.x) == (5, chart.candles[0].x, chart.candles[2].x)
    assert (bought.y, sold.y) == (chart.scale.foot, chart.scale.top)
