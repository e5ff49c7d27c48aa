"""US series, and tickets for them."""

from datetime import date

from marketdata.instruments.options import store_complex, us_option
from marketdata.instruments.series import read_osi

CALL, HIGHER, HIGHEST, PUT = (f"VIX990120{end}" for end in ("C00020000", "C00025000", "C00030000", "P00020000"))
ORDER = {"symbol": CALL, "side": "buy", "quantity": 10, "price": "1.30", "open_close": "O"}
CROSS = {
    **{name: ORDER[name] for name in ("symbol", "side", "quantity", "price")},
    "agency": {"capacity": "C", "open_close": "O"},
    "contras": [{"open_close": "C"}],
}
FLOOR_TRADE = ORDER | {"floor_trader": "abc", "contra_trader": "WXY"}


def listed(symbol, cboe_symbol=""):
    return us_option(read_osi(symbol), cboe_symbol)


def spread(legs, exchange="C1"):
    """As that exchange made it for today. Returns its symbol."""
    return store_complex("00ab12", [(listed(leg), ratio) for leg, ratio in legs.items()], date.max, exchange).symbol
