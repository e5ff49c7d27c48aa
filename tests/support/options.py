"""A few options and ports, for a desk with no exchange."""

from datetime import timedelta

from django.db.models.functions import Now

from cfedesk.infra.models import Lease
from marketdata.instruments.calendar import latest_trade_date
from marketdata.instruments.lookup import find_instrument
from marketdata.instruments.options import store_complex
from marketdata.refdata.config import apply_instruments
from orders.models import Port, Session

VIX_CALL, VIX_PUT = "VIX990121C00020000", "VIX990121P00017500"


def option_table(symbol, **more):
    """The symbol says what it is: 00AC20 is the first expiry's 20 call, and 00BP25 the second's 25 put."""
    expiry = {"A": ("UX3B", "2099-01-20"), "B": ("UX3B", "2099-02-17")}[symbol[2]]
    terms = {"root": expiry[0], "expiration": expiry[1], "put_call": symbol[3], "strike": symbol[4:]}
    return {"symbol": symbol, **terms} | more


def list_options():
    symbols = [f"00A{right}{strike}" for right in "CP" for strike in (20, 25, 30)] + ["00BC20", "00BC25"]
    apply_instruments([*map(option_table, symbols), {"symbol": VIX_CALL}, {"symbol": VIX_PUT}])


def legs(ratios):
    return [(find_instrument(symbol), ratio) for symbol, ratio in ratios.items()]


def made(symbol, ratios, day=None, exchange=""):
    return store_complex(symbol, legs(ratios), day or latest_trade_date(), exchange)


def strategy(ratios, **more):
    asked = [{"symbol": s, "side": "buy" if ratio > 0 else "sell", "ratio": abs(ratio)} for s, ratio in ratios.items()]
    return {"legs": asked} | more


def ready_port(name, **fields):
    """It seems ready, and has no gateway."""
    port = Port.objects.create(name=name, environment="paper", addresses=["127.0.0.1:1"], session_id=name[:4], **fields)
    Session.objects.create(port=port, state="ready")
    Lease.objects.create(name=port.lease_name, expires_at=Now() + timedelta(hours=1))
    return port
