"""Option values: the calculator, a listed series' Greeks, and the firm's volatilities."""

from dataclasses import asdict
from datetime import date, datetime
from functools import partial
from typing import Annotated, Any, Literal

from django.http import Http404
from django.utils import timezone
from ninja import Field, Router, Schema

from cfedesk.protocols.values import PRICE_SCALE
from desk.web.api.base import Call, Page, Problem, price_text, whole_list
from marketdata.instruments.lookup import UnknownInstrument, find_instrument
from marketdata.models import ModelVolatility
from marketdata.pricing.black import Black76, Greeks
from marketdata.pricing.pricer import OptionPricer
from marketdata.snapshots import COLD_START_SECONDS, read_markets
from orders.domain.input_types import AnyCase, Form
from orders.domain.refusals import Refused
from orders.entry.options import VolatilityTicket, current_volatilities, enter_volatility

router = Router(tags=["Options"])

_LEAST, _MOST = 1e-9, 1e9


class ValueIn(Form):
    """An option to value, with either its volatility or its price."""

    put_call: Annotated[Literal["put", "call"], AnyCase]
    forward: float = Field(ge=_LEAST, le=_MOST)
    strike: float = Field(ge=_LEAST, le=_MOST)
    years: float = Field(ge=0, le=100)
    rate: float = Field(0, ge=-1, le=1, description="A fraction, compounded continuously.")
    volatility: float | None = Field(None, ge=0, le=100, description="A fraction: 0.85 is 85%.")
    price: float | None = Field(None, ge=0, le=_MOST)


class ValueOut(Schema):
    price: float | None
    volatility: float | None = Field(description="A fraction. Null, as the Greeks are, if the price implies none.")
    delta: float | None = None
    gamma: float | None = None
    vega: float | None = Field(None, description="For one point of volatility.")
    theta: float | None = Field(None, description="For one calendar day.")


class GreeksOut(ValueOut):
    symbol: str
    name: str
    exchange: str = Field(description="Whose market it is. It is never the national best bid and offer.")
    forward: float | None
    forward_source: str | None = Field(description="future, parity, entered or settlement.")
    years: float
    rate: float | None
    source: str | None = Field(description="market, or model for a volatility that the firm entered.")
    age_seconds: int | None = Field(description="Of a model value's volatility.")
    stale: bool
    note: str = Field(description="Why a figure is missing or stale.")


class VolatilityOut(Schema):
    product: str
    expiration: date | None
    strike: str | None
    volatility: float | None
    forward: str | None
    rate: float | None
    entered_by: str
    entered_at: datetime
    age_seconds: int


@router.post("/options/value", response={200: ValueOut, 422: Problem}, summary="Value an option by Black-76")
def value(request: Call, terms: ValueIn) -> dict[str, Any]:
    model = Black76(terms.put_call, terms.forward, terms.strike, terms.years, terms.rate)
    volatility: float | None
    if terms.volatility is not None and terms.price is None:
        price, volatility = model.price(terms.volatility), terms.volatility
    elif terms.price is not None and terms.volatility is None:
        price, volatility = terms.price, model.implied_volatility(terms.price)
    else:
        raise Refused("Give either volatility or price, and not both.")
    found = model.greeks(volatility) if volatility and min(volatility, terms.years) >= _LEAST else None
    return {"price": price, "volatility": volatility, **_fields(found)}


@router.get("/options/greeks", response={200: GreeksOut, 422: Problem}, summary="A listed series' value and Greeks")
def greeks(request: Call, symbol: str) -> dict[str, Any]:
    try:
        option = find_instrument(symbol)
    except UnknownInstrument as unknown:
        raise Http404(str(unknown)) from None
    if option.series is None:
        raise Refused(f"{option.name} is not an option series. For a spread, ask for each leg.")
    pricer = OptionPricer(partial(read_markets, wait=COLD_START_SECONDS))
    found = pricer.value(option)
    return _fields(found.greeks) | {
        "symbol": option.symbol,
        "name": option.name,
        "exchange": pricer.market(option).exchange,
        "price": None if found.price is None else found.price / PRICE_SCALE,
        "volatility": found.volatility,
        "forward": found.model and found.model.forward,
        "forward_source": found.forward and found.forward.source,
        "years": max(pricer.years(option), 0),
        "rate": found.model and found.model.rate,
        "source": found.source,
        "age_seconds": found.entered_at and _age(found.entered_at),
        "stale": found.stale,
        "note": found.note,
    }


@router.get("/options/volatilities", response=Page[VolatilityOut], summary="List the firm's volatilities")
def volatilities(request: Call) -> dict[str, Any]:
    return whole_list(map(_shown, current_volatilities()))


@router.post(
    "/options/volatilities", response={200: VolatilityOut, 422: Problem}, summary="Enter or withdraw a volatility"
)
def enter(request: Call, ticket: VolatilityTicket) -> dict[str, Any]:
    return _shown(enter_volatility(request.auth, ticket))


def _fields(found: Greeks | None) -> dict[str, Any]:
    return asdict(found) if found else {}


def _age(entered_at: datetime) -> int:
    return max(int((timezone.now() - entered_at).total_seconds()), 0)


def _shown(entry: ModelVolatility) -> dict[str, Any]:
    prices = {"strike": price_text(entry.strike), "forward": price_text(entry.forward)}
    return vars(entry) | prices | {"product": entry.product.code, "age_seconds": _age(entry.entered_at)}
