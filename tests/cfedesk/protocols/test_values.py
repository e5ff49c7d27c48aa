from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cfedesk.protocols import values


@pytest.mark.parametrize(
    ("price", "shown"),
    [(148_000, "14.80"), (0, "0.00"), (-3500, "-0.35"), (181_504, "18.1504"), (205_090, "20.509"), (-1, "-0.0001")],
)
def test_a_price_is_shown_with_two_to_four_decimals(price, shown):
    assert values.format_price(price) == shown


@pytest.mark.parametrize(
    ("typed", "price"),
    [
        ("19.35", 193_500),
        (" +19.350000 ", 193_500),
        (19.35, 193_500),
        (Decimal("19.35"), 193_500),
        (Decimal("2E+1"), 200_000),
        (Decimal("0E-8"), 0),
        (20, 200_000),
        ("20.", 200_000),
        ("-.5", -5000),
        ("−0.35", -3500),
        ("-0", 0),
    ],
)
def test_a_price_as_people_type_it_is_read_exactly(typed, price):
    assert values.parse_price(typed) == price


@pytest.mark.parametrize(
    "typed",
    ["", ".", "-", "1e3", "NaN", "1_0", "1 2", "--1", "9" * 15, float("inf"), Decimal("NaN"), Decimal("1E+99999")],
)
def test_what_is_no_price_is_refused(typed):
    with pytest.raises(ValueError, match="is not a price"):
        values.parse_price(typed)


@pytest.mark.parametrize(
    ("typed", "cause"), [("19,35", "no commas"), ("19.35001", "four decimals"), (0.1 + 0.2, "four decimals")]
)
def test_a_price_that_would_need_a_guess_is_refused_with_the_cause(typed, cause):
    with pytest.raises(ValueError, match=cause):
        values.parse_price(typed)


@given(st.integers(-(10**18) + 1, 10**18 - 1))
def test_every_price_survives_being_shown_and_read(price):
    assert values.parse_price(values.format_price(price)) == price


@pytest.mark.parametrize(
    ("number", "shown"),
    [(0, "0"), (28294005440239, "A1234B567"), (728557228187, "9AP05V2Z"), (2**64 - 1, "3W5E11264SGSF")],
)
def test_an_id_is_shown_in_base_36(number, shown):
    assert (values.base36(number), int(shown, 36)) == (shown, number)


def test_a_date_crosses_the_wire_as_its_digits_and_none_as_zero():
    assert (values.date_to_wire(date(2023, 10, 30)), values.date_to_wire(None)) == (20231030, 0)
    assert values.date_from_wire(20231030) == date(2023, 10, 30)
    assert [values.date_from_wire(number) for number in (0, 20230230, 2**32 - 1)] == [None] * 3


def test_a_time_crosses_the_wire_as_nanoseconds_and_is_shown_to_the_last_of_them():
    moment = datetime(2011, 1, 13, 9, 2, 53, 757324, tzinfo=UTC)
    assert (values.time_to_wire(moment), values.time_to_wire(None)) == (1_294_909_373_757_324_000, 0)
    assert values.time_from_wire(1_294_909_373_757_324_999) == moment
    assert values.format_time(1_294_909_373_000_000_007) == "2011-01-13T09:02:53.000000007Z"
    assert values.format_time(2**64 - 1) == "2554-07-21T23:34:33.709551615Z"
