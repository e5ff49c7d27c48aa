from cfedesk.protocols.pitch.book import Level
from marketdata.models import Instrument
from marketdata.snapshots import Market
from marketdata.snapshots.implied import Implied, ImpliedPrice, implied_market


def market(bids, asks, why_stale=""):
    bids, asks = ([Level(price, quantity, 1, ()) for price, quantity in side] for side in (bids, asks))
    return Market(symbol="", bids=bids, asks=asks, why_stale=why_stale)


def implied(*legs):
    spread = Instrument(legs=[{"symbol": str(place), "ratio": ratio} for place, (ratio, _) in enumerate(legs)])
    return implied_market(spread, {str(place): each for place, (_, each) in enumerate(legs)})


def test_calendar_spread_is_bid_at_the_far_bid_less_the_near_offer():
    near, far = market([(1800, 7)], [(1805, 3)]), market([(1770, 5)], [(1780, 9)])
    assert implied((-1, near), (1, far)) == Implied(ImpliedPrice(-35, 3), ImpliedPrice(-20, 7), "")


def test_butterfly_halves_its_bodys_size_and_reaches_deeper_when_the_best_price_has_only_one():
    wing, body = market([(100, 50)], [(110, 50)]), market([(90, 1), (80, 4)], [(95, 7)])
    assert implied((1, wing), (-2, body), (1, wing)) == Implied(ImpliedPrice(10, 3), ImpliedPrice(50, 1), "")


def test_leg_with_an_empty_side_gives_no_price_and_a_stale_leg_makes_it_stale():
    near, far = market([(1800, 1)], []), market([(1900, 1)], [(1905, 1)], "Silent.")
    assert implied((-1, near), (1, far)) == Implied(None, ImpliedPrice(105, 1), "Silent.")
