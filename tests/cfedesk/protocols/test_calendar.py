import csv
import re
from datetime import UTC, date, datetime, timedelta

import pytest

from cfedesk.protocols.calendar import (
    CHICAGO,
    MONTH_CODES,
    Calendar,
    DayKind,
    restart_may_lie_between,
    standard_holidays,
)

calendar = Calendar()


def chicago(text):
    return datetime.fromisoformat(text).replace(tzinfo=CHICAGO).astimezone(UTC)


def test_expiries_are_those_in_cboes_settlement_file(reference):
    with (reference / "samples/cfe-settlements-2026-10-29.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if re.fullmatch(r"(VXM?|VA)/.\d", row["Symbol"])]
    assert len(rows) == 23
    for row in rows:
        code, digit = row["Symbol"][-2:]
        rule = calendar.va_expiry if row["Product"] == "VA" else calendar.vx_expiry
        assert rule(2020 + int(digit), MONTH_CODES.index(code) + 1).isoformat() == row["Expiration Date"]


@pytest.mark.parametrize(
    "expiry",
    [
        pytest.param("2020-06-17", id="an ordinary month"),
        pytest.param("2020-12-16", id="the Friday is next year"),
        pytest.param("2014-03-18", id="Good Friday 2014"),
        pytest.param("2019-03-19", id="Good Friday 2019"),
        pytest.param("2022-03-15", id="Good Friday 2022"),
        pytest.param("2025-03-18", id="Good Friday 2025"),
        pytest.param("2024-06-18", id="Juneteenth on the Wednesday"),
        pytest.param("2026-05-19", id="Juneteenth on the Friday"),
        pytest.param("2027-05-18", id="Juneteenth observed on the Friday"),
    ],
)
def test_vx_expires_on_its_wednesday_or_the_day_before_for_a_holiday(expiry):
    day = date.fromisoformat(expiry)
    assert calendar.vx_expiry(day.year, day.month) == day


@pytest.mark.parametrize(
    ("year", "closed", "partial"),
    [
        (2021, "01-01 04-02 12-24", "01-18 02-15 05-31 07-05 09-06 11-25"),
        (2022, "04-15 12-26", "01-17 02-21 05-30 06-20 07-04 09-05 11-24"),
        (2023, "01-02 04-07 12-25", "01-16 02-20 05-29 06-19 07-04 09-04 11-23"),
        (2026, "01-01 04-03 12-25", "01-19 02-16 05-25 06-19 07-03 09-07 11-26"),
    ],
)
def test_a_years_holidays_fall_on_their_observed_days(year, closed, partial):
    expected = dict.fromkeys(closed.split(), DayKind.CLOSED) | dict.fromkeys(partial.split(), DayKind.HOLIDAY)
    assert {f"{day:%m-%d}": kind for day, kind in standard_holidays(year).items()} == expected


def test_new_years_day_on_a_saturday_leaves_the_friday_a_business_day():
    assert calendar.next_business_day(date(2021, 12, 30)) == date(2021, 12, 31)
    assert calendar.previous_business_day(date(2022, 1, 3)) == date(2021, 12, 31)


def test_an_announced_closure_or_opening_overrides_the_rules():
    announced = Calendar({date(2025, 1, 9): DayKind.CLOSED, date(2025, 4, 18): DayKind.BUSINESS})
    assert announced.next_business_day(date(2025, 1, 8)) == date(2025, 1, 10)
    assert announced.vx_expiry(2025, 3) == date(2025, 3, 19)


@pytest.mark.parametrize(
    ("moment", "trade_date"),
    [
        ("2026-10-28 16:04:59", "2026-10-28"),
        ("2026-10-28 16:05", "2026-10-29"),
        ("2026-10-29 00:30", "2026-10-29"),
        ("2026-10-30 16:30", "2026-11-02"),
        ("2026-11-01 17:00", "2026-11-02"),
        ("2026-11-02 16:04", "2026-11-02"),
        ("2026-11-25 17:00", "2026-11-27"),
        ("2026-11-26 09:00", "2026-11-27"),
        ("2026-12-24 17:00", "2026-12-28"),
    ],
)
def test_an_evening_weekend_or_holiday_belongs_to_the_next_business_day(moment, trade_date):
    assert calendar.trade_date(chicago(moment)).isoformat() == trade_date


@pytest.mark.parametrize(
    ("moment", "up"),
    [
        ("2026-10-28 03:00", True),
        ("2026-10-30 16:00", True),
        ("2026-10-30 17:00", False),
        ("2026-10-31 12:00", False),
        ("2026-11-01 09:00", False),
        ("2026-11-01 11:00", True),
        ("2026-11-26 09:00", True),
        ("2026-12-25 12:00", False),
        ("2025-12-25 09:00", False),
        ("2025-12-25 17:00", True),
    ],
)
def test_sessions_are_down_over_weekends_and_closed_holidays(moment, up):
    assert calendar.sessions_are_up(chicago(moment)) is up


@pytest.mark.parametrize(
    ("silent_from", "due_again"),
    [
        ("2026-10-28 16:00", "2026-10-28 16:45"),
        ("2026-10-30 16:00", "2026-11-01 10:45"),
        ("2026-11-26 10:30", "2026-11-26 16:45"),
        ("2025-12-24 16:00", "2025-12-25 16:45"),
        ("2026-12-31 16:00", "2027-01-03 10:45"),
    ],
)
def test_silence_is_normal_from_a_close_until_the_latest_start_of_the_next_segment(silent_from, due_again):
    start, end, minute = chicago(silent_from), chicago(due_again), timedelta(minutes=1)
    assert calendar.is_expected_up(start - minute)
    assert not any(calendar.is_expected_up(start + n * minute) for n in range((end - start) // minute))
    assert all(calendar.is_expected_up(end + n * minute) for n in range(12 * 60))


@pytest.mark.parametrize(
    ("earlier", "later", "may"),
    [
        ("2026-10-28 09:00", "2026-10-28 16:04", False),
        ("2026-10-28 16:00", "2026-10-28 16:06", True),
        ("2026-10-28 16:20", "2026-10-28 16:21", True),
        ("2026-10-28 16:46", "2026-10-29 12:00", False),
        ("2026-10-28 12:00", "2026-10-29 12:00", True),
    ],
)
def test_a_restart_is_possible_only_if_its_window_was_touched(earlier, later, may):
    assert restart_may_lie_between(chicago(earlier), chicago(later)) is may
