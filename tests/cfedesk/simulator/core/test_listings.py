import re
from datetime import date, timedelta

from cfedesk.simulator.core.listings.contracts import CALENDAR, listed_on


def test_listings_of_a_known_day_have_the_real_expiries():
    expiries = {each.name: each.expiration for each in listed_on(date(2020, 6, 1)) if not each.legs}
    assert expiries["VX/M0"] == date(2020, 6, 17)
    assert (expiries["VX23/M0"], expiries["VX24/M0"]) == (date(2020, 6, 3), date(2020, 6, 10))
    assert (expiries["IBHY/Q0"], expiries["VA/M0"]) == (date(2020, 8, 3), date(2020, 6, 19))


def test_over_years_a_symbol_names_one_instrument_and_stays_listed_until_it_expires():
    meanings, listed, day = {}, {}, date(2026, 1, 2)
    while day.year < 2029:
        instruments = listed_on(day)
        today = {each.symbol: each for each in instruments}
        assert len(today) == len(instruments)
        assert {symbol for symbol, each in listed.items() if each.expiration >= day} <= today.keys()
        for symbol, each in today.items():
            assert meanings.setdefault(symbol, each) == each
        listed, day = today, CALENDAR.next_business_day(day + timedelta(days=1))
    assert all(re.fullmatch("(?!000)[0-9A-Za-z]{6}", symbol) for symbol in meanings)
