from datetime import date, datetime

import pytest

from cfedesk.protocols.options_hours import NEW_YORK, OptionsHours, Phase


def at(moment):
    return datetime.fromisoformat(moment).replace(tzinfo=NEW_YORK)


@pytest.mark.parametrize(
    ("moment", "c1", "others"),
    [
        ("2027-01-10 19:20", Phase.QUEUING, Phase.CLOSED),  # A Sunday.
        ("2027-01-11 03:00", Phase.GLOBAL, Phase.CLOSED),
        ("2027-01-11 07:30", Phase.GLOBAL, Phase.QUEUING),
        ("2027-01-11 09:30", Phase.REGULAR, Phase.REGULAR),
        ("2027-01-11 16:40", Phase.CURB, Phase.CANCELS_ONLY),
        ("2027-01-11 17:10", Phase.CANCELS_ONLY, Phase.CLOSED),
        ("2027-01-11 19:20", Phase.CLOSED, Phase.CLOSED),
        ("2027-01-11 20:05", Phase.QUEUING, Phase.CLOSED),
        ("2027-01-15 21:00", Phase.CLOSED, Phase.CLOSED),  # A Friday.
        ("2027-01-18 11:00", Phase.GLOBAL, Phase.CLOSED),  # Martin Luther King Day.
        ("2027-01-18 12:00", Phase.CLOSED, Phase.CLOSED),
        ("2027-01-01 10:00", Phase.CLOSED, Phase.CLOSED),
    ],
)
def test_each_exchange_keeps_its_own_hours(moment, c1, others):
    assert [OptionsHours(name).phase(at(moment)) for name in ("C1", "C2", "BZX", "EDGX")] == [c1, *[others] * 3]


def test_ports_connect_half_an_hour_early_and_stay_for_the_last_cancel():
    times = ("06:59", "07:00", "16:45", "16:46")
    assert [OptionsHours("BZX").sessions_are_up(at(f"2027-01-11 {it}")) for it in times] == [False, True, True, False]


def test_the_curb_belongs_to_its_day_and_the_evening_to_the_next_business_day():
    hours = OptionsHours("C1")
    assert hours.trade_date(at("2027-01-15 16:59")) == date(2027, 1, 15)
    assert hours.trade_date(at("2027-01-17 21:00")) == date(2027, 1, 19)
    assert not hours.restart_may_lie_between(at("2027-01-11 21:00"), at("2027-01-12 17:10"))
    assert hours.restart_may_lie_between(at("2027-01-12 17:10"), at("2027-01-12 21:00"))
