"""A name typed in the US ticket leaves nothing behind that cannot be removed."""

import pytest

from marketdata.instruments.lookup import find_instrument
from marketdata.instruments.models import Product
from marketdata.models import Instrument
from marketdata.refdata.config import apply_instruments
from orders.models import Order
from tests.support.options import ready_port
from tests.support.records import signed_in
from tests.support.us_options import ORDER, listed

CFE_CALL = {"symbol": "00aC20", "expiration": "2099-01-20", "strike": "20", "put_call": "call", "contract_size": 1000}


@pytest.fixture
def desk(desk_without_gateway):
    ready_port("c1", protocol="boe2-options", exchange="C1")
    return desk_without_gateway


@pytest.mark.parametrize(("root", "typed"), [("UX3B", "UX3B 20Jan99 20 C"), ("NEW", "NEW990120C00025000")])
def test_a_cfe_options_name_is_refused_and_not_stored(desk, root, typed):
    apply_instruments([CFE_CALL | {"root": root}])
    assert "trades on CFE" in desk.trader.refusal("post", "/us-options/orders", ORDER | {"symbol": typed})
    assert not Instrument.objects.filter(market="us").exists()


def test_a_us_series_already_stored_under_a_cfe_root_does_not_hide_the_real_one(desk):
    apply_instruments([CFE_CALL | {"root": "UX3B"}])
    listed("UX3B990120C00020000")
    assert {find_instrument(typed).symbol for typed in ("UX3B 20Jan99 20 C", "ux3b 2099-01-20 call 20")} == {"00aC20"}


@pytest.mark.parametrize(("state", "is_removed"), [("denied", True), ("rejected", True), ("working", False)])
def test_a_series_whose_orders_were_never_live_can_be_removed(desk, state, is_removed):
    desk.trader.ok("post", "/us-options/orders", ORDER | {"symbol": "VXI 20Jan99 20 C"})
    Order.objects.update(state=state)
    typo = Order.objects.get().instrument
    signed_in(desk.admin.user).post(f"/admin/products/instruments/{typo.pk}/remove")
    typo.refresh_from_db()
    assert typo.retired == is_removed
    assert Product.objects.filter(code="US:VXI").exists() != is_removed
    [order] = desk.trader.items("/orders")
    for path in ("/orders", f"/records/orders/{order['id']}"):
        assert signed_in(desk.trader.user).get(path).status_code == 200
