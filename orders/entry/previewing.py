"""What an order would do, worked out while it is still being typed. Nothing is stored or sent."""

from dataclasses import dataclass
from typing import Annotated

from marketdata.instruments.lookup import legs_of
from marketdata.models import Instrument, Product
from marketdata.snapshots import read_market
from orders.entry.instruments import require_current, tradable
from orders.entry.refusals import Refused
from orders.entry.routing import features_for, lack_of
from orders.entry.senders import account_among
from orders.entry.tickets import Form
from orders.entry.typed import AnyCase, Price, Quantity, Text
from orders.lifecycle.ledger import Ledger
from orders.models import Port, Position, User
from orders.risk.checks import Risk, check_size
from orders.vocabulary.terms import Side
from protocols.values import PRICE_SCALE


class Draft(Form):
    account: Text = ""
    port: Text = ""
    symbol: Text = ""
    side: Annotated[Side, AnyCase] = Side.BUY
    quantity: Quantity | None = None
    price: Price | None = None
    stop_price: Price | None = None


@dataclass(frozen=True)
class Change:
    """To the position in an outright, or in one leg of a spread."""

    name: str
    before: int
    by: int

    @property
    def after(self) -> int:
        return self.before + self.by


@dataclass(frozen=True)
class Preview:
    changes: list[Change]
    notional: int | None
    """In cents. With no price, it is at the best price on the other side."""
    room: int | None
    """How many more of the same the position limit would allow after this order. None with no limit."""
    warning: str


def preview(user: User, draft: Draft) -> Preview:
    account, instrument = account_among(list(user.accounts.all()), draft.account), tradable(draft.symbol)
    legs, risk, quantity = legs_of(instrument) or [(instrument, 1)], Risk(Ledger()), draft.quantity or 0
    held = Position.objects.filter(account=account, instrument__in=[leg for leg, _ in legs])
    before = list(held.values_list("instrument", "contracts"))
    changes = [
        Change(leg.name, sum(size for pk, size in before if pk == leg.pk), draft.side.sign * ratio * quantity)
        for leg, ratio in legs
    ]
    room, warning = risk.room(account, instrument, draft.side), ""
    try:
        require_current(instrument)
        if port := Port.objects.filter(name=draft.port).first() if draft.port else None:
            warning = lack_of(port, features_for(instrument))
        for name, price in (("price", draft.price), ("stop price", draft.stop_price)):
            if price is not None:
                risk.check_price(instrument, price, name)
        check_size(account, instrument, quantity)
    except Refused as refusal:
        warning = str(refusal)
    if room is not None and quantity > max(room, 0):
        warning = warning or f"Position limit: there is room for {max(room, 0):,}."
    return Preview(changes, _notional(instrument, draft), None if room is None else max(room - quantity, 0), warning)


def _notional(instrument: Instrument, draft: Draft) -> int | None:
    price = draft.price
    if price is None and not instrument.is_option and not (market := read_market(instrument.symbol)).stale:
        price = next((level.price for level in (market.asks if draft.side is Side.BUY else market.bids)), None)
    in_vega = instrument.product is not None and instrument.product.kind == Product.Kind.VARIANCE
    if price is None or in_vega or not (draft.quantity and instrument.contract_size):
        return None
    return price * draft.quantity * instrument.contract_size * 100 // PRICE_SCALE
