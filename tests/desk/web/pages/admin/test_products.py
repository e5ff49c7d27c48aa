from datetime import date, timedelta

import pytest
from django.utils import timezone

from marketdata.instruments.calendar import desk_calendar
from marketdata.instruments.lookup import find_instrument
from marketdata.instruments.products import product_for
from marketdata.models import Holiday, Instrument
from orders.models import Order
from tests.desk.web.pages.admin.pages import OpenForm, text_of

NEW_INSTRUMENT = "/admin/products/instruments/new"
NEW_HOLIDAY = "/admin/products/holidays/new"


@pytest.fixture
def futures(admin):
    OpenForm(admin, NEW_INSTRUMENT).save(symbol="0003i4", product="vx", expiration="2091-01-17")
    OpenForm(admin, NEW_INSTRUMENT).save(symbol="0003i5", product="VX", expiration="14 February 2091", tick=".05")
    return list(Instrument.objects.order_by("symbol"))


def editing(client, instrument):
    return OpenForm(client, f"/admin/products/instruments/{instrument.pk}")


def remove(client, instrument):
    return text_of(client.post(f"/admin/products/instruments/{instrument.pk}/remove", follow=True))


def test_a_products_prices_are_typed_as_prices_and_stored_exactly(admin):
    product = product_for("VXT")
    form = OpenForm(admin, f"/admin/products/{product.pk}")
    assert form.values["lowest_price"] == "-0.50"
    assert "Nothing was changed." in form.save()
    assert "VXT Trade at settlement 0.00 19.35 Yes" in form.save(
        lowest_price="0", highest_price="19.35", takes_market_orders=True
    )
    product.refresh_from_db()
    assert (product.lowest_price, product.highest_price) == (0, 193_500)


@pytest.mark.parametrize(("typed", "why"), [("1,5", "use a point"), ("0.00001", "four decimals"), ("-1", "below")])
def test_a_bad_highest_price_is_explained(admin, typed, why):
    form = OpenForm(admin, f"/admin/products/{product_for('VX').pk}")
    assert why in form.refused(highest_price=typed).errors["highest_price"]


def test_an_exception_changes_the_calendar_until_it_is_removed(admin):
    day = date(2091, 1, 9)
    assert "2091-01-09 Tuesday Closed all day Exception" in OpenForm(admin, NEW_HOLIDAY).save(day="2091-01-09")
    assert not desk_calendar().is_business_day(day)
    assert "already exists" in OpenForm(admin, NEW_HOLIDAY).refused(day="2091-01-09").text
    path = f"/admin/products/holidays/{Holiday.objects.get().pk}"
    assert "Tuesday A morning segment" in OpenForm(admin, path).save(kind="holiday")
    admin.post(f"{path}/remove")
    assert desk_calendar().is_business_day(day)


@pytest.mark.parametrize("typed", ["01/02/2027", "2027-02-30", "9999-12-31"])
def test_an_ambiguous_or_impossible_day_is_refused(admin, typed):
    assert list(OpenForm(admin, NEW_HOLIDAY).refused(day=typed).errors) == ["day"]


def test_a_future_takes_its_products_usual_terms_and_can_be_corrected(admin, futures):
    near = find_instrument("VX/F1")
    assert (near.symbol, near.tick, near.contract_size, near.unit, near.takes_orders) == ("0003i4", 500, 1000, 1, True)
    assert "Nothing was changed." in editing(admin, near).save()
    assert "VX/F1 0003i4 VX 2091-01-17 0.01" in editing(admin, near).save(tick="0.01")


@pytest.mark.parametrize("legs", ["-1 VX/F1, +1 VX/G1", "−1×0003i4; 1 * vxg91,"])
def test_a_spread_needs_only_its_legs(admin, futures, legs):
    assert "-VX/F1 +VX/G1 is saved." in OpenForm(admin, NEW_INSTRUMENT).save(symbol="0003i6", legs=legs)
    spread = find_instrument("0003i6")
    assert spread.legs == [{"symbol": "0003i4", "ratio": -1}, {"symbol": "0003i5", "ratio": 1}]
    assert "Nothing was changed." in editing(admin, spread).save()
    assert "-2 VX/F1 +VX/G1" in editing(admin, spread).save(legs="-2 0003i4, +1 0003i5")


@pytest.mark.parametrize(
    ("typed", "why"),
    [
        ({"symbol": "0003i4", "product": "VXM", "expiration": "2091-03-21"}, "already the symbol of VX/F1"),
        ({"product": "VX"}, "expiration: it is required"),
        ({"product": "VX", "expiration": "2091-03-21", "tick": "0"}, "tick: it is above zero"),
        ({"legs": "VX/F1 VX/G1"}, "a ratio and a future"),
        ({"legs": "-1 VX/F1"}, "two to four"),
        ({"legs": "-1 VX/F1, 1 VX/H1"}, "No instrument is called 'VX/H1'"),
    ],
)
def test_a_bad_instrument_is_explained_and_not_stored(admin, futures, typed, why):
    assert why in OpenForm(admin, NEW_INSTRUMENT).refused(**{"symbol": "0003i6"} | typed).text
    assert [each.name for each in Instrument.objects.order_by("pk")] == ["VX/F1", "VX/G1"]


def test_a_leg_is_removed_only_after_its_spread(admin, futures):
    OpenForm(admin, NEW_INSTRUMENT).save(symbol="0003i6", legs="-1 VX/F1, +1 VX/G1")
    assert "is a leg of" in remove(admin, futures[0])
    remove(admin, find_instrument("0003i6"))
    assert "VX/F1 is removed." in remove(admin, futures[0])
    assert list(Instrument.objects.filter(retired=False)) == futures[1:]


def test_an_instrument_with_orders_keeps_its_product_and_stays_until_it_expires(admin, futures, account):
    Order.objects.create(account=account, instrument=futures[0], quantity=1, instructions={})
    assert "VX/F1 0003i4 VX 2091-01-17 0.10" in editing(admin, futures[0]).save(product="VXM", tick="0.1")
    assert "stays until it has expired" in remove(admin, futures[0])
    Instrument.objects.update(expiration=timezone.localdate() - timedelta(days=1))
    assert "is removed" in remove(admin, futures[0])


def test_what_the_feed_defined_cannot_be_edited_or_removed(admin, futures):
    Instrument.objects.update(source="feed")
    assert admin.get(f"/admin/products/instruments/{futures[0].pk}").status_code == 404
    assert admin.post(f"/admin/products/instruments/{futures[0].pk}/remove").status_code == 404
