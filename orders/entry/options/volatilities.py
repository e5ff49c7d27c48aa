"""Entering the volatilities by which options are valued when they have no market."""

from datetime import date

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from pydantic import Field

from marketdata.instruments.listing import listed_options
from marketdata.instruments.products import option_product_code
from marketdata.models import ModelVolatility, Product
from orders.access import require_staff
from orders.domain.input_types import Form, Price, Text
from orders.domain.refusals import Refused
from orders.models import User

_HIGHEST_VOLATILITY = 10


class VolatilityTicket(Form):
    """A volatility for a product, one of its expiries, or one strike of that."""

    product: Text = Field(description="Like VIX, SPX or UX.")
    expiration: date | None = None
    strike: Price | None = None
    volatility: float | None = Field(allow_inf_nan=False, description="A fraction: 0.85 is 85%. Null withdraws it.")
    forward: Price | None = Field(None, description="Of an expiry, for when no market gives one.")
    rate: float | None = Field(None, ge=-0.1, le=0.3, description="A fraction, compounded continuously.")


def current_volatilities() -> QuerySet[ModelVolatility]:
    unexpired = Q(expiration=None) | Q(expiration__gte=timezone.localdate())
    current = ModelVolatility.objects.filter(unexpired, is_current=True).select_related("product")
    return current.order_by("product__code", "expiration", "strike")


@transaction.atomic
def enter_volatility(user: User, ticket: VolatilityTicket) -> ModelVolatility:
    """Replace the entry of the same scope. Only staff may, since marks and limits go by it."""
    require_staff(user)
    product = _product_called(ticket.product.strip().upper())
    scope = {"product": product, "expiration": ticket.expiration, "strike": ticket.strike}
    if ticket.volatility is not None:
        _check(ticket, ticket.volatility, product)
    replaced = ModelVolatility.objects.filter(**scope, is_current=True).update(is_current=False)
    if ticket.volatility is None and not replaced:
        raise Refused("There is no such entry to withdraw.")
    return ModelVolatility.objects.create(
        **scope,
        volatility=ticket.volatility,
        forward=ticket.forward,
        rate=ticket.rate,
        entered_by=user.username,
        entered_at=timezone.now(),
        is_current=ticket.volatility is not None,
    )


def _product_called(name: str) -> Product:
    codes = (name, option_product_code(name, is_us=False), option_product_code(name, is_us=True))
    products = Product.objects.select_for_update().filter(kind=Product.Kind.OPTION, code__in=codes)
    if not (found := {each.code: each for each in products}):
        raise Refused(f"product: the desk has no options on '{name}'.")
    return next(found[code] for code in codes if code in found)


def _check(ticket: VolatilityTicket, volatility: float, product: Product) -> None:
    if not 0.01 <= volatility <= _HIGHEST_VOLATILITY:
        raise Refused(f"volatility: it is from 1% to {_HIGHEST_VOLATILITY:,.0%}, and this is {volatility:,.2%}.")
    if ticket.expiration is None and (ticket.strike is not None or ticket.forward is not None):
        raise Refused("expiration: a strike or a forward needs one.")
    if ticket.strike is not None and (ticket.forward is not None or ticket.rate is not None):
        raise Refused("strike: a forward or a rate is the whole expiry's, so enter it with no strike.")
    if ticket.forward is not None and ticket.forward <= 0:
        raise Refused("forward: it is above zero.")
    if ticket.expiration:
        listed = listed_options().filter(product=product, expiration=ticket.expiration)
        if not listed.exists():
            raise Refused(f"expiration: no {product.root} option expires on {ticket.expiration}.")
        if ticket.strike is not None and not listed.filter(strike=ticket.strike).exists():
            raise Refused("strike: that expiry does not list it.")
